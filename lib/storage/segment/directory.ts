/**
 * A fragment's directory on disk: a chain of blocks, newest first, one for each load. A block is JSON padded with
 * spaces to whole pages. It lists the load's row groups, and the catalog points to the newest block.
 */
import type { Extent } from '../../catalog/schema.js';
import { PAGE_BYTES } from '../../kernels/abi.js';
import type { SqlType } from '../../types/index.js';
import type { Heap } from '../../vector/heap.js';
import { type Value, valueFromJson, valueToJson } from '../../vector/value.js';
import { type PageFile, pagesFor } from '../page-file.js';
import type { RowGroup } from './row-group.js';

export interface DirectoryBlock {
  readonly previous?: Extent;
  readonly groups: readonly RowGroup[];
}

function convertBounds(block: DirectoryBlock, convert: (bound: Value, column: number) => Value): DirectoryBlock {
  const groups = block.groups.map((group) => ({
    ...group,
    segments: group.segments.map((segment, column) => ({
      ...segment,
      min: convert(segment.min, column),
      max: convert(segment.max, column),
    })),
  }));
  return { previous: block.previous, groups };
}

export function writeDirectoryBlock(file: PageFile, heap: Heap, block: DirectoryBlock): Extent {
  const json = JSON.stringify(convertBounds(block, valueToJson));
  const byteCount = pagesFor(Buffer.byteLength(json)) * PAGE_BYTES;
  const start = heap.fill(heap.allocate(byteCount), byteCount, 0x20);
  try {
    heap.bytes.write(json, start);
    return file.write(start, byteCount / PAGE_BYTES);
  } finally {
    heap.free(start, byteCount);
  }
}

export function readDirectoryBlock(
  file: PageFile,
  heap: Heap,
  extent: Extent,
  types: readonly SqlType[],
): DirectoryBlock {
  const byteCount = extent.checksums.length * PAGE_BYTES;
  const start = heap.allocate(byteCount);
  try {
    file.read(extent, 0, extent.checksums.length, start);
    const block = JSON.parse(heap.bytes.toString('utf8', start, start + byteCount));
    return convertBounds(block, (bound, column) => valueFromJson(bound as string, types[column]));
  } finally {
    heap.free(start, byteCount);
  }
}
