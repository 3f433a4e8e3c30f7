/** The maintenance that commits set off. */
import type { Change } from '../../catalog/changes.js';
import { rowCountOf, type Table } from '../../catalog/schema.js';
import { SEALED_FROM_ROWS } from '../../limits.js';
import { rewriting } from '../../sql/statement/reorganising.js';
import { LockMode } from '../../transaction/lock/lock-manager.js';
import type { CommitCoordinator } from '../commit/commit-coordinator.js';
import type { RunInternal } from '../statement/request.js';
import { runTableTask, sealing, type TableBinder } from './table-task.js';

/** A task waits so long for its table. Others queue behind it meanwhile, so if it fails it keeps away for much longer. */
const LOCK_TIMEOUT_MS = 100;
const BACKOFF_MS = 5000;
/** A grid is made again whenever its table has grown so many times over, so the work stays in proportion to the rows inserted. */
const REGRID_GROWTH = 4;
const REGRID_FROM_ROWS = 64;

function hasOutgrownItsGrid(table: Table): boolean {
  const { declustering } = table;
  if (declustering.method !== 'grid' || table.fragments.length === 1) return false;
  return rowCountOf(table) >= Math.max(REGRID_FROM_ROWS, REGRID_GROWTH * (declustering.directory?.rowCount ?? 0));
}

const regriddingOrSealing: TableBinder = (table, binder) =>
  hasOutgrownItsGrid(table) ? rewriting(table, table, binder) : sealing(table, binder);

/** In the background, seals a table's delta rows once a fragment has enough of them, and gives a table that has grown a new grid. */
export class BackgroundSealer {
  private readonly run: RunInternal;
  private readonly commits: Pick<CommitCoordinator, 'catalog'>;
  /** By table. While it is being worked on, never. */
  private readonly notBeforeMs = new Map<number, number>();

  constructor(run: RunInternal, commits: Pick<CommitCoordinator, 'catalog'>) {
    this.run = run;
    this.commits = commits;
  }

  onCommit(changes: readonly Change[]): void {
    for (const change of changes) {
      if (change.type !== 'rows' || (change.recentRows <= 0 && change.rowCount <= 0)) continue;
      const table = this.commits.catalog.contents.tables.find(({ id }) => id === change.table);
      if (
        table &&
        (table.fragments.some(({ recentRows }) => recentRows >= SEALED_FROM_ROWS) || hasOutgrownItsGrid(table))
      )
        void this.maintain(table);
    }
  }

  private async maintain({ id, name }: Table): Promise<void> {
    if (performance.now() < (this.notBeforeMs.get(id) ?? 0)) return;
    this.notBeforeMs.set(id, Infinity);
    try {
      await runTableTask(this.run, name, LockMode.X, regriddingOrSealing, { lockTimeoutMs: LOCK_TIMEOUT_MS });
      this.notBeforeMs.delete(id);
    } catch {
      // The rows are safe where they are, and a fault of the disk will reach the next writer too.
      this.notBeforeMs.set(id, performance.now() + BACKOFF_MS);
    }
  }
}
