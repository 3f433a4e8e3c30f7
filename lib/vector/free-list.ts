import { invariant } from '../invariant.js';
/**
 * Hands out ranges of an address space that grows at its end: bytes of a heap, pages of a disk, blocks of a scratch
 * file. First fit.
 *
 * Invariants:
 * 1. The free ranges are sorted, and none touches another or the end.
 * 2. Ranges in use do not overlap, and only one that is in use is given back.
 */
export class FreeList {
  /** Everything from here on is free. */
  end: number;
  private readonly starts: number[] = [];
  private readonly sizes: number[] = [];

  constructor(start: number) {
    this.end = start;
  }

  /** The space whose only ranges in use are these. */
  static around(start: number, used: Iterable<readonly [start: number, size: number]>): FreeList {
    const list = new FreeList(start);
    for (const [first, size] of [...used].sort((left, right) => left[0] - right[0])) {
      invariant('ranges in use do not overlap', () => first >= list.end);
      if (first > list.end) {
        list.starts.push(list.end);
        list.sizes.push(first - list.end);
      }
      list.end = first + size;
    }
    return list;
  }

  /** All that is free before the end. */
  get gapSize(): number {
    return this.sizes.reduce((sum, size) => sum + size, 0);
  }

  /** A range that has to come from the end starts at a multiple of `alignment`. */
  take(size: number, alignment = 1): number {
    const { starts, sizes } = this;
    for (let i = 0; i < sizes.length; i++) {
      if (sizes[i] < size) continue;
      const start = starts[i];
      starts[i] += size;
      sizes[i] -= size;
      if (sizes[i] === 0) this.remove(i);
      return start;
    }
    const { end } = this;
    const start = Math.ceil(end / alignment) * alignment;
    this.end = start + size;
    if (start > end) this.give(end, start - end);
    return start;
  }

  give(start: number, size: number): void {
    const { starts, sizes } = this;
    let index = this.indexAfter(start);
    invariant(
      'only a range in use is given back',
      () =>
        (index === 0 || starts[index - 1] + sizes[index - 1] <= start) && start + size <= (starts[index] ?? this.end),
    );
    if (index > 0 && starts[index - 1] + sizes[index - 1] === start) {
      sizes[--index] += size;
    } else {
      starts.splice(index, 0, start);
      sizes.splice(index, 0, size);
    }
    const end = starts[index] + sizes[index];
    if (end === this.end) {
      this.end = starts[index];
      this.remove(index);
    } else if (end === starts[index + 1]) {
      sizes[index] += sizes[index + 1];
      this.remove(index + 1);
    }
  }

  private indexAfter(start: number): number {
    let first = 0;
    for (let last = this.starts.length; first < last; ) {
      const middle = (first + last) >> 1;
      if (this.starts[middle] < start) first = middle + 1;
      else last = middle;
    }
    return first;
  }

  private remove(index: number): void {
    this.starts.splice(index, 1);
    this.sizes.splice(index, 1);
  }
}
