/** Builds a B+tree from sorted entries, bottom up. Its pages go straight to free space in the file, and are not logged. */
import type { PageId } from '../../catalog/schema.js';
import type { Pointer } from '../../kernels/pointer.js';
import type { BufferPool } from './buffer-pool.js';
import { childValue, NO_BYTES, type TreePage } from './tree-page.js';

/** Left free in each leaf of an index, so that its first few insertions split nothing. */
const SPARE_BYTES = 512;

export class TreeBuilder {
  private readonly pool: BufferPool;
  /** The page being filled at each level. */
  private readonly open: TreePage[] = [];
  private allocated: PageId[] = [];

  constructor(pool: BufferPool) {
    this.pool = pool;
    this.begin(0);
  }

  add(key: Uint8Array, value: Uint8Array, level = 0): void {
    if (!this.open[level].hasRoomFor(key, value.length)) this.turnPage(level, key);
    this.open[level].insert(key, value);
  }

  /** Adds a vector of texts as keys without values. `keyAt` copies one of them. */
  addKeys(keys: Pointer, count: number, keyAt: (row: number) => Uint8Array): void {
    const fill = (first: number): number =>
      this.pool.heap.kernels.fillLeaf(this.open[0].start, keys, first, count, SPARE_BYTES);
    for (let next = fill(0); next < count; next = fill(next)) this.turnPage(0, keyAt(next));
  }

  /** Returns the root, once the tree is durable. */
  finish(): PageId {
    const { file } = this.pool;
    for (const { id, start } of this.open) file.writeTreePage(id, start);
    file.sync();
    this.allocated = [];
    return this.open[this.open.length - 1].id;
  }

  /** Also frees the pages of a tree that was not finished. */
  release(): void {
    for (const page of this.open.splice(0)) this.pool.release(page);
    this.pool.file.free(this.allocated.splice(0).map((id) => [id, 1]));
  }

  private begin(level: number): void {
    const id = this.pool.file.allocatePage();
    this.allocated.push(id);
    const page = this.pool.frame(id).clear(level);
    if (this.open[level]) this.pool.release(this.open[level]);
    this.open[level] = page;
  }

  /** Writes a full page, and starts the next one for the keys from `separator` on. */
  private turnPage(level: number, separator: Uint8Array): void {
    const { id, start } = this.open[level];
    this.pool.file.writeTreePage(id, start);
    if (level + 1 === this.open.length) {
      this.begin(level + 1);
      this.add(NO_BYTES, childValue(id), level + 1);
    }
    this.begin(level);
    this.add(separator, childValue(this.open[level].id), level + 1);
  }
}
