/** VACUUM and ANALYZE. They go through their tables with transactions of their own for each. */
import { rewriting, type Vacuum } from '../../sql/statement/reorganising.js';
import { LockMode } from '../../transaction/lock/lock-manager.js';
import type { CommitCoordinator } from '../commit/commit-coordinator.js';
import type { RunInternal } from '../statement/request.js';
import { runTableTask, sealing } from './table-task.js';

/** So little free space in a file is not worth copying a table again. */
const TOLERATED_FREE_SHARE = 0.1;

export async function vacuum(
  { names, rewrites }: Vacuum,
  run: RunInternal,
  commits: CommitCoordinator,
  signal: AbortSignal,
): Promise<void> {
  const rewrite = async (name: string): Promise<number> => {
    await runTableTask(run, name, LockMode.X, (table, binder) => rewriting(table, table, binder), { signal });
    // The pages of the old trees are free only after this.
    return commits.checkpoint();
  };
  for (const name of names) {
    if (!rewrites) await runTableTask(run, name, LockMode.X, sealing, { signal });
    // A file shrinks only from its end. A second copy goes into the space that the first has freed.
    else if ((await rewrite(name)) > TOLERATED_FREE_SHARE) await rewrite(name);
  }
}
