import { Kind, SLOT_BYTES } from '../../../kernels/abi.js';
import {
  TABLE_BYTES,
  TABLE_CHAINED,
  TABLE_DENSE_WORDS,
  TABLE_FAR_ROW_BYTES,
  TABLE_KEY_FIELD,
  TABLE_KEY_KIND,
  TABLE_MISSES_LEFT,
  TABLE_ROW_BYTES,
  TABLE_SLOT_COUNT,
  TABLE_SLOTS,
} from '../../../kernels/join-abi.js';
import type { Pointer } from '../../../kernels/pointer.js';
import { CACHED_BYTES } from '../../../limits.js';
import { allocateArray, keyHashes, mergeNulls } from '../../../pipeline/columns.js';
import type { Rows } from '../../../pipeline/rows.js';
import type { Budget } from '../../../vector/budget.js';
import type { Allocator } from '../../../vector/heap.js';
import { type Int, i32, select } from '../../../wasm/terms.js';
import type { OperatorContext } from '../../context.js';
import type { RowBlock } from '../../rows/layout.js';
import { RowStore } from '../../rows/row-store.js';
import { Pause, type Task } from '../../stream.js';
import type { Join } from '../join.js';
import type { Candidates } from '../results.js';
import { addBloomFilter } from './bloom-filter.js';
import type { DenseColumns } from './dense-columns.js';
import { indexDensely } from './dense-index.js';

const SLOTS_PER_ROW = 2;
export const INDEX_BYTES_PER_ROW = SLOTS_PER_ROW * SLOT_BYTES;
/** A small table gets up to this many slots, out of spare memory: in a sparse table, a probe's first guess is right. */
const SPARSE_SLOTS = 65_536;
/** A Bloom filter pays for itself once the misses outnumber the hits by the table's rows divided by this. */
const ROWS_PER_MISS = 8;
const NEVER = 2 ** 31 - 1;

/**
 * The hash table that all hash joins share. Rows are collected first, so the slots are sized once and never grow.
 * A join has one, which takes one set of rows after another. Its kernels find the index through a descriptor, so the
 * same code can probe them all. kernels/assembly/join/table.ts has the row loops.
 */
export class JoinTable {
  readonly join: Join;
  readonly context: OperatorContext;
  readonly descriptor: Pointer;
  /** For the index of the present rows. */
  readonly allocator: Allocator;
  private store: RowStore | undefined;
  private spareBytes = 0;
  private columns: DenseColumns | undefined;
  /** Whether the code that is generated now will probe the present rows and no others. */
  private isFixed = false;

  constructor(join: Join) {
    this.join = join;
    this.context = join.context;
    this.descriptor = join.context.allocator.zeroed(TABLE_BYTES);
    this.allocator = join.context.allocator.child();
  }

  get rows(): RowStore {
    return this.store as RowStore;
  }

  /** A store whose rows also reserve the memory for their index. */
  newStore(budget: Budget): RowStore {
    return new RowStore(this.join.buildLayout, budget, INDEX_BYTES_PER_ROW, this.context);
  }

  /** Builds the index over these rows. */
  *load(rows: RowStore, isFixed = false): Task {
    if (!(yield* this.loadIfDense(rows, isFixed))) yield* this.fillSlots();
  }

  /** Takes the rows, and says whether their keys are dense. If not, they have no index until `fillSlots`. */
  *loadIfDense(rows: RowStore, isFixed: boolean): Task<boolean> {
    const { buildLayout: layout, context, plan } = this.join;
    const [key = 0] = plan.buildKeys;
    context.enter('build');
    this.store = rows;
    this.isFixed = isFixed;
    this.set(TABLE_KEY_KIND, layout.kinds[key]);
    this.set(TABLE_KEY_FIELD, layout.fields[key]);
    this.set(TABLE_ROW_BYTES, layout.rowBytes);
    this.set(TABLE_FAR_ROW_BYTES, rows.farRowBytes);
    this.set(TABLE_MISSES_LEFT, NEVER);
    this.columns = yield* indexDensely(this, isFixed);
    const isDense = this.get(TABLE_DENSE_WORDS) !== 0;
    if (isDense) context.enter('probe');
    return isDense;
  }

  *fillSlots(): Task {
    const { rowCount } = this.rows;
    const spareSlots = Math.max(0, Math.min(SPARSE_SLOTS, 8 * rowCount) - SLOTS_PER_ROW * rowCount);
    const slotCount = Math.max(
      1,
      SLOTS_PER_ROW * rowCount + (this.tryReserve(spareSlots * SLOT_BYTES) ? spareSlots : 0),
    );
    this.set(TABLE_SLOTS, this.allocator.zeroed(slotCount * SLOT_BYTES));
    this.set(TABLE_SLOT_COUNT, slotCount);
    if (this.isLarge) this.set(TABLE_MISSES_LEFT, rowCount / ROWS_PER_MISS);
    yield* this.eachPage(({ start, rowCount }) => this.context.kernels.buildTable(this.descriptor, start, rowCount));
    this.context.enter('probe');
  }

