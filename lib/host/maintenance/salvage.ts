/** After part of the log has been lost: makes each table agree with its indexes, backups and counts again, and says which are in doubt. */
import { copiesOf, storageId } from '../../catalog/copies.js';
import { asGammaError } from '../../error.js';
import { rewriting } from '../../sql/statement/reorganising.js';
import { LockMode } from '../../transaction/lock/lock-manager.js';
import type { CommitCoordinator } from '../commit/commit-coordinator.js';
import type { RunInternal } from '../statement/request.js';
import { checkCopies, repeatedKeys } from './check.js';
import { runTableTask } from './table-task.js';

/** `doubtful` has the storage ids of the copies that recovery could not bring to the last commit that was kept. Returns warnings. */
export async function salvageTables(
  run: RunInternal,
  commits: Pick<CommitCoordinator, 'catalog'>,
  doubtful: ReadonlySet<number>,
): Promise<string[]> {
  const warnings: string[] = [];
  for (const saved of commits.catalog.contents.tables) {
    const { id, name, fragments } = saved;
    try {
      const isInDoubt = fragments.flatMap(copiesOf).some((copy) => doubtful.has(storageId(id, copy)));
      if (!isInDoubt && (await checkCopies(run, name, (_, usable) => usable)).length === 0) continue;
      await runTableTask(run, name, LockMode.X, (table, binder) => rewriting(table, table, binder));
      warnings.push(
        `table "${name}" may hold parts of transactions that were lost or never committed; it was rebuilt from the rows that it has`,
        ...(await repeatedKeys(run, commits.catalog.table(name) ?? saved)),
      );
    } catch (error) {
      warnings.push(`table "${name}" could not be rebuilt: ${asGammaError(error).message}`);
    }
  }
  return warnings;
}
