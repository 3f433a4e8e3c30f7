/**
 * The keys of index entries: the columns, written so that bytes sort as values do, and then the row's id. In a hash index
 * a 32-bit hash stands for the columns, so its entries are short whatever is indexed.
 */
import type { Index } from '../../../catalog/schema.js';
import { GammaError, SqlState } from '../../../error.js';
import {
  INLINE_TEXT_BYTES,
  KEY_NULL,
  KEY_PRESENT,
  Kind,
  VIEW_ADDRESS,
  VIEW_BYTES,
  VIEW_INLINE,
} from '../../../kernels/abi.js';
import type { Pointer } from '../../../kernels/pointer.js';
import type { IndexProbe } from '../../../plan/tables.js';
import { type KeyRange, pastPrefix, withPrefix } from '../../../storage/tree/btree.js';
import { MAX_ENTRY_BYTES } from '../../../storage/tree/tree-page.js';
import { type SqlType, widthOf } from '../../../types/index.js';
import type { Arena } from '../../../vector/arena.js';
import type { Batch } from '../../../vector/batch.js';
import { ColumnList } from '../../../vector/descriptors.js';
import { placementHashes } from '../../../vector/hashing.js';
import type { Heap } from '../../../vector/heap.js';
import type { Value } from '../../../vector/value.js';
import { type Vector, vectorOf } from '../../../vector/vector.js';
import type { TableAccess } from '../access.js';

export const ROW_ID_BYTES = 4;
/** An inner page adds a page number to a key. */
const MAX_KEY_BYTES = MAX_ENTRY_BYTES - 4;

/** A copy of one of a vector's keys. */
export function keyAt(heap: Heap, keys: Pointer, row: number): Buffer {
  const view = keys + row * VIEW_BYTES;
  const length = heap.int32(view);
  return Buffer.from(
    heap.slice(length > INLINE_TEXT_BYTES ? heap.int32(view + VIEW_ADDRESS) : view + VIEW_INLINE, length),
  );
}

export function rowIdOf(entry: Buffer): number {
  return entry.readUInt32BE(entry.length - ROW_ID_BYTES);
}

export class IndexKeys {
  private readonly index: Index;
  private readonly types: readonly SqlType[];
  private readonly kinds: readonly Kind[];

  constructor(index: Index, access: TableAccess) {
    this.index = index;
    this.types = access.typesAt(index.columns);
    this.kinds = access.kindsAt(index.columns);
  }

  /** The entries of rows that have the index's columns and then their addresses, as a vector of texts. */
  entriesOf(rows: Batch, arena: Arena): Pointer {
    const width = this.kinds.length;
    const { keys, longest } = this.encode(rows.firstColumns(width), rows.column(width).values, rows.count, arena);
    if (longest <= MAX_KEY_BYTES) return keys;
    throw new GammaError(
      SqlState.programLimitExceeded,
      `a key of ${longest} bytes is over the limit of ${MAX_KEY_BYTES} for index "${this.index.name}"; a hash index has no limit`,
    );
  }

  /** What the entries of rows with these first columns start with. */
  prefixesOf(vectors: readonly Vector[], count: number, arena: Arena): Pointer {
    return this.encode(vectors, 0, count, arena).keys;
  }

  rangeOf({ equal, range }: IndexProbe, arena: Arena): KeyRange {
    const prefixOf = (values: readonly Value[]): Buffer =>
      keyAt(
        arena.heap,
        this.prefixesOf(
          values.map((value, i) => vectorOf(this.kinds[i], [value], arena)),
          1,
          arena,
        ),
        0,
      );
    if (!range) return withPrefix(prefixOf(equal));
    const end = (bound: Value, isPast: boolean | undefined, unbounded: number): Uint8Array => {
      if (bound === null) return Buffer.concat([prefixOf(equal), Uint8Array.of(unbounded)]);
      const key = prefixOf([...equal, bound]);
      return isPast ? (pastPrefix(key) as Uint8Array) : key;
    };
    return { low: end(range.low, range.lowOpen, KEY_PRESENT), high: end(range.high, !range.highOpen, KEY_NULL) };
  }

  private encode(
    given: readonly Vector[],
    addresses: Pointer,
    count: number,
    arena: Arena,
  ): { keys: Pointer; longest: number } {
    const { kernels } = arena;
    const vectors =
      this.index.method === 'hash'
        ? [{ kind: Kind.Int32, values: placementHashes(given, this.types, count, arena), nulls: 0 }]
        : given;
    const columns = new ColumnList(
      vectors.map(({ kind }) => kind),
      arena,
    );
    columns.describe(vectors);
    const mostBytes = vectors.reduce(
      (bytes, { kind, values }) =>
        bytes +
        count +
        (kind === Kind.Text ? count + 2 * kernels.totalTextBytes(values, count) : count * widthOf(kind)),
      count * ROW_ID_BYTES,
    );
    const keys = arena.allocate(count * VIEW_BYTES);
    return {
      keys,
      longest: kernels.encodeKeys(columns.pointer, vectors.length, addresses, count, arena.allocate(mostBytes), keys),
    };
  }
}
