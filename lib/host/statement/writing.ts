/** The host's part in a statement that changes rows, indexes or definitions. Whatever fails here fails the transaction. */
import type { Change } from '../../catalog/changes.js';
import { copiesOf, leaderOf } from '../../catalog/copies.js';
import type { Fragment, Index, Table } from '../../catalog/schema.js';
import { BULK_ROWS } from '../../limits.js';
import { duplicateKey } from '../../operators/table/index/unique-keys.js';
import type { Written } from '../../plan/messages.js';
import { type ExchangePlan, operatorsOf } from '../../plan/plan.js';
import type { Binder } from '../../sql/binder.js';
import { type Maintenance, repeatedKey } from '../../sql/statement/reorganising.js';
import type { Statement } from '../../sql/statement/statements.js';
import type { Write } from '../../sql/statement/writes.js';
import { LockMode } from '../../transaction/lock/lock-manager.js';
import { presentValue } from '../../vector/value.js';
import { absenceLock } from '../machine/health.js';
import type { Runner } from '../query/runner.js';
import type { Scheduler } from '../query/scheduler.js';
import { setsBounds, withBounds } from './first-rows.js';

export function isChange(statement: Statement): boolean {
  if (statement.type === 'maintain') return statement.task.type !== 'check';
  if (statement.type === 'compute') return statement.into !== undefined;
  return statement.type === 'write' || statement.type === 'define' || statement.type === 'vacuum';
}

/** Adds the locks that a change needs beside those on the names of its tables. */
export function lockForChange(statement: Statement, binder: Binder): void {
  const subject = statement.type === 'explain' ? statement.subject : statement;
  if (subject.type === 'write' && setsBounds(subject)) binder.lock(subject.table.name, LockMode.X);
  if (subject.type === 'write' || ((subject.type === 'maintain' || subject.type === 'compute') && isChange(subject)))
    for (const node of binder.environment.downNodes) binder.locks.set(absenceLock(node), LockMode.IX);
}

/** A copy that has missed a change is stale from the same commit on. */
function noteMissed(fragment: Fragment, { id: table }: Table, { transaction, health }: Runner): void {
  const missed = copiesOf(fragment).find(({ node }) => health.downNodes.has(node));
  if (missed && fragment.staleOn === undefined)
    transaction.define({ type: 'stale', table, node: fragment.node, staleOn: missed.node });
}

/** Adds what the leading copies did to the transaction's counts, and returns it. */
function tally({ reports }: Scheduler, table: Table, runner: Runner): Written[] {
  return [...reports].flatMap(([node, report]) =>
    report.written.flatMap(([home, written]) => {
      const fragment = table.fragments.find((each) => each.node === home) as Fragment;
      if (leaderOf(table, fragment, runner.health.downNodes).node !== node) return [];
      const { rowCount, recentRows, deletedRows, statistics } = written;
      noteMissed(fragment, table, runner);
      runner.transaction.count({
        type: 'rows',
        table: table.id,
        node: home,
        rowCount,
        recentRows,
        deletedRows,
        statistics,
      });
      return [written];
    }),
  );
}

/** Earlier versions must be turned away before a commit leaves them an index that they would misread. */
async function noteIndexRuns({ reports }: Scheduler, { engine }: Runner): Promise<void> {
  if ([...reports.values()].some(({ written }) => written.some(([, copy]) => copy.hasIndexRuns)))
    await engine.commits.allowIndexRuns();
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
    (step) => step.op === 'store' && step.input.estimatedRows >= BULK_ROWS * step.leaders.length,
  );
}

export async function write(statement: Write, runner: Runner): Promise<{ scheduler: Scheduler; changedRows: number }> {
  const { transaction, engine } = runner;
  const { purpose, removes } = statement;
  engine.cluster.startLogs();
  const table = await withBounds(statement, runner);
  const isNew = purpose === 'create' || purpose === 'rewrite';
  const replaced = purpose === 'rewrite' ? transaction.catalog.table(table.name) : undefined;
  const plan = runner.plan({ type: 'query', query: statement.query, into: { ...statement, table } });
  if (isNew) transaction.expect(table);
  // Two loads would each get some of the fragments, when nearly all their work was done. No name has a capital letter.
  else if (isBulk(plan)) await transaction.lock(`Load ${table.id}`, LockMode.X);
  const scheduler = await runner.complete(plan);
  await noteIndexRuns(scheduler, runner);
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
  const { table, task, copies = [] } = statement;
  if (task.type !== 'check') runner.engine.cluster.startLogs();
  if (task.type === 'build') runner.transaction.define({ type: 'table', table });
  const scheduler = await runner.complete(runner.plan({ type: 'maintenance', maintenance: statement }));
  await noteIndexRuns(scheduler, runner);
  if (task.type === 'restore') runner.transaction.define({ type: 'stale', table: table.id, node: copies[0].home });
  else if (task.type === 'seal') tally(scheduler, table, runner);
  else if (task.type === 'build') for (const fragment of table.fragments) noteMissed(fragment, table, runner);
  if (task.type === 'build' && task.index.isUnique) await verifyUnique(task.index, table, runner);
  return scheduler;
}

export async function define(changes: readonly Change[], { engine, transaction }: Runner): Promise<void> {
  for (const change of changes) {
    if (change.type === 'table' || change.type === 'view')
      await engine.learn(change.type === 'table' ? change.table : change.view);
    transaction.define(change);
  }
}
