/**
 * The code of one pipeline, while its operators generate it. Each method appends a statement that will run later,
 * usually once for each vector:
 *
 *   const rows = code.allocate(i32.mul(count, 4));
 *   const kept = code.kernels.selectFlagged(flags, 0, true, false, count, rows);
 *   code.if(kept, () => consume(input.keep({ rows, count: kept })));
 *
 * Invariant: the bytes depend on the shape of a statement alone. Addresses and users' values are parameters, which lie
 * in the frame, so one module serves every statement of that shape.
 */
import { type KernelsOver, signatureOf } from '../kernels/load.js';
import { FRAME_CHUNK, FRAME_LABEL, FRAME_TOP } from '../kernels/pipeline-abi.js';
import type { Pause } from '../plan/task.js';
import type { Allocator, Heap } from '../vector/heap.js';
import type { Bytes, ValueType } from '../wasm/encoding.js';
import { FunctionBody, type Variable } from '../wasm/function.js';
import { constant, f64, type Int, LEAST_LARGE_NUMBER, type Operand } from '../wasm/terms.js';
import { type Account, ControlFlow, FRAME, frameField } from './control-flow.js';
import { Linker } from './linker.js';
import { Program, type ProgramParts, Stop } from './program.js';

const CHUNK = frameField('i32', FRAME_CHUNK);
const TOP = frameField('i32', FRAME_TOP);
const NEXT_LABEL = frameField('i32', FRAME_LABEL);

type Argument = Operand | bigint | boolean;

export class Code extends ControlFlow {
  /** Calling one generates a call of the kernel, and gives the variable that will hold its result. */
  readonly kernels: KernelsOver<Int>;
  /** For what must last as long as this run of the pipeline. */
  readonly allocator: Allocator;
  /** The frame's address, for kernels that allocate vectors. */
  readonly frame: Int = FRAME;
  private readonly linker = new Linker();
  private readonly parts: ProgramParts = { parameters: [], functions: [], handlers: [], totals: [] };
  private program: Program | undefined;

  constructor(allocator: Allocator, account: Account) {
    super(account);
    this.allocator = allocator;
    this.kernels = kernelCallsOf(this, allocator.heap);
  }

  /** A variable that has this value when the pipeline starts. */
  parameter(value: number): Variable;
  parameter<Type extends ValueType>(value: number | bigint, type: Type): Variable<Type>;
  parameter(value: number | bigint, type: ValueType = 'i32'): Variable<ValueType> {
    const variable = this.variable(type);
    this.parts.parameters.push({ variable, value });
    return variable;
  }

  /** Memory until the innermost loop goes round, padded to 16 bytes. */
  allocate(byteCount: Int): Int {
    return this.kernels.allocate(FRAME, byteCount);
  }

  zeroed(byteCount: Int): Int {
    return this.kernels.allocateFilled(FRAME, byteCount, 0);
  }

  /** Runs the body for as long as the condition holds. Each round gives back what the one before has allocated. */
  while(condition: () => Int, body: (startAgain: () => void) => void): void {
    const start = this.label();
    this.briefly((free) => {
      this.place(start);
      free();
      this.if(condition(), () => {
        body(() => this.jump(start));
        this.jump(start);
      });
    });
  }

  /** Gives back what the body allocates as soon as it ends. */
  temporarily(body: () => void): void {
    this.briefly((free) => {
      body();
      free();
    });
  }

  /** Ends the pipeline's run. */
  finish(): void {
    this.leave(Stop.Done);
  }

  /** Calls TypeScript, which must not wait for anything. This is for rare events: a full buffer, a new row group, an error. */
  // biome-ignore lint/suspicious/noConfusingVoidType: most functions return nothing
  call(run: (...args: number[]) => number | boolean | void, ...args: Int[]): Int {
    const values = this.keep(args);
    const index = this.parts.functions.push(() => Number(run(...values()))) - 1;
    return this.kernels.callTypeScript(FRAME, index);
  }

  failIf(condition: Int, error: (...args: number[]) => unknown, ...args: Int[]): void {
    const fail = (...values: number[]): never => {
      throw error(...values);
    };
    this.if(condition, () => this.call(fail, ...args));
  }

