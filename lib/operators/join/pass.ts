/**
 * One pass of a hash join over a build side and a probe side.
 *
 * The pass scrambles each row's hash. Rows below a cutoff stay in memory and are joined now, and the others are sent
 * to buckets on disk. When the table overflows, the cutoff drops and the rows above it are swept out, as in Gamma.
 *
 * Invariant: rows with equal keys are both resident, or are in the same bucket.
 */
import { INLINE_TEXT_BYTES } from '../../kernels/abi.js';
import { MIB } from '../../limits.js';
import { allocateArray, gathered, mergeNulls, textSizes } from '../../pipeline/columns.js';
import type { Rows } from '../../pipeline/rows.js';
import { ALIGNED_FROM_BYTES } from '../../storage/scratch-file.js';
import { Budget } from '../../vector/budget.js';
import { i32 } from '../../wasm/terms.js';
import type { RowBlock } from '../rows/layout.js';
import { maxBuckets, Partitioner, type Partitioning, passSeed } from '../rows/partitioner.js';
import type { RowStore } from '../rows/row-store.js';
import { RowWriter } from '../rows/row-writer.js';
import type { SpillRun } from '../rows/spill-run.js';
import type { Join } from './join.js';
import type { HashStrategy } from './strategies.js';
import { INDEX_BYTES_PER_ROW, type JoinTable } from './table/table.js';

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

type Size = Pick<RowBlock, 'byteCount' | 'rowCount'>;

/** The memory that rows take in a table. */
export function tableBytesOf({ byteCount, rowCount }: Size): number {
  return byteCount + rowCount * INDEX_BYTES_PER_ROW;
}

export class HashPass {
  /** The resident build rows. */
  readonly rows: RowStore;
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
  constructor(table: JoinTable, strategy: HashStrategy, depth: number, build?: SpillRun) {
    const { join } = table;
    this.join = join;
    this.table = table;
    this.strategy = strategy;
    this.depth = depth;
    this.expectedRows = build?.rowCount ?? join.plan.expectedBuildRows;
    this.bufferBytes = Math.min(MAX_BUFFER_BYTES, Math.floor(join.budget.limitBytes * BUFFER_SHARE));
    this.rows = table.newStore(new Budget(join.budget.limitBytes - this.bufferBytes, join.budget));
    join.notePasses(depth + 1);
    if (build && tableBytesOf(build) > this.capacityBytes) {
      this.startSpilling(tableBytesOf(build));
      this.cutoff = strategy.keepsResidentBucket
        ? Math.floor((HASH_RANGE * FILL * this.capacityBytes) / tableBytesOf(build))
        : 0;
    } else if (build) this.rows.expect(build.byteCount);
    join.context.enter(this.partitioner || (strategy.alwaysPartitions && depth === 0) ? 'partition' : 'build');
  }

  /** What the table may hold. Other queries on the node can make this less than its limit. */
  get capacityBytes(): number {
    const { budget } = this.rows;
    return budget.usedBytes + budget.availableBytes;
  }

  get hasSpilled(): boolean {
    return this.partitioner !== undefined;
  }

  /** For the first pass: generates the code that takes in build rows. */
  buildSink(): (rows: Rows) => void {
    const { buildLayout: layout, context, plan } = this.join;
    const writer: RowWriter = new RowWriter(layout, context, this.rows, () =>
      writer.spillTo(this.sweep(writer), this.cutoff),
    );
    const spillAll = (textBytes: number): void => {
      this.cutoff = 0;
      writer.spillTo(this.startSpilling(this.expectedBytes({ byteCount: layout.fixedBytes + textBytes, rowCount: 1 })));
    };
    return (rows) => {
      const { code, count } = rows;
      const columns = rows.firstColumns(layout.kinds.length);
      // The first batch shows how large the rows are, and so how many buckets they need.
      const isFirst = this.strategy.alwaysPartitions && !this.partitioner ? code.parameter(1) : undefined;
      if (isFirst)
        code.if(isFirst, () => {
          code.call(spillAll, code.kernels.meanSize(textSizes(code, columns, count, INLINE_TEXT_BYTES), count));
          code.set(isFirst, 0);
        });
      writer.append(rows, this.table.hashesOf(rows, plan.buildKeys));
    };
  }

