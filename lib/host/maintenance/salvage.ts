/** After part of the log has been lost: makes each table agree with its indexes, backups and counts again, and says which are in doubt. */
import { copiesOf, storageId } from '../../catalog/copies.js';
import { asGammaError } from '../../error.js';
import { rewriting } from '../../sql/statement/reorganising.js';
import { LockMode } from '../../transaction/lock/lock-manager.js';
import type { Engine } from '../engine.js';
import { checkCopies, repeatedKeys } from './check.js';
import { onTable } from './vacuum.js';

/** `doubtful` has the storage ids of the copies that recovery could not bring to the last commit that was kept. Returns warnings. */
export async function salvageTables(engine: Engine, doubtful: ReadonlySet<number>): Promise<string[]> {
  const warnings: string[] = [];
  for (const saved of engine.commits.catalog.contents.tables) {
    const { id, name, fragments } = saved;
    try {
      const isInDoubt = fragments.flatMap(copiesOf).some((copy) => doubtful.has(storageId(id, copy)));
      if (!isInDoubt && (await checkCopies(engine, name, (_, usable) => usable)).length === 0) continue;
      await onTable(engine, name, LockMode.X, (table, binder) => rewriting(table, table, binder));
      warnings.push(
        `table "${name}" may hold parts of transactions that were lost or never committed; it was rebuilt from the rows that it has`,
        ...(await repeatedKeys(engine, engine.commits.catalog.table(name) ?? saved)),
      );
    } catch (error) {
      warnings.push(`table "${name}" could not be rebuilt: ${asGammaError(error).message}`);
    }
  }
  return warnings;
}
