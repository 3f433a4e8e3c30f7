import { Kind, ROW_HASH, SLOT_BYTES } from '../../kernels/abi.js';
import type { Pointer } from '../../kernels/pointer.js';
import { CACHED_BYTES } from '../../limits.js';
import type { Batch } from '../../vector/batch.js';
import type { Budget } from '../../vector/budget.js';
import { gatherArray } from '../../vector/vector.js';
import type { RowBlock } from '../rows/layout.js';
import { RowStore } from '../rows/row-store.js';
import { Pause, type Stream, type Task } from '../stream.js';
import { BloomFilter } from './bloom-filter.js';
import { DenseIndex } from './dense-index.js';
import type { Join } from './join.js';
import type { Probe } from './results.js';

const SLOTS_PER_ROW = 2;
export const INDEX_BYTES_PER_ROW = SLOTS_PER_ROW * SLOT_BYTES;
/** A small table gets up to this many slots, out of spare memory: in a sparse table, a probe's first guess is right. */
const SPARSE_SLOTS = 65_536;

/**
 * The hash table that all hash joins share. Rows are collected first, so the slots are sized once and never grow.
 * kernels/assembly/join/join.ts has the row loops.
 */
export class JoinTable {
  readonly rows: RowStore;
  private readonly join: Join;
  /** The hash of one 32-bit key is a bijection, so equal hashes are equal keys. */
  private readonly exact: boolean;
  private slots: Pointer = 0;
  private slotCount = 0;
  private spareBytes = 0;
  private chained = false;
  private dense: DenseIndex | undefined;
  private bloomFilter: BloomFilter | undefined;
  private surplusMisses = 0;

  constructor(join: Join, budget: Budget) {
    const { buildLayout, plan, context } = join;
    const oneInt32 = plan.buildKeys.length === 1 && buildLayout.kinds[plan.buildKeys[0]] === Kind.Int32;
    this.join = join;
    this.rows = new RowStore(buildLayout, budget, INDEX_BYTES_PER_ROW, context);
    this.exact = oneInt32 && !context.query.debug.collidingHashes;
  }

  /** Builds the index over the rows collected. */
  *seal(): Task {
    const { allocator, kernels, query } = this.join.context;
    const { budget, rowCount, pages } = this.rows;
    this.dense = DenseIndex.over(this.join, this.rows);
    if (this.dense) return;
    const spareSlots = Math.max(0, Math.min(SPARSE_SLOTS, 8 * rowCount) - SLOTS_PER_ROW * rowCount);
    this.spareBytes = budget.tryGrow(spareSlots * SLOT_BYTES) ? spareSlots * SLOT_BYTES : 0;
    this.slotCount = Math.max(1, SLOTS_PER_ROW * rowCount + this.spareBytes / SLOT_BYTES);
    this.slots = allocator.zeroed(this.slotCount * SLOT_BYTES);
    this.chained = false;
    for (const page of pages) {
      if (kernels.buildTable(this.slots, this.slotCount, page.start, page.rowCount, this.join.buildLayout.rowBytes))
        this.chained = true;
      if (query.isSliceOver()) yield Pause.Busy;
    }
  }

  /** Without `hashes`, they are computed if they are needed. */
  *probeBatch(batch: Batch, hashes: Pointer = 0): Stream {
    const { results, arena } = this.join;
    const probe = results.startProbe(batch, arena);
    yield* this.match(probe, hashes);
    yield* results.finishProbe(probe);
  }

  /** Probes with spilled rows. Unless this is the `last` table that they meet, each row records whether it has matched. */
  *probeRows(block: RowBlock, last: boolean): Stream {
    const { results, arena, probeLayout, context } = this.join;
    for (const addresses of probeLayout.addressesOf(block, arena)) {
      const { rows, count } = addresses;
      const probe = results.startProbe(probeLayout.decode(addresses, arena), arena);
      const hashes = arena.allocate(count * 4);
      context.kernels.readField(Kind.Int32, rows, count, ROW_HASH, hashes);
      if (probe.matched) context.kernels.readRowBits(rows, count, probeLayout.markBit, probe.matched);
      yield* this.match(probe, hashes);
      if (last) yield* results.finishProbe(probe);
      else if (probe.matched) context.kernels.writeRowBits(probe.matched, rows, count, probeLayout.markBit);
    }
  }

  /** Emits the build rows that the join wants on their own, and empties the table. */
  *finish(): Stream {
    this.join.context.allocator.free(this.slots);
    this.rows.budget.shrink(this.spareBytes);
    this.slots = this.spareBytes = 0;
    this.dense?.release();
    this.bloomFilter?.release();
    this.bloomFilter = undefined;
    this.surplusMisses = 0;
    for (const page of this.rows.takePages()) yield* this.join.results.finishBuild(page);
  }

  /** Makes a bloomFilter once it would have paid for itself. */
  private noteMisses(moreThanHits: number): void {
    const { context, results } = this.join;
    if (this.slotCount * SLOT_BYTES <= CACHED_BYTES || ['none', 'matched'].includes(results.emits.probe)) return;
    this.surplusMisses += moreThanHits;
    if (this.surplusMisses < this.rows.rowCount / 8) return;
    this.surplusMisses = -Infinity;
    this.bloomFilter = BloomFilter.over(this.slots, this.slotCount, this.rows.budget, context);
  }

  private match(probe: Probe, known: Pointer): Stream {
    const { arena, context, plan, results } = this.join;
    const { batch } = probe;
    if (this.dense) return results.match(probe, this.dense.find(batch.column(plan.probeKeys[0]), batch.count, arena));
    const hashes = known || context.hashKeys(batch.columnsAt(plan.probeKeys), batch.count, arena);
    const likely = this.bloomFilter?.select(hashes, batch.count, arena);
    const probeRows = arena.allocate(batch.count * 4);
    const buildRows = arena.allocate(batch.count * 4);
    const [sought, soughtCount] = likely
      ? [gatherArray(4, hashes, likely, arena), likely.count]
      : [hashes, batch.count];
    const count = arena.kernels.probeTable(this.slots, this.slotCount, sought, soughtCount, probeRows, buildRows);
    if (likely) arena.kernels.gather(4, likely.rows, probeRows, count, probeRows);
    else this.noteMisses(batch.count - 2 * count);
    const { chained, exact } = this;
    return results.match(probe, { probeRows, buildRows, count, chained, exact, farRowBytes: this.rows.farRowBytes });
  }
}