  /** For a later pass. */
  addBuild(block: RowBlock): void {
    const { rows, seen } = this;
    let rest = rows.add(this.residentOf(block));
    seen.byteCount += block.byteCount;
    seen.rowCount += block.rowCount;
    while (rest.rowCount > 0) rest = rows.add(this.sweep(seen).partition(rest, this.cutoff));
  }

  endBuild(): void {
    const { join, partitioner, partitioning } = this;
    if (partitioner && partitioning) {
      this.buildRuns = partitioner.finish();
      this.partitioner = new Partitioner(join.probeLayout, partitioning, join.budget, join.context);
    } else if (this.depth === 0) {
      const { usedBytes } = this.rows.budget;
      join.context.counters.buildMemoryBytes = Math.ceil(
        Math.min(usedBytes / (1 - BUFFER_SHARE), usedBytes + MAX_BUFFER_BYTES),
      );
    }
  }

  /** For the first pass: generates the code that joins resident probe rows, and spills the others. */
  probeStep(): (rows: Rows, consume: (rows: Rows) => void) => void {
    const { partitioner, table } = this;
    const { context, plan, probeLayout } = this.join;
    if (!partitioner) return (rows, consume) => table.probe(rows, consume);
    const writer = new RowWriter(probeLayout, context);
    writer.spillTo(partitioner);
    return (rows, consume) => {
      const { code, count } = rows;
      const resident = { rows: allocateArray(code, 4, count), count: code.variable('i32') };
      const hashes = code.variable('i32');
      code.as(context.accountOf('partition'), () => {
        code.set(hashes, table.hashesOf(rows, plan.probeKeys));
        const nulls = mergeNulls(code, rows.columnsAt(plan.probeKeys), count);
        const [seed, cutoff] = [partitioner.seed, this.cutoff].map((value) => code.parameter(value));
        const others = allocateArray(code, 4, count);
        code.set(
          resident.count,
          code.kernels.selectResident(hashes, nulls, count, seed, cutoff, resident.rows, others),
        );
        writer.append(rows, hashes, { rows: others, count: i32.sub(count, resident.count) });
      });
      code.if(resident.count, () =>
        table.probe(rows.keep(resident), consume, () => gathered(code, 4, hashes, resident)),
      );
    };
  }

  /** For a later pass: spills a block's rows, but for the resident ones, which it returns. */
  residentOf(block: RowBlock): RowBlock {
    const { context } = this.join;
    if (!this.partitioner) return block;
    const caller = context.query.charge(context.accountOf('partition'));
    const resident = this.partitioner.partition(block, this.cutoff);
    context.query.charge(caller);
    return resident;
  }

  /** Ends the pass, and returns the buckets that are still to be joined. */
  finish(): Bucket[] {
    return (this.partitioner?.finish() ?? []).map((probe, bucket) => ({ build: this.buildRuns[bucket], probe }));
  }

  private expectedBytes(seen: Size): number {
    const { expectedRows } = this;
    const outrun = this.depth === 0 && seen.rowCount > expectedRows * 1.1;
    return tableBytesOf(seen) * (outrun ? OVERRUN : Math.max(1, expectedRows / seen.rowCount));
  }

  private startSpilling(buildBytes: number): Partitioner {
    const { join, strategy } = this;
    const holdsTable = strategy.keepsResidentBucket || this.rows.rowCount > 0;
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
  private sweep(seen: Size): Partitioner {
    const partitioner = this.partitioner ?? this.startSpilling(this.expectedBytes(seen));
    const share = Math.max(
      SWEEP_KEEPS.least,
      Math.min(SWEEP_KEEPS.most, (FILL * seen.rowCount) / Math.max(1, this.expectedRows)),
    );
    this.cutoff = this.strategy.keepsResidentBucket ? Math.floor(this.cutoff * share) : 0;
    const { rows } = this;
    for (const page of rows.takePages()) rows.insist(partitioner.partition(page, this.cutoff));
    return partitioner;
  }
}
