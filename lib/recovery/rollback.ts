/** ARIES undo, for a transaction that fails and for those that a crash left open. */
import { Pause, type Task } from '../plan/task.js';
import type { Store } from '../storage/store.js';
import { BTree } from '../storage/tree/btree.js';
import { Action, Role } from '../transaction/log/log-record.js';
import type { Chain } from '../transaction/log/node-log.js';

export const RECORDS_PER_TURN = 64;

/**
 * Undoes a chain from its last record to its first. Each step is logged as a compensation record that names the next
 * record to undo, so a rollback that is itself cut short never undoes anything twice.
 */
export function* rollBack(store: Store, chain: Chain): Task {
  const { pages, contents } = store;
  const { log } = pages;
  for (let lsn = chain.lastLsn, done = 1; lsn > 0; done++) {
    const { action, role, root, key, value, undoNext } = yield* log.read(lsn, -1);
    lsn = undoNext;
    chain.undoNext = undoNext;
    if (role === Role.Undoable) {
      const tree = new BTree(pages, root);
      if (action === Action.Insert) tree.remove(key, chain);
      else tree.insert(key, value, chain);
      if (root === contents.root) store.fragment(Buffer.from(key).readUInt32BE(0)).forget();
    }
    if (done % RECORDS_PER_TURN > 0) continue;
    try {
      yield* pages.keepUp();
    } catch {
      // The disk may be what failed the transaction. Its pages can wait in memory.
    }
    yield Pause.Busy;
  }
  log.close(chain);
}
