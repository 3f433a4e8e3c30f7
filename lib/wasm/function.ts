/** Writes the statements of a WebAssembly function, in the order in which they are to run. */
import { type Bytes, TYPE_CODES, unsigned, type ValueType } from './encoding.js';
import { constant, type Int, i32, LOADS, type Of, type Operand, STORE_BYTE, STORES, type Term } from './terms.js';

/** The blocks that these open leave no value. */
export enum Opcode {
  Unreachable = '\x00',
  Block = '\x02\x40',
  Loop = '\x03\x40',
  If = '\x04\x40',
  Else = '\x05',
  End = '\x0b',
  BranchIf = '\x0d',
  BranchTable = '\x0e',
  Return = '\x0f',
  Call = '\x10',
  CallIndirect = '\x11',
  LocalGet = '\x20',
  LocalSet = '\x21',
  IsZero = '\x45',
}

/** A term that can be assigned to. */
export interface Variable<Type extends ValueType = 'i32'> extends Term<Type> {
  /** Its number among the locals, or its offset from the address that a local holds. */
  readonly place: number;
  /** The instructions that go around a value to assign it. */
  readonly before: Bytes;
  readonly after: Bytes;
}

export function local<Type extends ValueType>(type: Type, place: number): Variable<Type> {
  const index = unsigned(place);
  return { type, bytes: Opcode.LocalGet + index, parts: undefined, place, before: '', after: Opcode.LocalSet + index };
}

export function inMemory<Type extends ValueType>(type: Type, address: Variable, place: number): Variable<Type> {
  const [before, offset] = [address.bytes, unsigned(place)];
  return { type, bytes: before + LOADS[type] + offset, parts: undefined, place, before, after: STORES[type] + offset };
}

/** What every kind of function body has: variables, stores and conditions. */
export abstract class Statements {
  /** A new variable, which has no value yet. */
  abstract variable<Type extends ValueType>(type: Type): Variable<Type>;
  abstract if(condition: Int, then: () => void, otherwise?: () => void): void;
  protected abstract append(statement: Bytes): void;
  /** The instructions that leave an operand on the stack. */
  protected abstract bytesOf(operand: Operand): Bytes;

  /** A new variable with this value. */
  let(value: Int): Variable;
  let<Type extends ValueType>(value: Term<Type>): Variable<Type>;
  let(value: Operand): Variable<ValueType> {
    const variable = this.variable(typeof value === 'number' ? 'i32' : value.type);
    this.append(variable.before + this.bytesOf(value) + variable.after);
    return variable;
  }

  set<Type extends ValueType>(variable: Variable<Type>, value: Of<Type>): void {
    this.append(variable.before + this.bytesOf(value) + variable.after);
  }

  increment(variable: Variable, step: Int = 1): void {
    this.set(variable, i32.add(variable, step));
  }

  store(address: Int, value: Operand, offset = 0): void {
    const instruction = STORES[typeof value === 'number' ? 'i32' : value.type];
    this.append(this.bytesOf(address) + this.bytesOf(value) + instruction + unsigned(offset));
  }

  storeByte(address: Int, value: Int, offset = 0): void {
    this.append(this.bytesOf(address) + this.bytesOf(value) + STORE_BYTE + unsigned(offset));
  }
}

/** A function whose variables are locals, and so registers. A number in it becomes part of its code. */
export class FunctionBody extends Statements {
  private bytes = '';
  private declarations = '';
  private localCount = 0;
  private readonly parameterCount: number;

  constructor(parameterCount: number) {
    super();
    this.parameterCount = parameterCount;
  }

  variable<Type extends ValueType>(type: Type): Variable<Type> {
    this.declarations += unsigned(1) + TYPE_CODES[type];
    return local(type, this.parameterCount + this.localCount++);
  }

  if(condition: Int, then: () => void, otherwise?: () => void): void {
    if (typeof condition === 'number') {
      (condition ? then : otherwise)?.();
      return;
    }
    this.append(condition.bytes + Opcode.If);
    then();
    if (otherwise) this.append(Opcode.Else);
    otherwise?.();
    this.append(Opcode.End);
  }

  /** Runs the body, and again for as long as the condition that it returns holds. */
  doWhile(body: () => Int): void {
    this.append(Opcode.Loop);
    this.append(this.bytesOf(body()) + Opcode.BranchIf + unsigned(0) + Opcode.End);
  }

  /** Runs the body for the rows 0, `step`, and so on below `count`. V8 keeps constants out of a loop only if it tests at its end. */
  forEachRow(count: Int, step: number, body: (row: Variable) => void): void {
    const [row, end] = [this.let(0), this.let(count)];
    this.if(i32.lt(row, end), () =>
      this.doWhile(() => {
        body(row);
        this.increment(row, step);
        return i32.lt(row, end);
      }),
    );
  }

  return(value: Int): void {
    this.append(this.bytesOf(value) + Opcode.Return);
  }

  /** The finished body, for a function that returns `result` unless it has returned before. */
  end(result: Int): Bytes {
    return unsigned(this.localCount) + this.declarations + this.bytes + this.bytesOf(result) + Opcode.End;
  }

  protected append(statement: Bytes): void {
    this.bytes += statement;
  }

  protected bytesOf(operand: Operand): Bytes {
    return typeof operand === 'number' ? constant(operand) : operand.bytes;
  }
}
