/** Work that goes through a database's tables, with transactions of its own for each: VACUUM, ANALYZE, the check, and sealing. */
import type { Change } from '../catalog/changes.js';
import { rowCountOf, type Table } from '../catalog/schema.js';
import { SEALED_FROM_ROWS } from '../limits.js';
import type { Binder } from '../sql/binder.js';
import { repeatedKey, rewriting, type Vacuum } from '../sql/reorganising.js';
import type { Statement } from '../sql/statements.js';
import { LockMode } from '../transaction/locks.js';
import type { Engine } from './engine.js';
import type { Request } from './execution.js';
import type { Result } from './result.js';

/** Sealing waits so long for a table. Others queue behind it meanwhile, so if it fails it keeps away for much longer. */
const SEAL_PATIENCE_MS = 100;
const SEAL_PAUSE_MS = 5000;

type TableBinder = (table: Table, binder: Binder) => Statement | undefined;

/** A table that has been dropped meanwhile is passed over. */
function onTable(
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
    ? { type: 'maintain', table, chore: { type: 'seal' } }
    : undefined;

export async function vacuum({ names, rewrites }: Vacuum, engine: Engine, signal: AbortSignal): Promise<void> {
  const { journal } = engine;
  const rewrite = async (name: string): Promise<number> => {
    await onTable(engine, name, LockMode.X, (table, binder) => rewriting(table, table, binder), { signal });
    // The pages of the old trees are free only after this.
    return journal.checkpoint();
  };
  for (const name of names) {
    if (!rewrites) await onTable(engine, name, LockMode.X, sealing, { signal });
    // If the copy has made the files longer, a second goes into the space that the first has freed, and they shrink.
    else if ((await journal.checkpoint()) < (await rewrite(name))) await rewrite(name);
  }
}

export interface CheckReport {
  readonly tables: number;
  readonly indexes: number;
  readonly rows: number;
  /** A line for each. A sound database has none. */
  readonly faults: readonly string[];
}

export async function check(engine: Engine, signal?: AbortSignal): Promise<CheckReport> {
  const { tables } = engine.journal.catalog.contents;
  const faults: string[] = [];
  for (const { name, indexes } of tables) {
    const ask = async (bind: TableBinder) => (await onTable(engine, name, LockMode.S, bind, { signal })).arrays();
    const found = await ask((table) => {
      const { declustering, fragments } = table;
      return { type: 'maintain', table, chore: { type: 'check', placed: { declustering, fragments } } };
    });
    faults.push(...found.map(String).sort());
    for (const index of found.length > 0 ? [] : indexes.filter(({ isUnique }) => isUnique)) {
      const [key] = await ask((table, binder) =>
        table.indexes.some(({ id }) => id === index.id)
          ? { type: 'select', query: repeatedKey(table, index, binder) }
          : undefined,
      );
      if (key)
        faults.push(`table "${name}": unique index "${index.name}" has the key (${key.join(', ')}) more than once`);
    }
  }
  return {
    tables: tables.length,
    indexes: tables.reduce((sum, { indexes }) => sum + indexes.length, 0),
    rows: tables.reduce((sum, table) => sum + rowCountOf(table), 0),
    faults,
  };
}

/** Seals a table's recent rows in the background, once a fragment has enough of them. */
export class AutoSealer {
  private readonly engine: Engine;
  /** By table. While it is being sealed, never. */
  private readonly notBeforeMs = new Map<number, number>();

  constructor(engine: Engine) {
    this.engine = engine;
  }

  /** To be told of each commit. */
  consider(changes: readonly Change[]): void {
    for (const change of changes) {
      if (change.type !== 'rows' || change.recentRows <= 0) continue;
      const table = this.engine.journal.catalog.contents.tables.find(({ id }) => id === change.table);
      if (table?.fragments.some(({ recentRows }) => recentRows >= SEALED_FROM_ROWS)) void this.seal(table);
    }
  }

  private async seal({ id, name }: Table): Promise<void> {
    if (performance.now() < (this.notBeforeMs.get(id) ?? 0)) return;
    this.notBeforeMs.set(id, Infinity);
    try {
      await onTable(this.engine, name, LockMode.X, sealing, { patienceMs: SEAL_PATIENCE_MS });
      this.notBeforeMs.delete(id);
    } catch {
      // The rows are safe where they are, and a fault of the disk will reach the next writer too.
      this.notBeforeMs.set(id, performance.now() + SEAL_PAUSE_MS);
    }
  }
}
