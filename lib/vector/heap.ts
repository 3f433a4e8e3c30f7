/**
 * One node's WebAssembly memory, with its kernels and an allocator.
 *
 * Growing the memory detaches every view of it, so never hold `bytes` or `view` across an allocation.
 */
import { GammaError, SqlState } from '../error.js';
import type { Kernels } from '../kernels/exports.js';
import { instantiateKernels } from '../kernels/load.js';
import type { Pointer } from '../kernels/pointer.js';
import { KIB, MAX_HEAP_BYTES, MIB } from '../limits.js';
import { FreeList } from './free-list.js';
import { convertCase } from './letter-case.js';
import { formatDouble } from './value.js';

const WASM_PAGE_BYTES = 64 * KIB;
/**
 * Pages cost nothing until they are touched, but V8 answers a large growth with a major collection. So a heap has
 * only these sizes, and then all that it is expected to need.
 */
const SMALL_SIZES = [512 * KIB, 4 * MIB, 32 * MIB];
const ALIGNMENT_BYTES = 64;
/** Kernels may read past the last buffer by this much. */
const OVERREAD_BYTES = 256;

function aligned(bytes: number): number {
  return Math.max(1, Math.ceil(bytes / ALIGNMENT_BYTES)) * ALIGNMENT_BYTES;
}

export type Callback = (argument: number) => number;

export class Heap {
  readonly kernels: Kernels;
  bytes: Buffer;
  view: DataView;
  /** Asked to give memory back before an allocation is refused. */
  onExhausted: () => void = () => {};
  /** By which pipelines count their time. */
  clock: () => number = () => 0;
  /** The functions that kernels may call, with holes. */
  readonly callbacks: (Callback | undefined)[] = [];
  private readonly memory = new WebAssembly.Memory({ initial: SMALL_SIZES[0] / WASM_PAGE_BYTES });
  private readonly expectedBytes: number;
  private readonly space: FreeList;

  constructor(module: WebAssembly.Module, expectedBytes = 0) {
    this.expectedBytes = expectedBytes;
    this.bytes = Buffer.from(this.memory.buffer);
    this.view = new DataView(this.memory.buffer);
    this.kernels = instantiateKernels(module, this.memory, {
      parseDouble: (start, length) => Number(this.bytes.toString('latin1', start, start + length)),
      formatDouble: (value, out) => this.bytes.write(formatDouble(value), out, 'latin1'),
      convertCase: (upper, start, length, out) => {
        const text = this.bytes.toString('utf8', start, start + length);
        return this.bytes.write(convertCase(text, Boolean(upper)), out, 3 * length);
      },
      callBack: (callback, argument) => (this.callbacks[callback] as Callback)(argument),
      readClock: () => this.clock(),
    });
    this.space = new FreeList(aligned(this.kernels.heapBase()));
  }

  /** The exports of a generated module, which works on this memory and calls these kernels. */
  instantiate(module: WebAssembly.Module): WebAssembly.Exports {
    const kernels = this.kernels as unknown as WebAssembly.ModuleImports;
    return new WebAssembly.Instance(module, { env: { memory: this.memory }, kernels }).exports;
  }

  /** Goes straight to its full size if this much data will soon pass through it. V8 then collects once, and before the first query. */
  prepareFor(dataBytes: number): void {
    if (dataBytes > SMALL_SIZES[SMALL_SIZES.length - 1] && this.bytes.length < this.expectedBytes)
      this.resize(this.expectedBytes);
  }

  allocate(byteCount: number): Pointer {
    const pointer = this.tryAllocate(aligned(byteCount));
    if (pointer) return pointer;
    this.onExhausted();
    const retried = this.tryAllocate(aligned(byteCount));
    if (retried) return retried;
    throw new GammaError(SqlState.outOfMemory, `out of memory: a node could not allocate ${byteCount} bytes`);
  }

  free(pointer: Pointer, byteCount: number): void {
    this.space.give(pointer, aligned(byteCount));
  }

