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
import type { CommitCoordinator } from '../commit/commit-coordinator.js';
import type { Cluster } from '../machine/cluster.js';
import type { QueryRunner } from '../query/query-runner.js';
import type { Scheduler } from '../query/scheduler.js';
import type { HostLock } from '../transaction/host-locks.js';
import type { Transaction } from '../transaction/transaction.js';
import type { Dictionary } from './dictionary.js';
import { setsBounds, withBounds } from './initial-bounds.js';

export function isChange(statement: Statement): boolean {
  if (statement.type === 'explain') return statement.analyze && isChange(statement.subject);
  if (statement.type === 'maintain') return statement.task.type !== 'check';
  if (statement.type === 'compute') return statement.into !== undefined;
  return statement.type === 'write' || statement.type === 'define' || statement.type === 'vacuum';
}

/** The locks under which a binding holds: the names of its tables, and for a change the nodes that it does without. */
export function locksOf(statement: Statement, binder: Binder): HostLock[] {
  const subject = statement.type === 'explain' ? statement.subject : statement;
  if (subject.type === 'write' && setsBounds(subject)) binder.lock(subject.table.name, LockMode.X);
  const locks = Array.from(binder.locks, ([id, mode]): HostLock => ({ kind: 'table', id, mode }));
  if (subject.type === 'write' || ((subject.type === 'maintain' || subject.type === 'compute') && isChange(subject)))
    for (const id of binder.environment.downNodes) locks.push({ kind: 'down node', id, mode: LockMode.IX });
  return locks;
}

/** A copy that has missed a change is stale from the same commit on. */
function noteMissed(fragment: Fragment, { id: table }: Table, { transaction, health }: QueryRunner): void {
  const missed = copiesOf(fragment).find(({ node }) => health.downNodes.has(node));
  if (missed && fragment.staleOn === undefined)
    transaction.define({ type: 'stale', table, node: fragment.node, staleOn: missed.node });
}

/** Adds what the leading copies did to the transaction's counts, and returns it. */
function countWritten({ reports }: Scheduler, table: Table, queries: QueryRunner): Written[] {
  return [...reports].flatMap(([node, report]) =>
    report.written.flatMap(([home, written]) => {
      const fragment = table.fragments.find((each) => each.node === home) as Fragment;
      if (leaderOf(table, fragment, queries.health.downNodes).node !== node) return [];
      const { rowCount, recentRows, deletedRows, statistics } = written;
      noteMissed(fragment, table, queries);
      queries.transaction.count({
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

/** Earlier versions must be turned away before a commit leaves them anything that they would misread. */
function noteFormatVersion({ reports }: Scheduler, commits: CommitCoordinator): void {
  for (const { written } of reports.values())
    for (const [, { formatVersion }] of written) if (formatVersion) commits.requireVersion(formatVersion);
}

/** For an index that was built in bulk, one query finds a repeated key, whichever nodes its rows are on. */
async function verifyUnique(index: Index, { name }: Table, queries: QueryRunner): Promise<void> {
  const table = queries.transaction.catalog.table(name) as Table;
  const [key] = await queries.values(repeatedKey(table, index, queries.binder));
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

export async function write(
  statement: Write,
  queries: QueryRunner,
  cluster: Cluster,
  commits: CommitCoordinator,
): Promise<{ scheduler: Scheduler; changedRows: number }> {
  const { transaction } = queries;
  const { purpose, removes } = statement;
  cluster.startLogs();
  const table = await withBounds(statement, queries);
  const isNew = purpose === 'create' || purpose === 'rewrite';
  const replaced = purpose === 'rewrite' ? transaction.catalog.table(table.name) : undefined;
  const plan = queries.plan({ type: 'query', query: statement.query, into: { ...statement, table } });
  if (isNew) transaction.expect(table);
  else if (isBulk(plan)) await transaction.lock({ kind: 'bulk load', id: table.id, mode: LockMode.X });
  const scheduler = await queries.complete(plan);
  noteFormatVersion(scheduler, commits);
  if (isNew || table !== statement.table) transaction.define({ type: 'table', table });
  const written = countWritten(scheduler, table, queries);
  for (const index of table.indexes) {
    const wasUnique = replaced?.indexes.some(({ id }) => id === index.id);
    if (!wasUnique && written.some(({ unverified }) => unverified.includes(index.id)))
      await verifyUnique(index, table, queries);
  }
  const changedRows = written.reduce(
    (sum, { removedRows, storedRows }) => sum + (removes ? removedRows : storedRows),
    0,
  );
  return { scheduler, changedRows: replaced ? 0 : changedRows };
}

export async function maintain(
  statement: Maintenance,
  queries: QueryRunner,
  cluster: Cluster,
  commits: CommitCoordinator,
): Promise<Scheduler> {
  const { table, task, copies = [] } = statement;
  if (task.type !== 'check') cluster.startLogs();
  if (task.type === 'build') queries.transaction.define({ type: 'table', table });
  const scheduler = await queries.complete(queries.plan({ type: 'maintenance', maintenance: statement }));
  noteFormatVersion(scheduler, commits);
  if (task.type === 'restore') queries.transaction.define({ type: 'stale', table: table.id, node: copies[0].home });
  else if (task.type === 'seal') countWritten(scheduler, table, queries);
  else if (task.type === 'build') for (const fragment of table.fragments) noteMissed(fragment, table, queries);
  if (task.type === 'build' && task.index.isUnique) await verifyUnique(task.index, table, queries);
  return scheduler;
}

export async function define(
  changes: readonly Change[],
  transaction: Transaction,
  dictionary: Dictionary,
): Promise<void> {
  for (const change of changes) {
    if (change.type === 'table' || change.type === 'view')
      await dictionary.parseDefinition(change.type === 'table' ? change.table : change.view);
    transaction.define(change);
  }
}
