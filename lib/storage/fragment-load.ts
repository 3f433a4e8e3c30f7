import type { Extent } from '../catalog/schema.js';
import { PAGE_BYTES } from '../kernels/abi.js';
import type { Vector } from '../vector/vector.js';
import { writeDirectoryBlock } from './directory.js';
import { pagesFor } from './page-file.js';
import { encodeSegment, type RowGroup, type Segment, segmentBytes, segmentCapacity } from './segment.js';
import type { Store } from './store.js';

/**
 * Rows being added to one fragment. They go to free pages, so nothing stored is touched, and nobody sees them until
 * the host has saved a catalog that names the new directory block and `commit` is called.
 */
export class FragmentLoad {
  rowCount = 0;
  private readonly store: Store;
  private readonly table: number;
  private readonly firstRowId: number;
  private readonly groups: RowGroup[] = [];
  private directory: Extent | undefined;

  constructor(store: Store, table: number) {
    this.store = store;
    this.table = table;
    const last = store.fragment(table).groups.at(-1);
    this.firstRowId = last ? last.firstRowId + last.rowCount : 0;
  }

  /** Seals the vectors as one row group. */
  append(vectors: readonly Vector[], rowCount: number): RowGroup {
    const { heap, file } = this.store;
    const capacity =
      pagesFor(vectors.reduce((sum, vector) => sum + segmentCapacity(heap, vector, rowCount), 0)) * PAGE_BYTES;
    const start = heap.allocate(capacity);
    try {
      let used = 0;
      const segments = vectors.map((vector): Segment => {
        const segment = encodeSegment(heap, vector, rowCount, start, used);
        const end = used + segmentBytes(segment, rowCount);
        used = Math.ceil(end / 16) * 16;
        heap.fill(start + end, used - end);
        return segment;
      });
      heap.fill(start + used, pagesFor(used) * PAGE_BYTES - used);
      const extent = file.write(start, pagesFor(used));
      const group: RowGroup = { firstRowId: this.firstRowId + this.rowCount, rowCount, extent, segments };
      this.groups.push(group);
      this.rowCount += rowCount;
      return group;
    } finally {
      heap.free(start, capacity);
    }
  }

  /** Writes the directory block that the catalog is to point to. */
  prepare(durable: boolean): Extent {
    const { file, heap } = this.store;
    const previous = this.store.fragment(this.table).directory.at(-1);
    this.directory = writeDirectoryBlock(file, heap, { previous, groups: this.groups });
    if (durable) file.disk.sync();
    return this.directory;
  }

  commit(): void {
    if (!this.directory) return;
    const fragment = this.store.fragment(this.table);
    for (const group of this.groups) fragment.groups.push(group);
    fragment.directory.push(this.directory);
  }

  abort(): void {
    this.store.file.free([...this.groups.map((group) => group.extent), ...(this.directory ? [this.directory] : [])]);
  }
}
