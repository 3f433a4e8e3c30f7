/**
 * A fragment's directory on disk: a chain of blocks, newest first, one for each load. The table of contents points to
 * the newest. A block's head lists the load's row groups and their pages:
 *
 *   | header | an entry for each group | an entry for each column | the previous block's checksums | the groups' checksums |
 *
 * Each column's segment records follow, and are read when a query first needs that column.
 */
import type { Extent } from '../../catalog/schema.js';
import { PAGE_BYTES } from '../../kernels/abi.js';
import type { SqlType } from '../../types/index.js';
import type { Heap } from '../../vector/heap.js';
import { type PageFile, pagesFor } from '../page-file.js';
import { parseJsonBlock } from './json-directory.js';
import type { RowGroup } from './row-group.js';
import { bytesOf, type Segment } from './segment.js';

export interface DirectoryBlock {
  readonly previous?: Extent;
  readonly groups: readonly RowGroup[];
}

/** "GDIR". A block of format 1 or 2 is JSON instead. */
const MAGIC = 0x52494447;

/* The fields, counted in 32-bit words. */
enum Header {
  Magic,
  HeadWords,
  GroupCount,
  ColumnCount,
  PreviousPage,
  PreviousPageCount,
  Words,
}
/** The two words of the commit are 0, which stands for one that every reader sees. */
enum GroupEntry {
  FirstRowId,
  RowCount,
  FirstPage,
  PageCount,
  CommitLow,
  CommitHigh,
  Words,
}
/** `Child` is 0 for the column's own segments. `Records` is where they start, in bytes. */
enum ColumnEntry {
  Column,
  Child,
  Records,
  RecordBytes,
  Words,
}

/** A small block is read all at once. */
const FIRST_PAGES = 4;

export function writeDirectoryBlock(
  file: PageFile,
  heap: Heap,
  { previous, groups }: DirectoryBlock,
  columnCount: number,
): Extent {
  const checksums = [previous?.checksums ?? [], ...groups.map(({ extent }) => extent.checksums)].flatMap((list) => [
    ...list,
  ]);
  const headWords =
    Header.Words + groups.length * GroupEntry.Words + columnCount * ColumnEntry.Words + checksums.length;
  let used = 4 * headWords;
  const columns = Array.from({ length: columnCount }, (_, column) => {
    const segments = groups.map((group) => group.segmentAt(column));
    const recordBytes = segments.reduce((most, { byteLength }) => Math.max(most, byteLength), 0);
    used += groups.length * recordBytes;
    return { segments, records: used - groups.length * recordBytes, recordBytes };
  });
  const head = [
    [MAGIC, headWords, groups.length, columnCount, previous?.firstPage ?? 0, previous?.checksums.length ?? 0],
    ...groups.map(({ firstRowId, rowCount, extent }) => [
      firstRowId,
      rowCount,
      extent.firstPage,
      extent.checksums.length,
      0,
      0,
    ]),
    ...columns.map(({ records, recordBytes }, column) => [column, 0, records, recordBytes]),
    checksums,
  ].flat();
  const byteCount = pagesFor(used) * PAGE_BYTES;
  const start = heap.fill(heap.allocate(byteCount), byteCount);
  try {
    new Int32Array(heap.bytes.buffer, start, headWords).set(head);
    for (const { segments, records, recordBytes } of columns)
      for (const [group, segment] of segments.entries())
        heap.bytes.set(bytesOf(segment), start + records + group * recordBytes);
    return file.write(start, byteCount / PAGE_BYTES);
  } finally {
    heap.free(start, byteCount);
  }
}

/** A block's bytes, of which only those that were asked for have been read. */
class BlockBytes {
  readonly buffer: ArrayBuffer;
  private readonly file: PageFile;
  private readonly heap: Heap;
  private readonly extent: Extent;
  private readonly isRead: Uint8Array;

  constructor(file: PageFile, heap: Heap, extent: Extent) {
    this.file = file;
    this.heap = heap;
    this.extent = extent;
    this.buffer = new ArrayBuffer(extent.checksums.length * PAGE_BYTES);
    this.isRead = new Uint8Array(extent.checksums.length);
  }

  read(fromByte: number, toByte: number): void {
    const { heap, isRead } = this;
    const first = isRead.indexOf(0, Math.floor(fromByte / PAGE_BYTES));
    const end = Math.min(isRead.length, Math.ceil(toByte / PAGE_BYTES));
    if (first < 0 || first >= end) return;
    const byteCount = (end - first) * PAGE_BYTES;
    const start = heap.allocate(byteCount);
    try {
      this.file.read(this.extent, first, end - first, start);
      new Uint8Array(this.buffer).set(heap.slice(start, byteCount), first * PAGE_BYTES);
      isRead.fill(1, first, end);
    } finally {
      heap.free(start, byteCount);
    }
  }
}

function parseBinaryBlock(bytes: BlockBytes, words: Int32Array): DirectoryBlock {
  bytes.read(0, 4 * words[Header.HeadWords]);
  const groupCount = words[Header.GroupCount];
  const columnEntries = Header.Words + groupCount * GroupEntry.Words;
  let checksums = columnEntries + words[Header.ColumnCount] * ColumnEntry.Words;
  const nextExtent = (firstPage: number, pageCount: number): Extent => {
    checksums += pageCount;
    return { firstPage, checksums: words.subarray(checksums - pageCount, checksums) };
  };
  const isColumnRead: boolean[] = [];
  const segmentAt = (group: number, column: number): Segment => {
    const entry = columnEntries + column * ColumnEntry.Words;
    const records = words[entry + ColumnEntry.Records];
    const recordBytes = words[entry + ColumnEntry.RecordBytes];
    if (!isColumnRead[column]) bytes.read(records, records + groupCount * recordBytes);
    isColumnRead[column] = true;
    return new DataView(bytes.buffer, records + group * recordBytes, recordBytes);
  };
  const previousPage = words[Header.PreviousPage];
  const previous = previousPage ? nextExtent(previousPage, words[Header.PreviousPageCount]) : undefined;
  const groups: RowGroup[] = [];
  for (let group = 0; group < groupCount; group++) {
    const entry = Header.Words + group * GroupEntry.Words;
    groups.push({
      firstRowId: words[entry + GroupEntry.FirstRowId],
      rowCount: words[entry + GroupEntry.RowCount],
      extent: nextExtent(words[entry + GroupEntry.FirstPage], words[entry + GroupEntry.PageCount]),
      segmentAt: (column) => segmentAt(group, column),
    });
  }
  return { previous, groups };
}

export function readDirectoryBlock(
  file: PageFile,
  heap: Heap,
  extent: Extent,
  types: readonly SqlType[],
): DirectoryBlock {
  const bytes = new BlockBytes(file, heap, extent);
  const words = new Int32Array(bytes.buffer);
  bytes.read(0, FIRST_PAGES * PAGE_BYTES);
  if (words[Header.Magic] === MAGIC) return parseBinaryBlock(bytes, words);
  bytes.read(0, bytes.buffer.byteLength);
  return parseJsonBlock(Buffer.from(bytes.buffer).toString(), types);
}
