/**
 * Control flow that can stop anywhere and go on later. All variables lie in the frame, so a number, the label of the
 * next basic block, is all that has to be remembered.
 *
 * Each operator's blocks form a function of its own, which a profile then names. It starts by branching to the block
 * with the given label, and returns the label to go on with. The module's `run` calls one after another:
 *
 *   scan(frame, label)                      filter(frame, label)
 *     0: if no rows are left, return DONE     1: compare; if none passed, return 0
 *        return 1                                return 2
 *
 * A condition whose body stays in one block is WebAssembly's own `if`.
 */
import { FRAME_ACCOUNT, FRAME_VARIABLES } from '../kernels/pipeline-abi.js';
import { type Bytes, unsigned, type ValueType } from '../wasm/encoding.js';
import { inMemory, local, Opcode, Statements, type Variable } from '../wasm/function.js';
import { constant, type Int, i32, type Term } from '../wasm/terms.js';

/** Every generated function's first parameter. */
export const FRAME = local('i32', 0);
const LABEL = local('i32', 1);

/** Where an operator's time goes, or that of one of its phases. */
export interface Account {
  /** Also the name of its generated function. */
  readonly name: string;
  charge(ms: number): void;
}

export interface Routine {
  readonly account: Account;
  readonly elapsedMs: Variable<'f64'>;
  /** Since the start of its innermost open condition. */
  bytes: Bytes;
  byteCount: number;
  /** The labels of each of its blocks. */
  readonly blocks: number[][];
}

export interface Assembly {
  readonly routines: readonly { readonly name: string; readonly body: Bytes }[];
  readonly routineOfLabel: readonly number[];
}

/** The code that has been generated within one condition or loop. What it computes may be used until it closes. */
export interface Scope {
  isOpen: boolean;
}

/** V8 takes more than linear time to compile a function, so a longer one is continued in another. */
const MAX_ROUTINE_BYTES = 16_384;
const VALUE_BYTES: Readonly<Record<ValueType, number>> = { i32: 4, i64: 8, f64: 8, v128: 16 };

export function frameField<Type extends ValueType>(type: Type, offset: number): Variable<Type> {
  return inMemory(type, FRAME, offset);
}

/** Most pipelines have no more variables than this, and use the same objects for them. */
const MAX_SHARED_WORDS = 2048;
const sharedWords: (Variable | undefined)[] = new Array(MAX_SHARED_WORDS);

export abstract class ControlFlow extends Statements {
  scope: Scope = { isOpen: true };
  account: Account;
  protected frameBytes = FRAME_VARIABLES;
  protected readonly routines: Routine[] = [];
  /** For each label, itself, or the one to which its block would only have jumped. */
  private readonly targets: number[] = [];
  private readonly latest = new Map<Account, Routine>();
  /** The routine whose last block runs on into the next statement, if any does. */
  private current: Routine | undefined;
  /** The labels that the next statement gets. */
  private pending: number[] = [this.label()];
  private blockCount = 0;

  constructor(account: Account) {
    super();
    this.account = account;
  }

  variable<Type extends ValueType>(type: Type): Variable<Type> {
    const offset = this.frameBytes;
    this.frameBytes += VALUE_BYTES[type];
    if (type !== 'i32' || offset >> 2 >= MAX_SHARED_WORDS) return frameField(type, offset);
    sharedWords[offset >> 2] ??= frameField('i32', offset);
    return sharedWords[offset >> 2] as Variable<ValueType> as Variable<Type>;
  }

  /** Generates code whose time is charged to this account. */
  as(account: Account, body: () => void): void {
    const outer = this.account;
    this.account = account;
    body();
    this.account = outer;
  }

  if(condition: Int, then: () => void, otherwise?: () => void): void {
    if (typeof condition === 'number') (condition ? then : otherwise)?.();
    else if (otherwise) {
      const holds = this.let(condition);
      this.if(holds, then);
      this.if(i32.not(holds), otherwise);
    } else this.branch(condition, then);
  }

  protected label(): number {
    return this.targets.push(this.targets.length) - 1;
  }

  protected place(label: number): void {
    this.pending.push(label);
  }

