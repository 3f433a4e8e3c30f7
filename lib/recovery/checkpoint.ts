/**
 * One node's part in a fuzzy checkpoint. It notes where the log stands and which transactions are open, and then writes
 * the pages that were dirty at that moment, a few at a time, while transactions go on.
 */
import type { NodeCheckpoint, PageId } from '../catalog/schema.js';
import { PAGE_BYTES } from '../kernels/abi.js';
import { Pause, type Task } from '../plan/task.js';
import type { Store } from '../storage/store.js';
import type { Chain } from '../transaction/log/node-log.js';

const PAGES_PER_TURN = 16;
/** A full disk has no room for more. */
const MAX_SUMMARY_PAGES = 1024;

export class Checkpointer {
  private readonly store: Store;
  /** Pages that were given up before the checkpoint under way began. */
  private reusable: PageId[] = [];

  constructor(store: Store) {
    this.store = store;
  }

  /** The checkpoint begins at once, and the task does the rest. */
  begin(transactions: Iterable<Chain>, stamp: number): Task<NodeCheckpoint> {
    const { store } = this;
    const { pages, file } = store;
    const chains = [...transactions].filter(({ lastLsn }) => lastLsn > 0);
    const redoLsn = pages.beginEpoch();
    this.reusable = this.reusable.concat(store.retired.splice(0));
    // Nothing leads to these once the checkpoint is on record, and a full disk may have no room for them.
    const givenUp = new Set(this.reusable);
    return this.flush(
      pages.dirtyPages.filter((id) => !givenUp.has(id)),
      {
        root: store.contents.root,
        pageCount: file.pageCount,
        redoLsn,
        stamp,
        open: chains.map(({ lastLsn }) => lastLsn),
        keepFromLsn: Math.min(redoLsn, ...chains.map(({ firstLsn }) => firstLsn)),
      },
    );
  }

  /**
   * A transaction whose log has filled the disk leaves a rollback that cannot be written, and that would hold up every
   * checkpoint. Once its table is dropped, the few pages that still matter can go to the log instead.
   */
  *summarise(transactions: Iterable<Chain>): Task {
    const { pages, retired } = this.store;
    if (pages.log.flushedLsn === pages.log.lastLsn || [...transactions].some(({ lastLsn }) => lastLsn > 0)) return;
    // A rollback that has failed is still open in the log, and must stay so.
    pages.file.checkUsable();
    const givenUp = new Set([...this.reusable, ...retired]);
    const unlogged = pages.dirtyPages
      .filter((id) => !givenUp.has(id))
      .map((id) => pages.get(id))
      .filter(({ lsn }) => lsn > pages.log.flushedLsn);
    if (unlogged.length <= MAX_SUMMARY_PAGES)
      yield* pages.log.summarise(Buffer.concat(unlogged.map(({ start }) => pages.heap.slice(start, PAGE_BYTES))));
  }

  /** To be called once the host has recorded the checkpoint. Returns the share of the file that is free. */
  complete(): number {
    this.store.freeRetired(this.reusable.splice(0));
    return this.store.file.freeShare;
  }

  private *flush(dirty: PageId[], checkpoint: NodeCheckpoint & { stamp: number }): Task<NodeCheckpoint> {
    const { pages, file } = this.store;
    yield* pages.log.force();
    for (const [done, id] of dirty.sort((left, right) => left - right).entries()) {
      // If the write-ahead rule forbids this, the page has changed again, and redo will find its image in the log.
      pages.clean(id);
      if (done % PAGES_PER_TURN === 0) yield Pause.Busy;
    }
    yield* pages.log.force();
    file.writeStamp(checkpoint.stamp);
    file.sync();
    return checkpoint;
  }
}
