/** Writes the statements of a WebAssembly function, in the order in which they are to run. */
import { pushSigned, pushUnsigned, TYPE_CODES, type ValueType } from './encoding.js';
import { type Int, i32, load, NO_IMMEDIATE, type Of, type Operand, STORE_BYTE, STORES, Term } from './terms.js';

export enum Opcode {
  Unreachable = 0x00,
  Nop = 0x01,
  Block = 0x02,
  Loop = 0x03,
  If = 0x04,
  Else = 0x05,
  End = 0x0b,
  Branch = 0x0c,
  BranchIf = 0x0d,
  BranchTable = 0x0e,
  Return = 0x0f,
  Call = 0x10,
  CallIndirect = 0x11,
  LocalGet = 0x20,
  LocalSet = 0x21,
  /** The type of a block that leaves no value. */
  Void = 0x40,
  Constant = 0x41,
  IsZero = 0x45,
  Subtract = 0x6b,
}

/** A term that can be assigned to: a local, or a load whose one operand is an address. */
export type Variable<Type extends ValueType = 'i32'> = Term<Type> & { readonly isVariable: true };

const LOCAL_GET = [Opcode.LocalGet];

export function local<Type extends ValueType>(type: Type, index: number): Variable<Type> {
  return new Term(type, [], LOCAL_GET, index) as Variable<Type>;
}

export function inMemory<Type extends ValueType>(type: Type, address: Int, offset: number): Variable<Type> {
  return load(type, address, offset) as Variable<Type>;
}

/** What every kind of function body has: variables, stores and conditions. */
export abstract class Statements {
  /** A new variable, which has no value yet. */
  abstract variable<Type extends ValueType>(type: Type): Variable<Type>;
  abstract if(condition: Int, then: () => void, otherwise?: () => void): void;
  /** The bytes to which the next statement is appended. */
  protected abstract next(): number[];

  /** A new variable with this value. */
  let(value: Int): Variable;
  let<Type extends ValueType>(value: Term<Type>): Variable<Type>;
  let(value: Operand): Variable<ValueType> {
    const variable = this.variable(typeof value === 'number' ? 'i32' : value.type);
    this.set(variable, value as Term<'i32'>);
    return variable;
  }

  set<Type extends ValueType>(variable: Variable<Type>, value: Of<Type>): void {
    if (variable.operands.length > 0)
      this.pushStore(STORES[variable.type], variable.operands[0] as Int, value, variable.immediate);
    else {
      const bytes = this.push(this.next(), value);
      bytes.push(Opcode.LocalSet);
      pushUnsigned(bytes, variable.immediate);
    }
  }

  increment(variable: Variable, step: Int = 1): void {
    this.set(variable, i32.add(variable, step));
  }

  store(address: Int, value: Operand, offset = 0): void {
    this.pushStore(STORES[typeof value === 'number' ? 'i32' : value.type], address, value, offset);
  }

  storeByte(address: Int, value: Int, offset = 0): void {
    this.pushStore(STORE_BYTE, address, value, offset);
  }

  /** Appends the instructions that leave an operand on the stack. */
  protected push(bytes: number[], operand: Operand): number[] {
    if (typeof operand === 'number') return this.pushNumber(bytes, operand);
    const { operands, bytes: instruction, immediate } = operand;
    for (let i = 0; i < operands.length; i++) this.push(bytes, operands[i]);
    for (let i = 0; i < instruction.length; i++) bytes.push(instruction[i]);
    return immediate === NO_IMMEDIATE ? bytes : pushUnsigned(bytes, immediate);
  }

  protected pushNumber(bytes: number[], value: number): number[] {
    bytes.push(Opcode.Constant);
    return pushSigned(bytes, value);
  }

  private pushStore(opcode: readonly number[], address: Int, value: Operand, offset: number): void {
    const bytes = this.push(this.push(this.next(), address), value);
    for (let i = 0; i < opcode.length; i++) bytes.push(opcode[i]);
    pushUnsigned(bytes, offset);
  }
}

/** A function whose variables are locals, and so registers. A number in it becomes part of its code. */
export class FunctionBody extends Statements {
  private readonly bytes: number[] = [];
  private readonly locals: ValueType[] = [];
  private readonly parameterCount: number;

  constructor(parameterCount: number) {
    super();
    this.parameterCount = parameterCount;
  }

  variable<Type extends ValueType>(type: Type): Variable<Type> {
    return local(type, this.parameterCount + this.locals.push(type) - 1);
  }

  if(condition: Int, then: () => void, otherwise?: () => void): void {
    if (typeof condition === 'number') {
      (condition ? then : otherwise)?.();
      return;
    }
    this.push(this.bytes, condition).push(Opcode.If, Opcode.Void);
    then();
    if (otherwise) this.bytes.push(Opcode.Else);
    otherwise?.();
    this.bytes.push(Opcode.End);
  }

  /** Runs the body, and again for as long as the condition that it returns holds. */
  doWhile(body: () => Int): void {
    this.bytes.push(Opcode.Loop, Opcode.Void);
    this.push(this.bytes, body()).push(Opcode.BranchIf, 0, Opcode.End);
  }

  /** Runs the body for the rows 0, `step`, and so on below `count`. */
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
    this.push(this.bytes, value).push(Opcode.Return);
  }

  /** The finished body, for a function that returns `result` unless it has returned before. */
  end(result: Int): number[] {
    const declarations = pushUnsigned([], this.locals.length);
    for (const type of this.locals) declarations.push(1, TYPE_CODES[type]);
    return declarations.concat(this.push(this.bytes, result), Opcode.End);
  }

  protected next(): number[] {
    return this.bytes;
  }
}
