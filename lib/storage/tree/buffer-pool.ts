/**
 * The buffer pool of the pages that change: those of B+trees.
 *
 * Invariants:
 * 1. Write-ahead: a dirty page is written only when the log is on disk up to the page's LSN.
 * 2. The first change to a page after a checkpoint begins is preceded in the log by an image of the page. So redo never
 *    needs the copy on disk, which a crash may have torn.
 * 3. A page's LSN is that of the last record that changed it, and so never falls.
 * 4. Pages leave the pool only in `trim`. Between two calls of it, every page that was asked for stays where it is.
 */
import type { Lsn, PageId } from '../../catalog/schema.js';
import { invariant } from '../../invariant.js';
import { PAGE_BYTES, TREE_PAGE_ID } from '../../kernels/abi.js';
import type { Pointer } from '../../kernels/pointer.js';
import type { Task } from '../../plan/task.js';
import { Action } from '../../transaction/log/log-record.js';
import type { NodeLog } from '../../transaction/log/node-log.js';
import type { Heap } from '../../vector/heap.js';
import type { PageFile } from '../page-file.js';
import { TreePage } from './tree-page.js';

/** `trim` looks at so many pages that it may not write before it leaves the rest to `keepUp`. */
const MAX_PASSED_OVER = 8;

export class BufferPool {
  readonly file: PageFile;
  readonly heap: Heap;
  readonly log: NodeLog;
  /** Hears that some of a leaf's keys now belong to another page. */
  onSplit: (from: PageId, to: PageId) => void = () => {};
  /** A page with an older LSN has not changed since the last checkpoint began. */
  private imagesFromLsn: Lsn = 0;
  private readonly capacity: number;
  private readonly scratch: Pointer;
  /** Least recently used first. */
  private readonly pages = new Map<PageId, TreePage>();

  constructor(file: PageFile, heap: Heap, log: NodeLog, capacityBytes: number) {
    this.file = file;
    this.heap = heap;
    this.log = log;
    file.isLogged = (page) => new TreePage(heap, 0, page, 0).lsn <= log.flushedLsn;
    this.capacity = Math.floor(capacityBytes / PAGE_BYTES);
    this.scratch = heap.allocate(PAGE_BYTES);
  }

  get usedBytes(): number {
    return this.pages.size * PAGE_BYTES;
  }

  get dirtyPages(): PageId[] {
    return [...this.pages.values()].flatMap(({ id, isDirty }) => (isDirty ? [id] : []));
  }

  get(id: PageId): TreePage {
    const page = this.pages.get(id) ?? this.load(id);
    this.pages.delete(id);
    this.pages.set(id, page);
    return page;
  }

  /** An empty page. The caller must log its image. */
  create(level: number): TreePage {
    return this.adopt(this.file.allocatePage()).clear(level);
  }

  /** Memory for a page that the pool knows nothing of, to be given back with `release`. */
  frame(id: PageId): TreePage {
    return new TreePage(this.heap, id, this.heap.allocate(PAGE_BYTES), this.scratch);
  }

  release({ start }: TreePage): void {
    this.heap.free(start, PAGE_BYTES);
  }

  /** Returns the LSN from which redo could start. */
  beginEpoch(): Lsn {
    this.imagesFromLsn = this.log.lastLsn + 1;
    return this.imagesFromLsn;
  }

  /** To be called before a change that is logged by itself. */
  protect(page: TreePage): void {
    if (page.lsn < this.imagesFromLsn) this.logImages([page]);
  }

  /** One record holds all the pages, so after a crash all have changed or none has. */
  logImages(pages: readonly TreePage[]): void {
    invariant('a logged page is well formed', () => pages.every((page) => page.isWellFormed()));
    const value = Buffer.concat(pages.map(({ start }) => this.heap.slice(start, PAGE_BYTES)));
    const lsn = this.log.append({ action: Action.Images, value });
    for (const page of pages) this.changed(page, lsn);
  }

  redoImages(images: Uint8Array, lsn: Lsn): void {
    for (let at = 0; at < images.length; at += PAGE_BYTES) {
      const id = new DataView(images.buffer, images.byteOffset + at).getUint32(TREE_PAGE_ID, true);
      const page = this.pages.get(id) ?? this.adopt(id);
      this.heap.bytes.set(images.subarray(at, at + PAGE_BYTES), page.start);
      this.file.reserveUpTo(id + 1);
      this.changed(page, lsn);
    }
  }

  changed(page: TreePage, lsn: Lsn): void {
    invariant("a page's LSN never falls, and is in the log", () => page.lsn <= lsn && lsn <= this.log.lastLsn);
    page.lsn = lsn;
    page.isDirty = true;
  }

  /** Writes a page if it is dirty. Returns false if the write-ahead rule forbids that for now. */
  clean(id: PageId): boolean {
    const page = this.pages.get(id);
    if (!page?.isDirty) return true;
    if (page.lsn > this.log.flushedLsn) return false;
    invariant('a written page is well formed', () => page.isWellFormed());
    this.file.writeTreePage(id, page.start);
    page.isDirty = false;
    return true;
  }

  /** Evicts what it can of the excess. A page that cannot be written stays, since readers and rollbacks must go on when the disk is full. */
  trim(): void {
    try {
      this.evictExcess();
    } catch {
      // `keepUp` reports it to whoever wants to change more.
    }
  }

  /** Makes a writer wait while the log or the disk is behind. */
  *keepUp(): Task {
    this.evictExcess();
    if (this.pages.size <= this.capacity && !this.log.isFarAhead) return;
    yield* this.log.force();
    this.evictExcess();
  }

  forget(id: PageId): void {
    const page = this.pages.get(id);
    if (page) this.release(page);
    this.pages.delete(id);
  }

  forgetAll(): void {
    for (const id of this.pages.keys()) this.forget(id);
  }

  /** Reads a page's copy on disk, unless that is out of date. */
  verify(id: PageId): void {
    if (!this.pages.get(id)?.isDirty) this.release(this.load(id));
  }

  private evictExcess(): void {
    if (this.pages.size <= this.capacity) return;
    let passedOver = 0;
    for (const id of this.pages.keys()) {
      if (this.clean(id)) this.forget(id);
      else passedOver++;
      if (this.pages.size <= this.capacity || passedOver > MAX_PASSED_OVER) return;
    }
  }

  private adopt(id: PageId): TreePage {
    const page = this.frame(id);
    this.pages.set(id, page);
    return page;
  }

  private load(id: PageId): TreePage {
    const page = this.frame(id);
    try {
      this.file.readTreePage(id, page.start);
      if (page.lsn > this.log.lastLsn)
        throw this.file.damage(id, 'is newer than the log, of which a file may have been deleted');
      return page;
    } catch (error) {
      this.release(page);
      throw error;
    }
  }
}