  protected jump(label: number): void {
    // A loop that does nothing needs a block to go round in.
    if (this.pending.includes(this.targetOf(label))) this.leave(label);
    else if (this.current) this.leaveCurrent(label);
    for (const other of this.pending.splice(0)) this.targets[other] = label;
  }

  /** Returns a label to `run`, or a negative number to its caller. */
  protected leave(value: number): void {
    this.next();
    this.leaveCurrent(value);
  }

  protected append(statement: Bytes): void {
    const routine = this.next();
    routine.bytes += statement;
    routine.byteCount += statement.length;
  }

  private leaveCurrent(value: number): void {
    (this.current as Routine).bytes += constant(value) + Opcode.Return;
    this.current = undefined;
  }

  /** The routine to which the next statement is appended. */
  private next(): Routine {
    const { account, current } = this;
    if (current?.account === account && this.pending.length === 0 && current.byteCount < MAX_ROUTINE_BYTES)
      return current;
    let routine = this.latest.get(account);
    if (!routine || routine.byteCount >= MAX_ROUTINE_BYTES) {
      routine = { account, elapsedMs: this.variable('f64'), bytes: '', byteCount: 0, blocks: [] };
      this.latest.set(account, routine);
      this.routines.push(routine);
    }
    if (current && current !== routine) {
      this.place(this.label());
      this.leaveCurrent(this.targets.length - 1);
    }
    routine.bytes += Opcode.End;
    routine.blocks.push(this.pending.splice(0));
    this.blockCount++;
    this.current = routine;
    return routine;
  }

  /** All that `assemble` depends on. */
  protected fingerprint(): string {
    let text = this.targets.join();
    for (const { account, elapsedMs, blocks, bytes } of this.routines)
      text += `;${account.name};${elapsedMs.place};${blocks.join(' ')};${bytes.length};${bytes}`;
    return text;
  }

  protected assemble(): Assembly {
    const places: { routine: number; block: number }[] = [];
    this.routines.forEach(({ blocks }, routine) => {
      for (const [block, labels] of blocks.entries()) for (const label of labels) places[label] = { routine, block };
    });
    const blockOfLabel = this.routines.map((): number[] => []);
    const routineOfLabel = this.targets.map((_, label) => {
      const { routine, block } = places[this.targetOf(label)];
      blockOfLabel[routine][label] = block;
      return routine;
    });
    const routines = this.routines.map((routine, i) => ({
      name: routine.account.name,
      body: bodyOf(routine, blockOfLabel[i]),
    }));
    return { routines, routineOfLabel };
  }

  private targetOf(label: number): number {
    let target = label;
    while (this.targets[target] !== target) target = this.targets[target];
    return target;
  }

  private branch(condition: Term<'i32'>, then: () => void): void {
    this.append(this.bytesOf(condition));
    const { blockCount, scope } = this;
    const routine = this.current as Routine;
    const before = routine.bytes;
    routine.bytes = '';
    this.scope = { isOpen: true };
    then();
    this.scope.isOpen = false;
    this.scope = scope;
    if (this.blockCount === blockCount && this.pending.length === 0) {
      routine.bytes = before + Opcode.If + routine.bytes + Opcode.End;
      this.current = routine;
    } else {
      const after = this.label();
      this.place(after);
      routine.bytes = before + Opcode.IsZero + Opcode.If + constant(after) + Opcode.Return + Opcode.End + routine.bytes;
    }
  }
}

/** WebAssembly has no goto. It has nested blocks, and a branch to the end of the n-th, which is where our n-th starts. */
function bodyOf({ elapsedMs, bytes, blocks }: Routine, blockOfLabel: readonly number[]): Bytes {
  const firstLabel = blockOfLabel.findIndex((block) => block !== undefined);
  const table = Array.from(blockOfLabel.slice(firstLabel), (block) => unsigned(block ?? 0));
  const account = frameField('i32', FRAME_ACCOUNT);
  const noLocals = unsigned(0);
  return [
    noLocals + account.before + constant(elapsedMs.place) + account.after,
    Opcode.Block.repeat(blocks.length),
    (i32.sub(LABEL, firstLabel) as Term).bytes + Opcode.BranchTable + unsigned(table.length - 1) + table.join(''),
    bytes + Opcode.Unreachable + Opcode.End,
  ].join('');
}
