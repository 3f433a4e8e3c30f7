/**
 * One node's recovery, after ARIES (Mohan et al., 1992). Analysis finds the transactions that the log leaves open. Redo
 * repeats history from the checkpoint, for those too. Undo then rolls back the ones without a commit record.
 * Analysis and redo start at the same record, so they share one pass.
 */
import type { Lsn, NodeCheckpoint } from '../catalog/schema.js';
import { GammaError, SqlState } from '../error.js';
import { PAGE_BYTES } from '../kernels/abi.js';
import type { Recovery, Restart } from '../plan/messages.js';
import { Pause, type Task } from '../plan/task.js';
import type { SegmentCache } from '../storage/segment/segment-cache.js';
import { buildContents, Store } from '../storage/store.js';
import type { BufferPool } from '../storage/tree/buffer-pool.js';
import { Action, type LogRecord, Role } from '../transaction/log/log-record.js';
import { RECORDS_PER_TURN, rollBack } from './rollback.js';
import { salvage } from './salvage.js';

/** `open` holds the last record of each transaction that has not been rolled back. */
function analyse({ role, action, previous }: LogRecord, lsn: Lsn, open: Set<Lsn>): void {
  if (action === Action.Summary) open.clear();
  if (role === Role.Standalone) return;
  open.delete(previous);
  if (action !== Action.End) open.add(lsn);
}

/** A page's first record since the checkpoint is an image of it, so each later one finds the page as it was then. */
function redo({ action, page: id, key, value }: LogRecord, lsn: Lsn, pages: BufferPool): void {
  pages.trim();
  if (action === Action.Images || action === Action.Summary) pages.redoImages(value, lsn);
  else if (action !== Action.End) {
    const page = pages.get(id);
    if (action === Action.Insert) page.insert(key, value);
    else page.remove(page.find(key));
    pages.changed(page, lsn);
  }
}

export function* restart(given: Restart, pool: SegmentCache, pages: BufferPool): Task<Recovery & { store: Store }> {
  const { file, log } = pages;
  file.reserveUpTo(Math.max(given.checkpoint?.pageCount ?? 0, Math.ceil(file.disk.size() / PAGE_BYTES)));
  const start: Pick<NodeCheckpoint, 'root' | 'redoLsn' | 'open'> = given.checkpoint ?? {
    root: buildContents(pages, given.directories),
    redoLsn: given.lastLsn + 1,
    open: [],
  };
  const lastLsn = Math.max(given.lastLsn, start.redoLsn - 1);
  if (given.committed.some((lsn) => lsn > lastLsn))
    throw new GammaError(SqlState.dataCorrupted, `the log lacks committed changes to '${file.disk.name}'`);
  log.resumeAfter(lastLsn);
  pages.beginEpoch();

  const open = new Set(start.open);
  for (let lsn = start.redoLsn; lsn <= lastLsn; lsn++) {
    const record = yield* log.read(lsn, 1);
    if (record.action === Action.Summary) lsn = record.undoNext;
    analyse(record, lsn, open);
    redo(record, lsn, pages);
    if (lsn % RECORDS_PER_TURN === 0) yield Pause.Busy;
  }

  const store = new Store(pool, pages, start.root);
  for (const lsn of given.committed) open.delete(lsn);
  // Those whose commits a salvage has given up may have changed the same rows, one after another.
  const losers = [...open].sort((left, right) => right - left);
  let doubtful: number[] = [];
  if (given.salvage) doubtful = yield* salvage(store, losers, given.salvage.greatestLsn, [...given.tables.keys()]);
  else for (const lsn of losers) yield* rollBack(store, { firstLsn: lsn, lastLsn: lsn });
  store.keepOnly(given.tables);
  return { store, doubtful, hasChanged: !given.checkpoint || start.open.length > 0 || log.lastLsn >= start.redoLsn };
}
