import { Kind } from '../../kernels/abi.js';
import type { Pointer } from '../../kernels/pointer.js';
import { widthOf } from '../../types/index.js';
import type { Arena } from '../../vector/arena.js';
import { Batch } from '../../vector/batch.js';
import type { Allocator } from '../../vector/heap.js';
import { gatherArray, gatherVector, readValue, type Selection, type Vector, vectorOf } from '../../vector/vector.js';
import type { RowStore } from '../rows/row-store.js';
import type { Join } from './join.js';
import type { Candidates } from './results.js';

/** The bitmap takes a quarter of a byte for each possible key, so this keeps the index within a hash table's memory. */
const MAX_SPAN_PER_ROW = 48;
/** A bitmap this short is as small as a vector in flight, whatever the rows. */
const FREE_SPAN = 32_768;
/** Narrow rows are copied to columns, of which a probe touches only what it reads. */
const MIN_COLUMNAR_ROWS = 512;
const MAX_COLUMNAR_BYTES = 32;

/** What a join table uses in place of slots when its one integer key is dense. kernels/assembly/join/dense.ts has the idea. */
export class DenseIndex {
  private readonly join: Join;
  private readonly rows: RowStore;
  private readonly kind: Kind;
  private readonly least: bigint;
  private readonly span: number;
  private readonly allocator: Allocator;
  private readonly words: Pointer;
  private readonly keyCount: number;
  /** The address of the first row with each rank, unless rows are read from `columns`. */
  private readonly heads: Pointer = 0;
  private readonly columns: Vector[] = [];
  private readonly columnarBytes: number = 0;

  private constructor(join: Join, rows: RowStore, least: bigint, span: number) {
    const { buildLayout: layout, context, plan, results } = join;
    const { kernels } = context;
    const [key] = plan.buildKeys;
    this.join = join;
    this.rows = rows;
    this.kind = layout.kinds[key];
    this.least = least;
    this.span = span;
    this.allocator = context.allocator.child();
    const wordCount = (span >> 5) + 1;
    this.words = this.allocator.zeroed(8 * wordCount);
    for (const page of rows.pages)
      kernels.markKeys(this.kind, page.start, page.rowCount, layout.rowBytes, layout.fields[key], least, this.words);
    this.keyCount = kernels.countKeys(this.words, wordCount);

    const width = layout.kinds.reduce((bytes, kind) => bytes + widthOf(kind) + 1, 0);
    const suitsColumns =
      this.keyCount === rows.rowCount &&
      results.emits.build === 'none' &&
      rows.rowCount >= MIN_COLUMNAR_ROWS &&
      width <= MAX_COLUMNAR_BYTES;
    if (suitsColumns && rows.budget.tryGrow(width * rows.rowCount)) {
      this.columnarBytes = width * rows.rowCount;
      return;
    }
    const heads = this.allocator.zeroed(4 * this.keyCount);
    this.eachRanked((addresses, ranks) => kernels.chainByRank(addresses.rows, ranks, addresses.count, heads));
    this.heads = heads;
  }

  /** Undefined unless the rows' keys are dense integers. */
  static over(join: Join, rows: RowStore): DenseIndex | undefined {
    const { buildLayout: layout, plan, arena, context } = join;
    const kind = layout.kinds[plan.buildKeys[0]];
    const isInteger = plan.buildKeys.length === 1 && (kind === Kind.Int32 || kind === Kind.Int64);
    if (!isInteger || rows.rowCount === 0 || context.query.debug.collidingHashes) return undefined;
    const bounds = vectorOf(Kind.Int64, [2n ** 63n - 1n, -(2n ** 63n)], arena);
    const maxSpan = Math.min(MAX_SPAN_PER_ROW * rows.rowCount + FREE_SPAN, 2 ** 30);
    const field = layout.fields[plan.buildKeys[0]];
    const boundAt = (row: number): bigint => readValue(arena.heap, bounds, row) as bigint;
    for (const page of rows.pages) {
      arena.kernels.boundKeys(kind, page.start, page.rowCount, layout.rowBytes, field, bounds.values);
      if (boundAt(1) - boundAt(0) >= maxSpan) return undefined;
    }
    return new DenseIndex(join, rows, boundAt(0), Number(boundAt(1) - boundAt(0)) + 1);
  }

  find(keys: Vector, count: number, arena: Arena): Candidates {
    const [probeRows, ranks] = [arena.allocate(4 * count), arena.allocate(4 * count)];
    const found = this.rank(keys.values, count, probeRows, ranks);
    const pairs = { probeRows, count: found, exact: true, chained: this.keyCount < this.rows.rowCount };
    if (!this.heads) return { ...pairs, buildRows: ranks, decode: this.decode };
    const buildRows = gatherArray(4, this.heads, { rows: ranks, count: found }, arena);
    return { ...pairs, buildRows, farRowBytes: this.rows.farRowBytes };
  }

  release(): void {
    this.allocator.freeAll();
    this.rows.budget.shrink(this.columnarBytes);
  }

  private rank(keys: Pointer, count: number, rows: Pointer, ranks: Pointer): number {
    return this.join.context.kernels.rankKeys(
      this.kind,
      keys,
      count,
      this.least,
      this.span,
      this.keyCount === this.span,
      this.words,
      rows,
      ranks,
    );
  }

  private eachRanked(use: (addresses: Selection, ranks: Pointer, rows: Batch) => void): void {
    const { buildLayout: layout, context, plan } = this.join;
    const arena = context.arena();
    for (const page of this.rows.pages) {
      for (const addresses of layout.addressesOf(page, arena)) {
        const rows = layout.decode(addresses, arena);
        const ranks = arena.allocate(4 * rows.count);
        this.rank(rows.column(plan.buildKeys[0]).values, rows.count, arena.allocate(4 * rows.count), ranks);
        use(addresses, ranks, rows);
      }
    }
    arena.release();
  }

  /** A column in the order of the ranks, made when it is first read. */
  private column(index: number): Vector {
    if (this.columns[index]) return this.columns[index];
    const { buildLayout: layout, context } = this.join;
    const kind = layout.kinds[index];
    const values = this.allocator.allocate(widthOf(kind) * this.keyCount);
    const nulls = layout.hasNulls[index] ? this.allocator.allocate(this.keyCount) : 0;
    this.eachRanked(({ count }, ranks, rows) => {
      context.kernels.scatter(widthOf(kind), rows.column(index).values, ranks, count, values);
      if (nulls) context.kernels.scatter(1, rows.column(index).nulls, ranks, count, nulls);
    });
    this.columns[index] = { kind, values, nulls };
    return this.columns[index];
  }

  private readonly decode = (ranks: Selection, arena: Arena): Batch =>
    Batch.through(ranks, arena, (column, wanted, into) => gatherVector(this.column(column), wanted, into));
}
