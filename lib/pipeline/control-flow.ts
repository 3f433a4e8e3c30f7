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
import { bytesAsText, pushSigned, pushUnsigned, type ValueType } from '../wasm/encoding.js';
import { local, Opcode, Statements, type Variable } from '../wasm/function.js';
import { type Int, i32, LOADS, type Operand, STORES, Term } from '../wasm/terms.js';

/** Every generated function's first parameter. */
export const FRAME = local('i32', 0);
const IN_FRAME = [FRAME];

/** Where an operator's time goes, or that of one of its phases. */
export interface Account {
  /** Also the name of its generated function. */
  readonly name: string;
  charge(ms: number): void;
}

export interface Routine {
  readonly account: Account;
  readonly elapsedMs: Variable<'f64'>;
  readonly bytes: number[];
  /** The labels of each of its blocks. */
  readonly blocks: number[][];
}

export interface Assembly {
  readonly routines: readonly { readonly name: string; readonly body: readonly number[] }[];
  readonly routineOfLabel: readonly number[];
}

/** The code that has been generated within one condition or loop. What it computes may be used until it closes. */
export interface Scope {
  isOpen: boolean;
}

/** V8 takes more than linear time to compile a function, so a longer one is continued in another. */
const MAX_ROUTINE_BYTES = 16_384;
/** Room for `if (!condition) return label`, with a label of four bytes. */
const BRANCH_ROOM = 10;
const VALUE_BYTES: Readonly<Record<ValueType, number>> = { i32: 4, i64: 8, f64: 8, v128: 16 };

export function frameField<Type extends ValueType>(type: Type, offset: number): Variable<Type> {
  return new Term(type, IN_FRAME, LOADS[type], offset) as Variable<Type>;
}

export function isInFrame(operand: Operand): operand is Variable {
  return typeof operand !== 'number' && operand.operands === IN_FRAME;
}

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
    this.frameBytes += VALUE_BYTES[type];
    return frameField(type, this.frameBytes - VALUE_BYTES[type]);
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
    if (this.current) this.leave(label);
    // A loop that does nothing needs a block to go round in.
    if (this.pending.includes(this.targetOf(label))) this.leave(label, this.next());
    for (const other of this.pending.splice(0)) this.targets[other] = label;
  }

  /** Returns a label to `run`, or a negative number to its caller. */
  protected leave(value: number, bytes = (this.current as Routine).bytes): void {
    bytes.push(Opcode.Constant);
    pushSigned(bytes, value).push(Opcode.Return);
    this.current = undefined;
  }

  protected next(): number[] {
    const { account, current } = this;
    if (current?.account === account && this.pending.length === 0 && current.bytes.length < MAX_ROUTINE_BYTES)
      return current.bytes;
    let routine = this.latest.get(account);
    if (!routine || routine.bytes.length >= MAX_ROUTINE_BYTES) {
      routine = { account, elapsedMs: this.variable('f64'), bytes: [], blocks: [] };
      this.latest.set(account, routine);
      this.routines.push(routine);
    }
    if (current && current !== routine) {
      this.place(this.label());
      this.leave(this.targets.length - 1);
    }
    routine.bytes.push(Opcode.End);
    routine.blocks.push(this.pending.splice(0));
    this.blockCount++;
    this.current = routine;
    return routine.bytes;
  }

  /** All that `assemble` depends on. */
  protected fingerprint(): string {
    let text = this.targets.join();
    for (const { account, elapsedMs, blocks, bytes } of this.routines)
      text += `;${account.name};${elapsedMs.immediate};${blocks.join(' ')};${bytesAsText(bytes)}`;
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

  private branch(condition: Int, then: () => void): void {
    const bytes = this.push(this.next(), condition);
    const at = bytes.length;
    for (let i = 0; i < BRANCH_ROOM; i++) bytes.push(Opcode.Nop);
    const { blockCount, current, scope } = this;
    this.scope = { isOpen: true };
    then();
    this.scope.isOpen = false;
    this.scope = scope;
    let test = [Opcode.If, Opcode.Void];
    if (this.blockCount === blockCount && this.pending.length === 0) {
      bytes.push(Opcode.End);
      this.current = current;
    } else {
      const after = this.label();
      this.place(after);
      test = pushSigned([Opcode.IsZero, Opcode.If, Opcode.Void, Opcode.Constant], after);
      test.push(Opcode.Return, Opcode.End);
    }
    for (let i = 0; i < test.length; i++) bytes[at + i] = test[i];
  }
}

/** WebAssembly has no goto. It has nested blocks, and a branch to the end of the n-th, which is where our n-th starts. */
function bodyOf({ elapsedMs, bytes, blocks }: Routine, blockOfLabel: readonly number[]): number[] {
  const firstLabel = blockOfLabel.findIndex((block) => block !== undefined);
  const body = pushSigned([0, Opcode.LocalGet, 0, Opcode.Constant], elapsedMs.immediate);
  body.push(...STORES.i32, FRAME_ACCOUNT);
  for (let i = 0; i < blocks.length; i++) body.push(Opcode.Block, Opcode.Void);
  body.push(Opcode.LocalGet, 1, Opcode.Constant);
  pushSigned(body, firstLabel).push(Opcode.Subtract, Opcode.BranchTable);
  pushUnsigned(body, blockOfLabel.length - firstLabel - 1);
  for (let label = firstLabel; label < blockOfLabel.length; label++) pushUnsigned(body, blockOfLabel[label] ?? 0);
  return body.concat(bytes, Opcode.Unreachable, Opcode.End);
}
