/** A node's memory budget. Operators reserve from it before they allocate, and the buffer pool uses what is left. */
import { MIN_OPERATOR_BYTES } from '../limits.js';

/** Operators may take this share of a node's memory, so scans always have room for their pages. */
const OPERATOR_SHARE = 0.75;

export function operatorMemoryBytes(nodeMemoryBytes: number): number {
  return Math.floor(nodeMemoryBytes * OPERATOR_SHARE);
}

/** A count of reserved bytes within a limit, and within those of its parents: operator, query, node. */
export class Budget {
  readonly limitBytes: number;
  usedBytes = 0;
  peakBytes = 0;
  /** Called after every growth. */
  onGrow: () => void = () => {};
  private readonly parent: Budget | undefined;

  constructor(limitBytes: number, parent?: Budget) {
    this.limitBytes = limitBytes;
    this.parent = parent;
  }

  /** How much more `tryGrow` would grant. */
  get availableBytes(): number {
    return Math.max(this.unreservedBytes(), Math.min(this.limitBytes, MIN_OPERATOR_BYTES) - this.usedBytes, 0);
  }

  tryGrow(byteCount: number): boolean {
    if (byteCount > this.availableBytes) return false;
    this.grow(byteCount);
    return true;
  }

  /** Reserves even past the limit, for what cannot be divided, such as one huge row. */
  grow(byteCount: number): void {
    this.usedBytes += byteCount;
    this.peakBytes = Math.max(this.peakBytes, this.usedBytes);
    this.parent?.grow(byteCount);
    this.onGrow();
  }

  shrink(byteCount: number): void {
    this.usedBytes -= byteCount;
    this.parent?.shrink(byteCount);
  }

  releaseAll(): void {
    this.shrink(this.usedBytes);
  }

  private unreservedBytes(): number {
    return Math.min(this.limitBytes - this.usedBytes, this.parent?.unreservedBytes() ?? Infinity);
  }
}
