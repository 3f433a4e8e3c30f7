/** Storing a statement's rows. It is all or nothing: the nodes write to free pages, and the rows exist once the catalog points to them. */
import type { Table } from '../catalog/schema.js';
import { mergeStatistics } from '../catalog/statistics.js';
import { quantilesOf } from '../operators/exchange/run-time-splits.js';
import { operation } from '../plan/expression.js';
import type { Insertion } from '../sql/loading.js';
import type { Query, Relation } from '../sql/relation.js';
import { DOUBLE } from '../vector/types.js';
import type { Engine } from './engine.js';
import { decodeRows } from './result.js';
import type { Scheduler } from './scheduler.js';

/** The rows sampled to choose the bounds of a range-declustered table. Its fragments then differ by a few per cent. */
const BOUNDS_SAMPLE_ROWS = 8192;

export interface Runner {
  run(query: Query, into?: Table): AsyncGenerator<Uint8Array, void, void>;
  /** That of the last query which `run` started. */
  scheduler(): Scheduler | undefined;
  readonly signal: AbortSignal;
}

/** A range-declustered table without bounds takes them from a sample of the first rows that it is given. */
async function withBounds({ table, query }: Insertion, runner: Runner): Promise<Table> {
  const { declustering, fragments } = table;
  if (declustering.method !== 'range' || declustering.bounds) return table;
  const shuffled: Relation = {
    op: 'sort',
    input: query.relation,
    order: [{ expression: operation('random', DOUBLE), descending: false, nullsFirst: false }],
  };
  const sample: Query = {
    relation: { op: 'limit', input: shuffled, offset: 0, count: BOUNDS_SAMPLE_ROWS },
    outputs: [query.outputs[declustering.column]],
  };
  const packets: Uint8Array[] = [];
  for await (const packet of runner.run(sample)) packets.push(packet);
  const values = Array.from(decodeRows(packets, [table.columns[declustering.column]]), ([value]) => value);
  return values.length === 0
    ? table
    : { ...table, declustering: { ...declustering, bounds: quantilesOf([{ values, weight: 1 }], fragments.length) } };
}

/** Returns how many rows were stored. */
export async function insert(insertion: Insertion, engine: Engine, runner: Runner): Promise<number> {
  const table = await withBounds(insertion, runner);
  let commit = false;
  try {
    await runner.run(insertion.query, table).next();
    runner.signal.throwIfAborted();
    const { reports } = runner.scheduler() as Scheduler;
    const loads = table.fragments.map(({ node }) => reports.get(node)?.stored);
    const fragments = table.fragments.map((fragment, slot) => ({
      node: fragment.node,
      rowCount: fragment.rowCount + (loads[slot]?.rowCount ?? 0),
      directory: loads[slot]?.directory ?? fragment.directory,
    }));
    const statistics = table.statistics.map((known, column) =>
      loads.reduce((all, load) => (load ? mergeStatistics(all, load.statistics[column]) : all), known),
    );
    engine.commit(engine.catalog.withTable({ ...table, fragments, statistics }));
    commit = true;
    return loads.reduce((rows, load) => rows + (load?.rowCount ?? 0), 0);
  } finally {
    const scheduler = runner.scheduler();
    scheduler?.command(scheduler.plan.senders, { type: 'settle', query: scheduler.id, commit });
  }
}
