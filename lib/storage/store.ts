/**
 * The fragments on one node's disk, and the pages that they take. Free space is not recorded: whatever the table of
 * contents does not lead to is free.
 *
 * Invariant: a tree's page is used again only after a checkpoint that began once it was given up. Until then recovery
 * could still write it, or look for a key through it.
 */
import type { PageId } from '../catalog/schema.js';
import { GammaError, SqlState } from '../error.js';
import { PAGE_BYTES } from '../kernels/abi.js';
import type { DirectoryRoot, StoredObject } from '../plan/messages.js';
import type { Holding } from '../transaction/local-transactions.js';
import { contentsEntries, Fragment, indexPart, Part } from './fragment.js';
import { type PageFile, type PageRun, runOf } from './page-file.js';
import type { SegmentCache } from './segment/segment-cache.js';
import { ALL_KEYS, BTree, numberKey } from './tree/btree.js';
import type { BufferPool } from './tree/buffer-pool.js';
import { TreeBuilder } from './tree/tree-builder.js';

/** Runs a step of finding pages. Those behind a damaged one cannot be found, and stay where they are. */
function unlessDamaged(step: () => void): void {
  try {
    step();
  } catch (error) {
    if (!(error instanceof GammaError && error.code === SqlState.dataCorrupted)) throw error;
  }
}

/** Writes a disk's first table of contents, and returns its root. */
export function buildContents(pages: BufferPool, directories: ReadonlyMap<number, DirectoryRoot>): PageId {
  const builder = new TreeBuilder(pages);
  try {
    for (const [table, directory] of [...directories].sort(([left], [right]) => left - right))
      for (const entry of contentsEntries(table, Part.Directory, directory)) builder.add(...entry);
    return builder.finish();
  } finally {
    builder.release();
  }
}

export class Store {
  readonly file: PageFile;
  readonly pool: SegmentCache;
  readonly pages: BufferPool;
  readonly contents: BTree;
  /** Trees' pages that wait for a checkpoint. */
  retired: PageId[] = [];
  private readonly fragments = new Map<number, Fragment>();

  constructor(pool: SegmentCache, pages: BufferPool, root: PageId) {
    this.file = pages.file;
    this.pool = pool;
    this.pages = pages;
    this.contents = new BTree(pages, root);
  }

  fragment(table: number): Fragment {
    if (!this.fragments.has(table)) this.fragments.set(table, new Fragment(table, this.contents, this.pages));
    return this.fragments.get(table) as Fragment;
  }

  release(holdings: readonly Holding[]): void {
    const extents = holdings.filter((holding) => typeof holding !== 'number');
    if (extents.length > 0) this.pool.forget(extents);
    this.file.free(extents.map(runOf));
    for (const root of holdings.filter((holding) => typeof holding === 'number')) {
      unlessDamaged(() => {
        this.retired = this.retired.concat(new BTree(this.pages, root).pageIds());
      });
    }
  }

  freeRetired(pageIds: readonly PageId[]): void {
    for (const id of pageIds) this.pages.forget(id);
    this.file.free(pageIds.map((id) => [id, 1]));
  }

  /** No transaction may still be using it. */
  drop({ table, index }: StoredObject): void {
    const fragment = this.fragment(table);
    unlessDamaged(() => this.release(index === undefined ? fragment.holdings : fragment.rootsOf(indexPart(index))));
    this.contents.removeAll(index === undefined ? numberKey(table) : numberKey(table, indexPart(index)));
    this.fragments.delete(table);
  }

  /** Forgets the tables and indexes that are not among these. Their pages are not read: they may have been used again. */
  keepOnly(tables: ReadonlyMap<number, readonly number[]>): void {
    for (const [key] of this.contents.entries(ALL_KEYS)) {
      const [indexes, part] = [tables.get(key.readUInt32BE(0)), key.readUInt32BE(4)];
      if (!indexes || (part > Part.DeletionVector && !indexes.map(indexPart).includes(part))) this.contents.remove(key);
    }
    this.fragments.clear();
  }

  /** Fails if the file is cut short, or if a page on the way to the others is damaged. */
  checkReachable(): void {
    const filePages = this.file.disk.size() / PAGE_BYTES;
    const dirty = new Set(this.pages.dirtyPages);
    const cut = this.usedRuns().find(([first, count]) => first + count > filePages && !dirty.has(first));
    if (cut) throw this.file.damage(cut[0] + cut[1] - 1, 'is missing');
  }

  /** Frees every page that nothing leads to. There must be no transaction, and nothing for recovery to do. */
  reclaim(): void {
    unlessDamaged(() => {
      const runs = this.usedRuns();
      this.pages.forgetAll();
      this.file.keepOnly(runs);
    });
  }

  private usedRuns(): PageRun[] {
    const tables = new Set(Array.from(this.contents.entries(ALL_KEYS), ([key]) => key.readUInt32BE(0)));
    const holdings = [this.contents.root, ...[...tables].flatMap((table) => this.fragment(table).holdings)];
    return holdings.flatMap((holding): PageRun[] =>
      typeof holding === 'number' ? new BTree(this.pages, holding).pageIds().map((id) => [id, 1]) : [runOf(holding)],
    );
  }
}
