/**
 * One pass of a hash join over a build side and a probe side.
 *
 * The pass scrambles each row's hash. Rows below a cutoff stay in memory and are joined now, and the others are sent
 * to buckets on disk. When the table overflows, the cutoff drops and the rows above it are swept out, as in Gamma.
 *
 * Invariant: rows with equal keys are both resident, or are in the same bucket.
 */
import { MIB } from '../../limits.js';
import { ALIGNED_FROM_BYTES } from '../../storage/scratch-file.js';
import type { Batch } from '../../vector/batch.js';
import { Budget } from '../../vector/budget.js';
import { gatherArray, type Selection } from '../../vector/vector.js';
import type { RowBlock } from '../rows/layout.js';
import { maxBuckets, Partitioner, type Partitioning, passSeed } from '../rows/partitioner.js';
import type { SpillRun } from '../rows/spill-run.js';
import type { Stream, Task } from '../stream.js';
import type { Join } from './join.js';
import type { HashStrategy } from './strategies.js';
import { INDEX_BYTES_PER_ROW, JoinTable } from './table.js';

const HASH_RANGE = 2 ** 32;
/** Part of the join's memory is kept for write buffers, so that they are there when the table is full. */
const BUFFER_SHARE = 1 / 8;
const MAX_BUFFER_BYTES = 4 * MIB;
/** A bucket's table of this size stays in the processor's cache, which halves the time spent in it against one of 100 MB. */
const CACHED_TABLE_BYTES = 2 * MIB;
/** The resident bucket aims at this share of the table, since its size is a matter of chance. */
const FILL = 0.97;
/** A sweep keeps between these shares of the table: a wrong estimate costs little, and sweeps are few. */
const SWEEP_KEEPS = { least: 0.45, most: 0.9 };
/** When the build side has outrun its estimate, assume that it is this many times what has arrived. */
const OVERRUN = 6;

export interface Bucket {
  readonly build: SpillRun;
  readonly probe: SpillRun;
}

/** The memory that rows take in a table. */
export function tableBytesOf({ byteCount, rowCount }: { byteCount: number; rowCount: number }): number {
  return byteCount + rowCount * INDEX_BYTES_PER_ROW;
}

export class HashPass {
  private readonly join: Join;
  private readonly strategy: HashStrategy;
  private readonly depth: number;
  private readonly expectedRows: number;
  private readonly bufferBytes: number;
  private readonly table: JoinTable;
  private readonly seen = { byteCount: 0, rowCount: 0 };
  private cutoff = HASH_RANGE;
  private partitioning: Partitioning | undefined;
  /** Of the build side, and after `endBuild` of the probe side. */
  private partitioner: Partitioner | undefined;
  private buildRuns: SpillRun[] = [];

  /** The first pass has only an estimate of its build side. A later one is given the run that holds it. */
  constructor(join: Join, strategy: HashStrategy, depth: number, build?: SpillRun) {
    this.join = join;
    this.strategy = strategy;
    this.depth = depth;
    this.expectedRows = build?.rowCount ?? join.plan.expectedBuildRows;
    this.bufferBytes = Math.min(MAX_BUFFER_BYTES, Math.floor(join.budget.limitBytes * BUFFER_SHARE));
    this.table = new JoinTable(join, new Budget(join.budget.limitBytes - this.bufferBytes, join.budget));
    join.notePasses(depth + 1);
    if (build && tableBytesOf(build) > this.capacityBytes) {
      this.startSpilling(tableBytesOf(build));
      this.cutoff = strategy.keepsResidentBucket
        ? Math.floor((HASH_RANGE * FILL * this.capacityBytes) / tableBytesOf(build))
        : 0;
    }
  }

  /** What the table may hold. Other queries on the node can make this less than its limit. */
  get capacityBytes(): number {
    const { budget } = this.table.rows;
    return budget.usedBytes + budget.availableBytes;
  }

  addBuild(block: RowBlock): void {
    this.seen.byteCount += block.byteCount;
    this.seen.rowCount += block.rowCount;
    if (this.strategy.alwaysPartitions && this.depth === 0 && !this.partitioner) {
      this.startSpilling(this.expectedBytes());
      this.cutoff = 0;
    }
    let rest = this.table.rows.add(this.partitioner?.partition(block, this.cutoff) ?? block);
    while (rest.rowCount > 0) {
      const partitioner = this.partitioner ?? this.startSpilling(this.expectedBytes());
      this.sweep(partitioner, this.seen.rowCount - rest.rowCount);
      rest = this.table.rows.add(partitioner.partition(rest, this.cutoff));
    }
  }

