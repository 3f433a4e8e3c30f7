/**
 * Makes a stale copy anew from the current one. Row groups travel page for page, and the delta store and the deletion vector entry
 * for entry, so every row keeps its id. The indexes are built again.
 */
import { deserialize, serialize } from 'node:v8';
import { FORMAT_VERSION } from '../../catalog/catalog-file.js';
import { Kind, PAGE_BYTES, VIEW_ADDRESS, VIEW_BYTES, VIEW_INLINE } from '../../kernels/abi.js';
import type { Pointer } from '../../kernels/pointer.js';
import { Part } from '../../storage/fragment.js';
import type { RowGroup } from '../../storage/segment/row-group.js';
import { bytesOf } from '../../storage/segment/segment.js';
import { ALL_KEYS } from '../../storage/tree/btree.js';
import { TreeBuilder } from '../../storage/tree/tree-builder.js';
import { Batch } from '../../vector/batch.js';
import { drain, type Stream, type Task } from '../stream.js';
import type { TableAccess } from './access.js';
import { keyAt } from './index/keys.js';
import { IndexWriter } from './index/writer.js';

const PIECE_PAGES = 8;
const PIECE_ENTRIES = 64;

type Piece =
  | { readonly type: 'group'; readonly group: Omit<RowGroup, 'segmentAt'>; readonly segments: readonly Uint8Array[] }
  /** Of the last group, from this byte on. */
  | { readonly type: 'pages'; readonly at: number; readonly bytes: Uint8Array }
  | { readonly type: 'entries'; readonly part: Part; readonly entries: readonly [Uint8Array, Uint8Array][] };

function* piecesOf({ fragment, store, context, table }: TableAccess): Generator<Piece> {
  const buffer = context.allocator.allocate(PIECE_PAGES * PAGE_BYTES);
  for (const { segmentAt, ...group } of fragment.groups) {
    yield { type: 'group', group, segments: table.columns.map((_, column) => bytesOf(segmentAt(column))) };
    for (let page = 0, { length } = group.extent.checksums; page < length; page += PIECE_PAGES) {
      const pageCount = Math.min(PIECE_PAGES, length - page);
      store.file.read(group.extent, page, pageCount, buffer);
      context.counters.pagesRead += pageCount;
      yield { type: 'pages', at: page * PAGE_BYTES, bytes: context.heap.slice(buffer, pageCount * PAGE_BYTES) };
    }
  }
  for (const part of [Part.DeltaStore, Part.DeletionVector]) {
    const entries: [Uint8Array, Uint8Array][] = [];
    for (const entry of fragment.tree(part)?.entries(ALL_KEYS) ?? [])
      if (entries.push(entry) === PIECE_ENTRIES) yield { type: 'entries', part, entries: entries.splice(0) };
    if (entries.length > 0) yield { type: 'entries', part, entries };
  }
}

/** Each piece is a row, with its bytes in place of a text. None is short enough to lie within its view. */
export function* dump(access: TableAccess): Stream {
  const { heap } = access.context;
  const arena = access.context.arena();
  for (const piece of piecesOf(access)) {
    const bytes = serialize(piece);
    const [view, start] = [arena.reset().allocate(VIEW_BYTES), arena.allocate(bytes.length)];
    heap.bytes.set(bytes, start);
    heap.setInt32(view, bytes.length);
    heap.setInt32(view + VIEW_INLINE, heap.int32(start));
    heap.setInt32(view + VIEW_ADDRESS, start);
    yield Batch.of(1, [{ kind: Kind.Text, values: view, nulls: 0 }], arena);
  }
}

export function* restore(access: TableAccess, pieces: Stream, memoryBytes: number): Task {
  const { store, transaction, context, table } = access;
  const arena = context.arena();
  const groups: RowGroup[] = [];
  const trees = new Map<Part, TreeBuilder>();
  let open: { group: RowGroup; buffer: Pointer } | undefined;
  const take = (piece: Piece): void => {
    if (piece.type === 'group') {
      const segments = piece.segments.map((record) => new DataView(Uint8Array.from(record).buffer));
      const group = { ...piece.group, segmentAt: (column: number) => segments[column] };
      open = { group, buffer: arena.reset().allocate(group.extent.checksums.length * PAGE_BYTES) };
    } else if (piece.type === 'entries') {
      if (!trees.has(piece.part)) trees.set(piece.part, new TreeBuilder(store.pages));
      for (const entry of piece.entries) trees.get(piece.part)?.add(...entry);
    } else if (open) {
      const pageCount = open.group.extent.checksums.length;
      context.heap.bytes.set(piece.bytes, open.buffer + piece.at);
      if (piece.at + piece.bytes.length < pageCount * PAGE_BYTES) return;
      groups.push({ ...open.group, extent: store.file.write(open.buffer, pageCount) });
      transaction.added.push(groups[groups.length - 1].extent);
    }
  };
  store.drop({ table: access.storageId });
  try {
    yield* drain(pieces, (batch) => {
      for (let row = 0; row < batch.count; row++) take(deserialize(keyAt(context.heap, batch.column(0).values, row)));
    });
    const types = table.columns.map(({ type }) => type);
    if (groups.length > 0) {
      access.exclusiveFragment.publish(groups, types, transaction);
      access.written.formatVersion = FORMAT_VERSION;
    }
    for (const [part, builder] of trees) access.exclusiveFragment.replaceTree(part, builder.finish(), transaction);
  } finally {
    for (const builder of trees.values()) builder.release();
  }
  for (const index of table.indexes) yield* new IndexWriter(index, access).rebuild(memoryBytes);
}