  /** Returns to TypeScript, where the handler may wait. The pipeline resumes when it has ended. */
  suspend(handler: (...args: number[]) => Iterable<Pause>, ...args: Int[]): void {
    const values = this.keep(args);
    const index = this.parts.handlers.push({ account: this.account, run: () => handler(...values()) }) - 1;
    const label = this.label();
    this.append(NEXT_LABEL.before + constant(label) + NEXT_LABEL.after);
    this.leave(Stop.FirstHandler - index);
    this.place(label);
  }

  /** Adds to a total, which is reported when the pipeline's run ends. */
  count(amount: Int, report: (total: number) => void): void {
    const variable = this.variable('f64');
    this.set(variable, f64.add(variable, f64.fromInt(amount)));
    this.parts.totals.push({ variable, report });
  }

  /**
   * Generates a loop over rows, and calls it. It is a function of its own, because V8 swaps optimised code in only
   * between calls. It can read the pipeline's variables; a number in it is part of its code, so must not be an address.
   */
  rowLoop(name: string, generate: (loop: FunctionBody) => Int): Int {
    const loop = new FunctionBody(1);
    return this.let(this.linker.define(`${this.account.name}: ${name}`, loop.end(generate(loop))));
  }

  /** For a function or a handler, while the pipeline runs. */
  read(variable: Variable): number {
    return this.allocator.heap.int32((this.program as Program).frame + variable.place);
  }

  write(variable: Variable, value: number): void {
    this.allocator.heap.setInt32((this.program as Program).frame + variable.place, value);
  }

  /** Ends the code, and makes it ready to run. */
  link(): Program {
    this.finish();
    const { routines, parts, allocator } = this;
    for (const { account, elapsedMs } of routines)
      parts.totals.push({ variable: elapsedMs, report: (ms) => account.charge(ms) });
    const run = this.linker.link(this.fingerprint(), () => this.assemble(), allocator.heap);
    this.program = new Program(run, this.frameBytes, parts, allocator);
    return this.program;
  }

  callKernel(name: string, args: readonly Argument[]): Variable<ValueType> | undefined {
    const { parameters, results } = signatureOf(name);
    let call = '';
    for (let i = 0; i < args.length; i++) {
      const value = args[i];
      if (typeof value === 'object') call += value.parts ? this.bytesOf(value) : value.bytes;
      else if (parameters[i] === 'i32') call += this.bytesOf(Number(value));
      else call += this.parameter(value as number | bigint, parameters[i]).bytes;
    }
    call += this.linker.import(name);
    const result = results.length > 0 ? this.variable(results[0]) : undefined;
    this.append(result ? result.before + call + result.after : call);
    return result;
  }

  /** A large number may be an address, so it becomes a parameter. */
  protected bytesOf(operand: Operand): Bytes {
    if (typeof operand === 'number')
      return operand < LEAST_LARGE_NUMBER ? constant(operand) : this.parameter(operand).bytes;
    const { bytes, parts } = operand;
    return parts ? parts.operands.map((part) => this.bytesOf(part)).join('') + parts.instruction : bytes;
  }

  /** What these will be at this point of the code, for TypeScript to read then. */
  private keep(args: readonly Int[]): () => number[] {
    const kept = args.map((given) => (typeof given === 'number' || 'place' in given ? given : this.let(given)));
    return () => kept.map((given) => (typeof given === 'number' ? given : this.read(given as Variable)));
  }

  /** A scope of its own, whose vectors the code that `free` generates gives back. */
  private briefly(body: (free: () => void) => void): void {
    const [chunk, top, outer] = [this.let(CHUNK), this.let(TOP), this.scope];
    this.scope = { isOpen: true };
    body(() => {
      this.set(CHUNK, chunk);
      this.set(TOP, top);
    });
    this.scope.isOpen = false;
    this.scope = outer;
  }
}

/** The prototype of every `Code.kernels`. */
let kernelCalls: object | undefined;

function kernelCallsOf(code: Code, heap: Heap): KernelsOver<Int> {
  const methodOf = (name: string) =>
    function (this: { code: Code }, ...args: Argument[]) {
      return this.code.callKernel(name, args);
    };
  kernelCalls ??= Object.fromEntries(Object.keys(heap.kernels).map((name) => [name, methodOf(name)]));
  const calls = Object.create(kernelCalls);
  calls.code = code;
  return calls;
}
