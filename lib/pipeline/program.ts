/** One run of a compiled pipeline: its frame, the memory for its vectors, and the TypeScript that it calls. */
import {
  CHUNK_END,
  CHUNK_HEADER_BYTES,
  CHUNK_NEXT,
  FRAME_ADD_CHUNK,
  FRAME_CALLBACK,
  FRAME_CHUNK,
  FRAME_CLOCK_MS,
  FRAME_FIRST_CHUNK,
  FRAME_LABEL,
  FRAME_SLICE_END_MS,
  FRAME_TOP,
} from '../kernels/pipeline-abi.js';
import type { Pointer } from '../kernels/pointer.js';
import { KIB } from '../limits.js';
import type { Pause } from '../plan/task.js';
import type { Allocator } from '../vector/heap.js';
import type { ValueType } from '../wasm/encoding.js';
import type { Variable } from '../wasm/function.js';
import type { Account } from './control-flow.js';

/** Why a pipeline has returned. Each handler has a number of its own, counting down. */
export enum Stop {
  Done = -1,
  SliceOver = -2,
  FirstHandler = -3,
}

export interface Handler {
  readonly account: Account;
  run(): Iterable<Pause>;
}

export interface ProgramParts {
  readonly parameters: { readonly variable: Variable<ValueType>; readonly value: number | bigint }[];
  readonly functions: (() => number)[];
  readonly handlers: Handler[];
  readonly totals: { readonly variable: Variable<'f64'>; report(total: number): void }[];
}

const MIN_CHUNK_BYTES = 32 * KIB;
/** A chunk has room for the vector that it is made for, and at most this much more. */
const MAX_SPARE_BYTES = 256 * KIB;

export class Program {
  readonly frame: Pointer;
  private readonly run: (frame: Pointer) => Stop;
  private readonly parts: ProgramParts;
  private readonly allocator: Allocator;

  constructor(run: (frame: Pointer) => Stop, frameBytes: number, parts: ProgramParts, allocator: Allocator) {
    const frame = allocator.zeroed(frameBytes);
    const { view } = allocator.heap;
    this.frame = frame;
    this.run = run;
    this.parts = parts;
    this.allocator = allocator;
    view.setInt32(frame + FRAME_CHUNK, frame + FRAME_FIRST_CHUNK, true);
    view.setInt32(frame + FRAME_ADD_CHUNK, allocator.callback(this.addChunk), true);
    view.setInt32(
      frame + FRAME_CALLBACK,
      allocator.callback((index) => parts.functions[index]()),
      true,
    );
    for (const { variable, value } of parts.parameters) {
      if (variable.type === 'i32') view.setInt32(frame + variable.place, value as number, true);
      else if (variable.type === 'f64') view.setFloat64(frame + variable.place, value as number, true);
      else view.setBigInt64(frame + variable.place, value as bigint, true);
    }
  }

  /** Runs on from where it stopped, until it ends, its slice does, or it needs a handler. */
  resume(nowMs: number, sliceEndMs: number): Stop | Handler {
    const { view } = this.allocator.heap;
    view.setFloat64(this.frame + FRAME_CLOCK_MS, nowMs, true);
    view.setFloat64(this.frame + FRAME_SLICE_END_MS, sliceEndMs, true);
    const stop = this.run(this.frame);
    return stop > Stop.FirstHandler ? stop : this.parts.handlers[Stop.FirstHandler - stop];
  }

  /** Runs code that never waits from its start to its end, and gives back the vectors of the run before. */
  runThrough(): void {
    const { frame } = this;
    const { heap } = this.allocator;
    heap.setInt32(frame + FRAME_LABEL, 0);
    heap.setInt32(frame + FRAME_CHUNK, frame + FRAME_FIRST_CHUNK);
    heap.setInt32(frame + FRAME_TOP, 0);
    this.resume(0, Infinity);
  }

  /** Hands over the rows and the time that it has counted. */
  report(): void {
    const { view } = this.allocator.heap;
    for (const { variable, report } of this.parts.totals) report(view.getFloat64(this.frame + variable.place, true));
  }

  /** The chunk after the current one is missing, or too small and so replaced. */
  private readonly addChunk = (vectorBytes: number): Pointer => {
    const { allocator } = this;
    const { heap } = allocator;
    const current = heap.int32(this.frame + FRAME_CHUNK);
    const small = heap.int32(current + CHUNK_NEXT);
    heap.setInt32(current + CHUNK_NEXT, small && heap.int32(small + CHUNK_NEXT));
    allocator.free(small);
    const needed = vectorBytes >>> 0;
    const byteCount = CHUNK_HEADER_BYTES + Math.max(MIN_CHUNK_BYTES, needed + Math.min(needed, MAX_SPARE_BYTES));
    const chunk = allocator.allocate(byteCount);
    heap.setInt32(chunk + CHUNK_NEXT, heap.int32(current + CHUNK_NEXT));
    heap.setInt32(chunk + CHUNK_END, chunk + byteCount);
    heap.setInt32(current + CHUNK_NEXT, chunk);
    return chunk;
  };
}