  *endBuild(): Task {
    const { join, partitioner, partitioning } = this;
    if (partitioner && partitioning) {
      this.buildRuns = partitioner.finish();
      this.partitioner = new Partitioner(join.probeLayout, partitioning, join.budget, join.context);
    } else if (this.depth === 0) {
      const { usedBytes } = this.table.rows.budget;
      join.context.counters.buildMemoryBytes = Math.ceil(
        Math.min(usedBytes / (1 - BUFFER_SHARE), usedBytes + MAX_BUFFER_BYTES),
      );
    }
    yield* this.table.seal();
  }

  *probeBatch(batch: Batch): Stream {
    const { arena, context, plan, probeLayout } = this.join;
    if (!this.partitioner) return yield* this.table.probeBatch(batch);
    const hashes = context.hashKeys(batch.columnsAt(plan.probeKeys), batch.count, arena);
    const [near, far] = [arena.allocate(batch.count * 4), arena.allocate(batch.count * 4)];
    const count = context.kernels.selectResident(hashes, batch.count, passSeed(this.depth), this.cutoff, near, far);
    const resident: Selection = { rows: near, count };
    const spilled: Selection = { rows: far, count: batch.count - count };
    if (spilled.count > 0) {
      for (const block of probeLayout.encode(
        batch.keep(spilled, arena),
        gatherArray(4, hashes, spilled, arena),
        arena,
      )) {
        this.partitioner.partition(block);
      }
    }
    if (count > 0) yield* this.table.probeBatch(batch.keep(resident, arena), gatherArray(4, hashes, resident, arena));
  }

  probeRows(block: RowBlock): Stream {
    return this.table.probeRows(this.partitioner?.partition(block, this.cutoff) ?? block, true);
  }

  /** Ends the pass, and adds its buckets to those still to be joined. */
  *finish(buckets: Bucket[]): Stream {
    for (const [bucket, probe] of (this.partitioner?.finish() ?? []).entries())
      buckets.push({ build: this.buildRuns[bucket], probe });
    yield* this.table.finish();
  }

  private expectedBytes(): number {
    const { seen, expectedRows } = this;
    const outrun = this.depth === 0 && seen.rowCount > expectedRows * 1.1;
    return tableBytesOf(seen) * (outrun ? OVERRUN : Math.max(1, expectedRows / seen.rowCount));
  }

  private startSpilling(buildBytes: number): Partitioner {
    const { join, strategy } = this;
    const holdsTable = strategy.keepsResidentBucket || this.table.rows.rowCount > 0;
    const memoryBytes = holdsTable ? this.bufferBytes : Math.max(this.bufferBytes, join.budget.availableBytes);
    const spilledTables = buildBytes / Math.max(1, this.capacityBytes) - (strategy.keepsResidentBucket ? FILL : 0);
    // With smaller buffers, more buckets would lose to their writes what they gain.
    const forCache = Math.min(
      (spilledTables * this.capacityBytes) / CACHED_TABLE_BYTES,
      memoryBytes / ALIGNED_FROM_BYTES,
    );
    const wanted = strategy.bucketCount(spilledTables, Math.floor(forCache));
    const bucketCount = Math.max(1, Math.min(maxBuckets(memoryBytes), wanted));
    this.partitioning = { seed: passSeed(this.depth), bucketCount, memoryBytes };
    this.partitioner = new Partitioner(join.buildLayout, this.partitioning, join.budget, join.context);
    return this.partitioner;
  }

  /** Lowers the cutoff to where the rest of the build side should fit, and spills the rows above it. */
  private sweep(partitioner: Partitioner, arrivedRows: number): void {
    const share = Math.max(
      SWEEP_KEEPS.least,
      Math.min(SWEEP_KEEPS.most, (FILL * arrivedRows) / Math.max(1, this.expectedRows)),
    );
    this.cutoff = this.strategy.keepsResidentBucket ? Math.floor(this.cutoff * share) : 0;
    const { rows } = this.table;
    for (const page of rows.takePages()) rows.insist(partitioner.partition(page, this.cutoff));
  }
}
