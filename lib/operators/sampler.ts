import type { Heap } from '../vector/heap.js';
import type { Value } from '../vector/value.js';
import { readValue, type Vector } from '../vector/vector.js';

/** An even sample of a stream of unknown length: about every n-th value, with n doubling whenever there are too many. */
export class Sampler {
  values: Value[] = [];
  rowCount = 0;
  private readonly capacity: number;
  private stride = 1;
  private nextRow = 0;
  private jitter = 1;

  constructor(capacity: number) {
    this.capacity = capacity;
  }

  /** The rows that will pass before the next is sampled. */
  get gap(): number {
    return this.nextRow - this.rowCount;
  }

  /** Accounts for rows that passed unseen, and left this much of the gap. */
  skipTo(gap: number): void {
    this.rowCount = this.nextRow - gap;
  }

  add(heap: Heap, vector: Vector, count: number): void {
    while (this.nextRow < this.rowCount + count) {
      this.values.push(readValue(heap, vector, this.nextRow - this.rowCount));
      // Uneven steps, so that data with a period is not seen at one phase only. They are the same on every run.
      this.jitter = (this.jitter * 48_271) % 2_147_483_647;
      this.nextRow += 1 + (this.jitter % (2 * this.stride - 1));
      if (this.values.length < this.capacity) continue;
      this.values = this.values.filter((_, index) => (index + (index >> 1) + (index >> 3)) % 2 === 0);
      this.stride *= 2;
    }
    this.rowCount += count;
  }

  /** How many rows each sampled value stands for. */
  get weight(): number {
    return this.rowCount / Math.max(1, this.values.length);
  }
}
