/** A maintenance task on one table: a statement of the engine's own, in a transaction by itself. */
import type { Table } from '../../catalog/schema.js';
import type { Binder } from '../../sql/binder.js';
import type { Statement } from '../../sql/statement/statements.js';
import type { LockMode } from '../../transaction/lock/lock-manager.js';
import type { Result } from '../result/result.js';
import type { Request, RunInternal } from '../statement/request.js';

export type TableBinder = (table: Table, binder: Binder) => Statement | undefined;

/** A table that has been dropped meanwhile is passed over. */
export function runTableTask(
  run: RunInternal,
  name: string,
  mode: LockMode,
  bind: TableBinder,
  more?: Partial<Request>,
): Promise<Result> {
  return run({
    ...more,
    bind(binder) {
      const table = binder.environment.catalog.table(name);
      binder.lock(name, mode);
      return (table && bind(table, binder)) ?? { type: 'nothing' };
    },
  });
}

export const sealing: TableBinder = (table) =>
  table.fragments.some(({ recentRows }) => recentRows > 0)
    ? { type: 'maintain', table, task: { type: 'seal' } }
    : undefined;
