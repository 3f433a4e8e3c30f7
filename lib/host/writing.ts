/** The host's part in a statement that changes rows, indexes or definitions. Whatever fails here fails the transaction. */
import type { Change } from '../catalog/changes.js';
import type { Index, Table } from '../catalog/schema.js';
import { BULK_ROWS } from '../limits.js';
import { quantilesOf } from '../operators/exchange/run-time-splits.js';
import { duplicateKey } from '../operators/table/index-writer.js';
import { operation } from '../plan/expression.js';
import type { Written } from '../plan/messages.js';
import { type ExchangePlan, operatorsOf } from '../plan/plan.js';
import type { Query, Relation } from '../sql/relation.js';
import { type Maintenance, repeatedKey } from '../sql/reorganising.js';
import type { Write } from '../sql/writes.js';
import { LockMode } from '../transaction/locks.js';
import { DOUBLE } from '../vector/types.js';
import { presentValue } from '../vector/value.js';
import type { Runner } from './runner.js';
import type { Scheduler } from './scheduler.js';

/** The rows sampled to choose the bounds of a range-declustered table. Its fragments then differ by a few per cent. */
const BOUNDS_SAMPLE_ROWS = 8192;

/** A range-declustered table without bounds takes them from a sample of the first rows that it is given. */
export function setsBounds({ table: { declustering }, stores }: Write): boolean {
  return stores && declustering.method === 'range' && !declustering.bounds;
}

async function withBounds(write: Write, runner: Runner): Promise<Table> {
  const { table, query } = write;
  const { declustering, fragments } = table;
  if (declustering.method !== 'range' || !setsBounds(write)) return table;
  const shuffled: Relation = {
    op: 'sort',
    input: query.relation,
    order: [{ expression: operation('random', DOUBLE), descending: false, nullsFirst: false }],
  };
  const sample: Query = {
    relation: { op: 'limit', input: shuffled, offset: 0, count: BOUNDS_SAMPLE_ROWS },
    outputs: [query.outputs[declustering.column]],
  };
  const values = (await runner.values(sample)).map(([value]) => value);
  return values.length === 0
    ? table
    : { ...table, declustering: { ...declustering, bounds: quantilesOf([{ values, weight: 1 }], fragments.length) } };
}

/** Adds what the nodes did to the transaction's counts, and returns it. */
function tally({ reports }: Scheduler, { id: table }: Table, { transaction }: Runner): Written[] {
  return [...reports].flatMap(([node, { written }]) => {
    if (!written) return [];
    const { rowCount, recentRows, deletedRows, statistics } = written;
    transaction.count({ type: 'rows', table, node, rowCount, recentRows, deletedRows, statistics });
    return [written];
  });
}

/** For an index that was built in bulk, one query finds a repeated key, whichever nodes its rows are on. */
async function verifyUnique(index: Index, { name }: Table, runner: Runner): Promise<void> {
  const table = runner.transaction.catalog.table(name) as Table;
  const [key] = await runner.values(repeatedKey(table, index, runner.binder));
  if (!key) return;
  const columns = index.columns.map((column) => table.columns[column]);
  throw duplicateKey(
    index,
    columns.map((column) => column.name),
    columns.map(({ type }, i) => presentValue(key[i], type)),
  );
}

function isBulk(plan: ExchangePlan): boolean {
  return operatorsOf(plan).some(
    (step) => step.op === 'store' && step.input.estimatedRows >= BULK_ROWS * step.nodes.length,
  );
}

export async function write(statement: Write, runner: Runner): Promise<{ scheduler: Scheduler; changedRows: number }> {
  const { transaction, engine } = runner;
  const { purpose, removes } = statement;
  engine.cluster.startLogs();
  const table = await withBounds(statement, runner);
  const isNew = purpose === 'create' || purpose === 'rewrite';
  const replaced = purpose === 'rewrite' ? transaction.catalog.table(table.name) : undefined;
  const plan = runner.plan(statement.query, { ...statement, table });
  if (isNew) transaction.expect(table);
  // Two loads would each get some of the fragments, when nearly all their work was done. No name has a capital letter.
  else if (isBulk(plan)) await transaction.lock(`Load ${table.id}`, LockMode.X);
  const scheduler = await runner.complete(plan);
  if (isNew || table !== statement.table) transaction.define({ type: 'table', table });
  const written = tally(scheduler, table, runner);
  for (const index of table.indexes) {
    const wasUnique = replaced?.indexes.some(({ id }) => id === index.id);
    if (!wasUnique && written.some(({ unverified }) => unverified.includes(index.id)))
      await verifyUnique(index, table, runner);
  }
  const changedRows = written.reduce(
    (sum, { removedRows, storedRows }) => sum + (removes ? removedRows : storedRows),
    0,
  );
  return { scheduler, changedRows: replaced ? 0 : changedRows };
}

export async function maintain(statement: Maintenance, runner: Runner): Promise<Scheduler> {
  const { table, chore } = statement;
  if (chore.type !== 'check') runner.engine.cluster.startLogs();
  if (chore.type === 'build') runner.transaction.define({ type: 'table', table });
  const scheduler = await runner.complete(runner.planChore(statement));
  tally(scheduler, table, runner);
  if (chore.type === 'build' && chore.index.isUnique) await verifyUnique(chore.index, table, runner);
  return scheduler;
}

export async function define(changes: readonly Change[], { engine, transaction }: Runner): Promise<void> {
  for (const change of changes) {
    if (change.type === 'table' || change.type === 'view')
      await engine.learn(change.type === 'table' ? change.table : change.view);
    transaction.define(change);
  }
}