  /** Drops the index, and leaves the rows in their store. */
  unload(): void {
    this.allocator.freeAll();
    this.rows.budget.shrink(this.spareBytes);
    this.context.heap.fill(this.descriptor, TABLE_BYTES);
    this.spareBytes = 0;
    this.columns = undefined;
    this.isFixed = false;
  }

  /** Generates the hashes of some keys. That of a row with a NULL key is arbitrary. */
  hashesOf(rows: Rows, keys: readonly number[]): Int {
    const columns = this.context.query.debug.collidingHashes ? [] : rows.columnsAt(keys);
    return keyHashes(
      rows.code,
      columns.map((column) => ({ ...column, nulls: 0 })),
      rows.count,
    );
  }

  /** Generates the join of probe rows that meet no other table. */
  probe(probe: Rows, consume: (rows: Rows) => void, hashesOf?: () => Int): void {
    const { results } = this.join;
    const matched = results.startProbe(probe.code, probe.count);
    results.generate({ probe, matched, candidates: this.find(probe, hashesOf), finishesProbe: 1 }, consume);
  }

  /** Generates the search for candidates. The code for the hashes runs only if the index needs them. */
  find(probe: Rows, hashesOf = (): Int => this.hashesOf(probe, this.join.plan.probeKeys)): Candidates {
    const { code } = probe;
    const { kernels } = code;
    const { buildLayout, context, plan } = this.join;
    const table = code.parameter(this.descriptor);
    const flag = (field: number): Int => (this.isFixed ? Number(this.get(field) !== 0) : i32.load(table, field));
    const keys = probe.columnsAt(plan.probeKeys);
    const isDense = keys.length === 1 ? flag(TABLE_DENSE_WORDS) : 0;
    const [probeRows, buildRows] = [allocateArray(code, 4, probe.count), allocateArray(code, 4, probe.count)];
    const count = code.variable('i32');
    this.columns?.generateFilling(code);
    code.if(
      isDense,
      () => code.set(count, kernels.probeDense(table, keys[0].values, probe.count, probeRows, buildRows)),
      () => {
        code.set(count, kernels.probeTable(code.frame, table, hashesOf(), probe.count, probeRows, buildRows));
        const isWanted = this.isFixed && !this.isLarge ? 0 : i32.lt(i32.load(table, TABLE_MISSES_LEFT), 0);
        code.if(isWanted, () => code.suspend(() => this.addBloomFilter()));
      },
    );
    const nulls = mergeNulls(code, keys, probe.count);
    if (nulls !== 0) code.set(count, kernels.dropFlaggedPairs(nulls, probeRows, buildRows, count));
    // The hash of one 32-bit key is a bijection, so equal hashes are equal keys.
    const isOneInt32 = keys.length === 1 && buildLayout.kinds[plan.buildKeys[0]] === Kind.Int32;
    const exact = keys.length === 0 || (isOneInt32 && !context.query.debug.collidingHashes) ? 1 : select(isDense, 1, 0);
    const candidates = { probeRows, buildRows, count, chained: flag(TABLE_CHAINED), exact };
    return this.columns
      ? { ...candidates, read: this.columns.read }
      : { ...candidates, farRowBytes: i32.load(table, TABLE_FAR_ROW_BYTES) };
  }

  get(field: number): number {
    return this.context.heap.int32(this.descriptor + field);
  }

  set(field: number, value: number): void {
    this.context.heap.setInt32(this.descriptor + field, value);
  }

  /** Reserves memory that the index can do without, until `unload`. */
  tryReserve(byteCount: number): boolean {
    const isGranted = this.rows.budget.tryGrow(byteCount);
    if (isGranted) this.spareBytes += byteCount;
    return isGranted;
  }

  /** Visits the pages of rows until `visit` returns false, and pauses for the node's other tasks. */
  // biome-ignore lint/suspicious/noConfusingVoidType: most visits return nothing
  *eachPage(visit: (page: RowBlock) => boolean | void): Task {
    for (const page of this.rows.pages) {
      if (visit(page) === false) return;
      if (this.context.query.isSliceOver()) yield Pause.Busy;
    }
  }

  /** Whether the slots are too many for the processor's cache. */
  private get isLarge(): boolean {
    return this.get(TABLE_SLOT_COUNT) * SLOT_BYTES > CACHED_BYTES;
  }

  private *addBloomFilter(): Task {
    this.set(TABLE_MISSES_LEFT, NEVER);
    if (this.isLarge) yield* addBloomFilter(this);
  }
}