  int32(pointer: Pointer): number {
    return this.view.getInt32(pointer, true);
  }

  setInt32(pointer: Pointer, value: number): void {
    this.view.setInt32(pointer, value, true);
  }

  slice(start: Pointer, byteCount: number): Uint8Array {
    return new Uint8Array(this.view.buffer, start, byteCount);
  }

  copy(target: Pointer, source: Pointer, byteCount: number): void {
    this.kernels.gather(1, source, 0, byteCount, target);
  }

  fill(start: Pointer, byteCount: number, byte = 0): Pointer {
    this.kernels.fill(start, byte, byteCount);
    return start;
  }

  private tryAllocate(size: number): Pointer {
    const pointer = this.space.take(size);
    if (this.space.end + OVERREAD_BYTES <= this.bytes.length || this.grow(this.space.end + OVERREAD_BYTES))
      return pointer;
    this.space.give(pointer, size);
    return 0;
  }

  private grow(neededBytes: number): boolean {
    if (neededBytes > MAX_HEAP_BYTES) return false;
    const least = Math.max(neededBytes, this.bytes.length * 1.5);
    const wanted = SMALL_SIZES.find((size) => size >= neededBytes) ?? Math.max(least, this.expectedBytes);
    // A system that limits the memory that it promises may grant the smaller size.
    return this.resize(wanted) || this.resize(least);
  }

  private resize(byteCount: number): boolean {
    try {
      this.memory.grow(Math.ceil((Math.min(MAX_HEAP_BYTES, byteCount) - this.bytes.length) / WASM_PAGE_BYTES));
    } catch {
      return false;
    }
    this.bytes = Buffer.from(this.memory.buffer);
    this.view = new DataView(this.memory.buffer);
    return true;
  }
}

/** The allocations of one owner. Whatever it has not freed goes with `freeAll`, however its work ends. */
export class Allocator {
  readonly heap: Heap;
  private readonly sizes = new Map<Pointer, number>();
  private readonly callbacks: number[] = [];
  private readonly children: Allocator[] = [];

  constructor(heap: Heap) {
    this.heap = heap;
  }

  get byteCount(): number {
    let byteCount = this.children.reduce((sum, child) => sum + child.byteCount, 0);
    for (const size of this.sizes.values()) byteCount += size;
    return byteCount;
  }

  /** An allocator that can be emptied by itself, and is emptied with this one. */
  child(): Allocator {
    this.children.push(new Allocator(this.heap));
    return this.children[this.children.length - 1];
  }

  /** Empties a child for the last time. */
  close(child: Allocator): void {
    const index = this.children.lastIndexOf(child);
    if (index >= 0) this.children.splice(index, 1);
    child.freeAll();
  }

  /** The number by which a kernel calls this function, through `callBack`, until `freeAll`. */
  callback(run: Callback): number {
    const { callbacks } = this.heap;
    const hole = callbacks.indexOf(undefined);
    const callback = hole < 0 ? callbacks.length : hole;
    callbacks[callback] = run;
    this.callbacks.push(callback);
    return callback;
  }

  allocate(byteCount: number): Pointer {
    const pointer = this.heap.allocate(byteCount);
    this.sizes.set(pointer, byteCount);
    return pointer;
  }

  zeroed(byteCount: number): Pointer {
    return this.heap.fill(this.allocate(byteCount), byteCount);
  }

  free(pointer: Pointer): void {
    const byteCount = this.sizes.get(pointer);
    if (byteCount === undefined) return;
    this.sizes.delete(pointer);
    this.heap.free(pointer, byteCount);
  }

  freeAll(): void {
    for (const [pointer, byteCount] of this.sizes) this.heap.free(pointer, byteCount);
    this.sizes.clear();
    for (const callback of this.callbacks.splice(0)) this.heap.callbacks[callback] = undefined;
    for (const child of this.children.splice(0)) child.freeAll();
  }
}
