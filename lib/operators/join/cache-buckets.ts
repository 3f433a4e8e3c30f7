/**
 * Joins a build side that fits memory, but is far larger than the processor's cache (Shatdal et al., Cache Conscious
 * Algorithms for Relational Query Processing, 1994). Both sides are partitioned in memory, and joined bucket by bucket,
 * each in a table that the cache holds. Nothing is spilled: when the probe rows have filled their memory they are
 * joined, and more are read.
 */
import { Kind } from '../../kernels/abi.js';
import { KIB, MIB } from '../../limits.js';
import type { Pipeline } from '../../pipeline/rows.js';
import { i32 } from '../../wasm/terms.js';
import { drainInto, type Pipelines, type Sink } from '../pipelines.js';
import { HeldBuckets } from '../rows/held-buckets.js';
import type { RowBlock, RowLayout } from '../rows/layout.js';
import { maxBuckets, passSeed } from '../rows/partitioner.js';
import { RowWriter } from '../rows/row-writer.js';
import { Pause, type Stream } from '../stream.js';
import { tableBytesOf } from './pass.js';
import type { JoinTable } from './table/table.js';
import { finishTable, Purpose, type Turn, takeTurns } from './turns.js';

/** Against probing one table, this took 40% off a join with 200 MB, and nothing off those with 40 MB and 67 MB. */
const MIN_TABLE_BYTES = 80 * MIB;
const BUCKET_TABLE_BYTES = 768 * KIB;
/** Wider probe rows lose more by being copied than they gain. */
const MAX_PROBE_ROW_BYTES = 64;
/** The tables are built anew for each load of probe rows, so a load is up to this many times the build side. */
const LOAD_PER_BUILD_BYTE = 2;
const MIN_LOAD_BYTES = 4 * MIB;
/** A bucket's last page is partly empty, so a page is this share of a bucket. */
const PAGE_SHARE = 1 / 6;

export function suitsCacheBuckets({ join, rows }: JoinTable): boolean {
  const { budget, context, plan, probeLayout, results } = join;
  // A probe side's other texts are best left unread, or coded.
  const hasOtherTexts = probeLayout.kinds.some(
    (kind, column) => kind === Kind.Text && !plan.probeKeys.includes(column),
  );
  return (
    tableBytesOf(rows) >= MIN_TABLE_BYTES &&
    budget.availableBytes >= rows.byteCount &&
    probeLayout.fixedBytes <= MAX_PROBE_ROW_BYTES &&
    !hasOtherTexts &&
    // Build rows are copied for each load, which would lose their marks. And a modelled machine has no cache.
    results.emits.build === 'none' &&
    !context.tally
  );
}

function sizeOf(pages: readonly RowBlock[]): Omit<RowBlock, 'start'> {
  const total = (field: keyof RowBlock): number => pages.reduce((sum, page) => sum + page[field], 0);
  return { byteCount: total('byteCount'), rowCount: total('rowCount') };
}

function* joinLoad(table: JoinTable, build: HeldBuckets, probe: HeldBuckets): Stream<Turn> {
  const { budget, context } = table.join;
  const rows = table.newStore(budget);
  for (const bucket of build.buckets.keys()) {
    const [buildPages, probePages] = [build.pagesOf(bucket), probe.pagesOf(bucket)];
    if (probePages.length === 0) continue;
    context.enter('build');
    // The index overwrites the rows' hashes, so it is given copies. Making them also brings the rows into the cache.
    rows.expect(sizeOf(buildPages).byteCount);
    for (const page of buildPages) {
      rows.insist(page);
      if (context.query.isSliceOver()) yield Pause.Busy;
    }
    yield* table.load(rows);
    for (const page of probePages) yield { ...page, purpose: Purpose.LastProbe };
    yield* finishTable(table);
  }
  probe.clear();
  context.enter('partition');
}

/** The table has the build rows, and no index yet. */
export function* joinInCacheBuckets(table: JoinTable): Pipelines {
  const { budget, buildLayout, context, plan, probeLayout } = table.join;
  const { heap, query } = context;
  const { rows } = table;
  const buildBytes = rows.byteCount;
  const bucketCount = Math.min(maxBuckets(Infinity), Math.ceil(tableBytesOf(rows) / BUCKET_TABLE_BYTES));
  const bucketsOf = (layout: RowLayout, byteCount: number): HeldBuckets =>
    new HeldBuckets(layout, { seed: passSeed(0), bucketCount, memoryBytes: byteCount * PAGE_SHARE }, budget, context);

  context.enter('partition');
  table.unload();
  const build = bucketsOf(buildLayout, buildBytes);
  for (const page of rows.takePages()) {
    build.partition(page);
    if (query.isSliceOver()) yield Pause.Busy;
  }

  // Room is left for the largest table. The buckets fill at about the same pace, so also for another page of each.
  const largestBytes = Math.max(...build.buckets.map((_, bucket) => tableBytesOf(sizeOf(build.pagesOf(bucket)))));
  const roomBytes = (budget.availableBytes - largestBytes) * (1 - 2 * PAGE_SHARE);
  const loadBytes = Math.max(MIN_LOAD_BYTES, Math.min(LOAD_PER_BUILD_BYTE * buildBytes, roomBytes));
  const probe = bucketsOf(probeLayout, loadBytes);
  const isFull = context.allocator.zeroed(4);
  probe.onGrow = () =>
    heap.setInt32(isFull, Number(probe.byteCount > (budget.availableBytes > 0 ? loadBytes : MIN_LOAD_BYTES)));
  const writer = new RowWriter(probeLayout, context);
  writer.spillTo(probe);
  const joinProbeRows = (): Pipelines => {
    heap.setInt32(isFull, 0);
    return takeTurns(table, joinLoad(table, build, probe));
  };
  const sink: Sink<Pipeline> = (batch, handOver) => {
    writer.append(batch, table.hashesOf(batch, plan.probeKeys));
    batch.code.if(i32.load(isFull), () => handOver(joinProbeRows));
  };
  yield* drainInto(query.pipelinesOf(plan.probe), sink, context);
  yield* joinProbeRows();
}
