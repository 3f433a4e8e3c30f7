/** Work that goes through a database's tables, with transactions of its own for each: VACUUM, ANALYZE and housekeeping. */
import type { Change } from '../../catalog/changes.js';
import { rowCountOf, type Table } from '../../catalog/schema.js';
import { SEALED_FROM_ROWS } from '../../limits.js';
import type { Binder } from '../../sql/binder.js';
import { rewriting, type Vacuum } from '../../sql/statement/reorganising.js';
import type { Statement } from '../../sql/statement/statements.js';
import { LockMode } from '../../transaction/lock/lock-manager.js';
import type { Engine } from '../engine.js';
import type { Result } from '../result/result.js';
import type { Request } from '../statement/execution.js';

/** Housekeeping waits so long for a table. Others queue behind it meanwhile, so if it fails it keeps away for much longer. */
const PATIENCE_MS = 100;
const PAUSE_MS = 5000;
/** A grid is made again whenever its table has grown so many times over, so the work stays in proportion to the rows inserted. */
const REGRID_GROWTH = 4;
const REGRID_FROM_ROWS = 64;
/** So little free space in a file is not worth copying a table again. */
const TOLERATED_FREE_SHARE = 0.1;

export type TableBinder = (table: Table, binder: Binder) => Statement | undefined;

/** A table that has been dropped meanwhile is passed over. */
export function onTable(
  engine: Engine,
  name: string,
  mode: LockMode,
  bind: TableBinder,
  more?: Partial<Request>,
): Promise<Result> {
  return engine.runAlone({
    ...more,
    bind(binder) {
      const table = binder.environment.catalog.table(name);
      binder.lock(name, mode);
      return (table && bind(table, binder)) ?? { type: 'nothing' };
    },
  });
}

const sealing: TableBinder = (table) =>
  table.fragments.some(({ recentRows }) => recentRows > 0)
    ? { type: 'maintain', table, task: { type: 'seal' } }
    : undefined;

export async function vacuum({ names, rewrites }: Vacuum, engine: Engine, signal: AbortSignal): Promise<void> {
  const { commits } = engine;
  const rewrite = async (name: string): Promise<number> => {
    await onTable(engine, name, LockMode.X, (table, binder) => rewriting(table, table, binder), { signal });
    // The pages of the old trees are free only after this.
    return commits.checkpoint();
  };
  for (const name of names) {
    if (!rewrites) await onTable(engine, name, LockMode.X, sealing, { signal });
    // A file shrinks only from its end. A second copy goes into the space that the first has freed.
    else if ((await rewrite(name)) > TOLERATED_FREE_SHARE) await rewrite(name);
  }
}

function hasOutgrownItsGrid(table: Table): boolean {
  const { declustering } = table;
  if (declustering.method !== 'grid' || table.fragments.length === 1) return false;
  return rowCountOf(table) >= Math.max(REGRID_FROM_ROWS, REGRID_GROWTH * (declustering.directory?.rowCount ?? 0));
}

const tidying: TableBinder = (table, binder) =>
  hasOutgrownItsGrid(table) ? rewriting(table, table, binder) : sealing(table, binder);

/** In the background, seals a table's delta rows once a fragment has enough of them, and gives a table that has grown a new grid. */
export class BackgroundSealer {
  private readonly engine: Engine;
  /** By table. While it is being worked on, never. */
  private readonly notBeforeMs = new Map<number, number>();

  constructor(engine: Engine) {
    this.engine = engine;
  }

  /** To be told of each commit. */
  consider(changes: readonly Change[]): void {
    for (const change of changes) {
      if (change.type !== 'rows' || (change.recentRows <= 0 && change.rowCount <= 0)) continue;
      const table = this.engine.commits.catalog.contents.tables.find(({ id }) => id === change.table);
      if (
        table &&
        (table.fragments.some(({ recentRows }) => recentRows >= SEALED_FROM_ROWS) || hasOutgrownItsGrid(table))
      )
        void this.tidy(table);
    }
  }

  private async tidy({ id, name }: Table): Promise<void> {
    if (performance.now() < (this.notBeforeMs.get(id) ?? 0)) return;
    this.notBeforeMs.set(id, Infinity);
    try {
      await onTable(this.engine, name, LockMode.X, tidying, { patienceMs: PATIENCE_MS });
      this.notBeforeMs.delete(id);
    } catch {
      // The rows are safe where they are, and a fault of the disk will reach the next writer too.
      this.notBeforeMs.set(id, performance.now() + PAUSE_MS);
    }
  }
}
