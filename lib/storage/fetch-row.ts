/** Fetching one row by its id, reading only the pages that hold it. */
import { Kind } from '../kernels/abi.js';
import type { Heap } from '../vector/heap.js';
import type { Value } from '../vector/value.js';
import { readFixed } from '../vector/vector.js';
import type { PageCounter } from './buffer-pool.js';
import type { RowGroup, Segment } from './segment.js';
import { GroupReader, type Store } from './store.js';

function groupOf(groups: readonly RowGroup[], rowId: number): RowGroup | undefined {
  let first = 0;
  for (let last = groups.length; first < last; ) {
    const middle = (first + last) >> 1;
    if (groups[middle].firstRowId + groups[middle].rowCount <= rowId) first = middle + 1;
    else last = middle;
  }
  return groups[first];
}

function fetchValue(heap: Heap, reader: GroupReader, segment: Segment, kind: Kind, row: number): Value {
  const { encoding, offset, width, min } = segment;
  if (segment.nullCount > 0) {
    const flags = reader.bytes(offset + segment.valueBytes + (row >> 3), 1);
    if ((heap.bytes[flags] >> (row & 7)) & 1) return null;
  }
  const at = reader.bytes(offset + row * width, encoding === 'text' ? 2 * width : width);
  if (encoding === 'plain') return readFixed(heap.view, kind, at);
  if (encoding === 'narrow') {
    const distance = heap.bytes.readUIntLE(at, width);
    return kind === Kind.Int32 ? (min as number) + distance : (min as bigint) + BigInt(distance);
  }
  const length = heap.int32(at + width) - heap.int32(at);
  if (length === 0) return '';
  const text = reader.bytes(offset + (reader.group.rowCount + 1) * width + heap.int32(at), length);
  return heap.bytes.toString('utf8', text, text + length);
}

export function fetchRow(
  store: Store,
  table: number,
  kinds: readonly Kind[],
  rowId: number,
  counter: PageCounter,
): Value[] | undefined {
  const group = rowId < 0 ? undefined : groupOf(store.fragment(table).groups, rowId);
  if (!group) return undefined;
  const reader = new GroupReader(store.pool, group, counter);
  try {
    return kinds.map((kind, column) =>
      fetchValue(store.heap, reader, group.segments[column], kind, rowId - group.firstRowId),
    );
  } finally {
    reader.close();
  }
}
