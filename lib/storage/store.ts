import type { Extent } from '../catalog/schema.js';
import { type Kind, PAGE_BYTES } from '../kernels/abi.js';
import type { Pointer } from '../kernels/pointer.js';
import type { Heap } from '../vector/heap.js';
import type { SqlType } from '../vector/types.js';
import { BufferPool, type Frame, type PageCounter } from './buffer-pool.js';
import { readDirectoryBlock } from './directory.js';
import type { PageFile } from './page-file.js';
import { type RowGroup, SegmentReader, segmentBytes } from './segment.js';

/** What the catalog tells a node about one of its fragments. */
export interface FragmentRoot {
  readonly table: number;
  readonly types: readonly SqlType[];
  readonly directory: Extent;
}

export interface StoredFragment {
  readonly groups: RowGroup[];
  /** The blocks of its directory, oldest first. */
  readonly directory: Extent[];
}

function extentsOf({ groups, directory }: StoredFragment): Extent[] {
  return [...groups.map((group) => group.extent), ...directory];
}

/** The fragments on one node's disk. */
export class Store {
  readonly file: PageFile;
  readonly pool: BufferPool;
  readonly heap: Heap;
  private readonly fragments = new Map<number, StoredFragment>();

  constructor(file: PageFile, heap: Heap, roots: readonly FragmentRoot[], poolCapacityBytes: () => number) {
    this.file = file;
    this.heap = heap;
    this.pool = new BufferPool(file, heap, poolCapacityBytes);
    for (const { table, types, directory } of roots) {
      const { groups, directory: blocks } = this.fragment(table);
      for (let extent: Extent | undefined = directory; extent; ) {
        const block = readDirectoryBlock(file, heap, extent, types);
        for (const group of block.groups) groups.push(group);
        blocks.push(extent);
        extent = block.previous;
      }
      blocks.reverse();
      groups.sort((left, right) => left.firstRowId - right.firstRowId);
    }
    file.keepOnly([...this.fragments.values()].flatMap(extentsOf));
  }

  fragment(table: number): StoredFragment {
    let fragment = this.fragments.get(table);
    if (!fragment) {
      fragment = { groups: [], directory: [] };
      this.fragments.set(table, fragment);
    }
    return fragment;
  }

  /** No query may still be reading the table. */
  drop(table: number): void {
    const extents = extentsOf(this.fragment(table));
    this.fragments.delete(table);
    this.pool.forget(extents);
    this.file.free(extents);
  }
}

/** Reads parts of one row group, and keeps their pages pinned until `close`. */
export class GroupReader {
  readonly group: RowGroup;
  private readonly pool: BufferPool;
  private readonly counter: PageCounter;
  private readonly frames: Frame[] = [];
  private readonly readers: SegmentReader[] = [];

  constructor(pool: BufferPool, group: RowGroup, counter: PageCounter) {
    this.pool = pool;
    this.group = group;
    this.counter = counter;
  }

  /** Where a range of the row group's bytes lies in memory. */
  bytes(offset: number, byteCount: number): Pointer {
    const first = Math.floor(offset / PAGE_BYTES);
    const pageCount = Math.ceil((offset + byteCount) / PAGE_BYTES) - first;
    const frame = this.pool.pin(this.group.extent, first, pageCount, this.counter);
    this.frames.push(frame);
    return frame.start + (offset % PAGE_BYTES);
  }

  segment(column: number, kind: Kind): SegmentReader {
    const { segments, rowCount } = this.group;
    const segment = segments[column];
    this.readers[column] ??= new SegmentReader(
      segment,
      kind,
      rowCount,
      this.bytes(segment.offset, segmentBytes(segment, rowCount)),
    );
    return this.readers[column];
  }

  close(): void {
    for (const frame of this.frames.splice(0)) this.pool.unpin(frame);
  }
}
