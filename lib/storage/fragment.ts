/**
 * One table's rows and indexes on one disk. Its parts are listed in the disk's table of contents, a tree with the keys
 * (table, part). Changing an entry there is how a transaction publishes what it has written without logging.
 *
 * Invariants:
 * 1. Its row groups follow one another without a gap in their row ids.
 * 2. A part is replaced, and row groups are published, only under the X lock on the whole fragment.
 */
import { fromJson, toJson } from '../catalog/json.js';
import type { Extent, PageId } from '../catalog/schema.js';
import { invariant } from '../invariant.js';
import type { DirectoryRoot } from '../plan/messages.js';
import type { Holding, LocalTransaction } from '../transaction/local-transactions.js';
import type { SqlType } from '../types/index.js';
import { readDirectoryBlock, writeDirectoryBlock } from './segment/directory.js';
import type { RowGroup } from './segment/row-group.js';
import { BTree, numberKey, piecesOf, withPrefix } from './tree/btree.js';
import type { BufferPool } from './tree/buffer-pool.js';
import { areWellFormed, type IndexRun, isSoleRun, soleRun } from './tree/index-runs.js';

/** The directory is a `DirectoryRoot`. Every other part is the root of a tree, or an index's list of runs, and is absent until it is first written. */
export enum Part {
  Directory = 0,
  DeltaStore = 1,
  DeletionVector = 2,
}

export function indexPart(index: number): Part {
  return Part.DeletionVector + index;
}

type PartValue = DirectoryRoot | PageId | readonly IndexRun[];

export function contentsEntries(table: number, part: Part, value: PartValue): Iterable<[Uint8Array, Uint8Array]> {
  return piecesOf(numberKey(table, part), Buffer.from(toJson(value)));
}

interface Sealed {
  readonly groups: readonly RowGroup[];
  readonly blocks: readonly Extent[];
}

export class Fragment {
  /** The id for the next delta row, once it has been looked up. */
  nextDeltaId: number | undefined;
  private readonly table: number;
  private readonly contents: BTree;
  private readonly pages: BufferPool;
  private knownParts: Map<Part, PartValue> | undefined;
  private knownSealed: Sealed | undefined;

  constructor(table: number, contents: BTree, pages: BufferPool) {
    this.table = table;
    this.contents = contents;
    this.pages = pages;
  }

  /** In the order of their row ids, which have no gaps. */
  get groups(): readonly RowGroup[] {
    return this.sealed.groups;
  }

  /** Deleted ones included. */
  get sealedRows(): number {
    const last = this.groups.at(-1);
    return last ? last.firstRowId + last.rowCount : 0;
  }

  /** Its extents, and the roots of its trees. */
  get holdings(): Holding[] {
    const roots = [...this.parts.keys()].flatMap((part) => (part === Part.Directory ? [] : this.rootsOf(part)));
    return [...this.groups.map(({ extent }) => extent), ...this.sealed.blocks, ...roots];
  }

  runs(part: Part): readonly IndexRun[] {
    const value = this.parts.get(part) as PageId | readonly IndexRun[] | undefined;
    return typeof value === 'number' ? [soleRun(value)] : (value ?? []);
  }

  rootsOf(part: Part): PageId[] {
    return this.runs(part).map(({ root }) => root);
  }

  /** For a part that is one tree. */
  tree(part: Part): BTree | undefined {
    const root = this.parts.get(part) as PageId | undefined;
    return root === undefined ? undefined : new BTree(this.pages, root);
  }

  /** A new tree stays even if its transaction fails, since others may be using it by then. */
  treeToWrite(part: Part): BTree {
    if (!this.parts.has(part)) {
      const root = this.pages.create(0);
      this.pages.logImages([root]);
      this.set(part, root.id);
    }
    return this.tree(part) as BTree;
  }

  /** The transaction must hold the whole fragment. */
  replaceTree(part: Part, root: PageId | undefined, transaction: LocalTransaction): void {
    this.replaceRuns(part, root === undefined ? [] : [soleRun(root)], transaction);
    this.nextDeltaId = undefined;
  }

  /** The transaction must hold the whole fragment. */
  replaceRuns(part: Part, runs: readonly IndexRun[], transaction: LocalTransaction): void {
    invariant("an index's runs cover its rows", () => runs.length === 0 || areWellFormed(runs));
    const [old, roots] = [this.rootsOf(part), runs.map(({ root }) => root)];
    transaction.added.push(...roots.filter((root) => !old.includes(root)));
    transaction.replaced.push(...old.filter((root) => !roots.includes(root)));
    this.set(part, runs.length === 0 || isSoleRun(runs) ? roots[0] : runs, transaction);
  }

  /** Adds row groups that have been written to free pages. The transaction must hold the whole fragment. */
  publish(groups: readonly RowGroup[], types: readonly SqlType[], transaction: LocalTransaction): void {
    const { file, heap } = this.pages;
    const { sealed } = this;
    invariant('row ids have no gaps', () =>
      groups.every(
        ({ firstRowId }, i) =>
          firstRowId === (i === 0 ? this.sealedRows : groups[i - 1].firstRowId + groups[i - 1].rowCount),
      ),
    );
    const newest = writeDirectoryBlock(file, heap, { previous: sealed.blocks.at(-1), groups }, types.length);
    transaction.added.push(newest);
    file.sync();
    this.set(Part.Directory, { types, newest }, transaction);
    this.knownSealed = { groups: [...sealed.groups, ...groups], blocks: [...sealed.blocks, newest] };
  }

  /** To be called when the table of contents has changed behind its back. */
  forget(): void {
    this.knownParts = undefined;
    this.knownSealed = undefined;
    this.nextDeltaId = undefined;
  }

  private get parts(): Map<Part, PartValue> {
    if (!this.knownParts) {
      const pieces = new Map<Part, Buffer[]>();
      for (const [key, piece] of this.contents.entries(withPrefix(numberKey(this.table))))
        pieces.set(key.readUInt32BE(4), [...(pieces.get(key.readUInt32BE(4)) ?? []), piece]);
      this.knownParts = new Map([...pieces].map(([part, all]) => [part, fromJson(Buffer.concat(all).toString())]));
    }
    return this.knownParts;
  }

  private get sealed(): Sealed {
    if (!this.knownSealed) {
      const { types = [], newest } = (this.parts.get(Part.Directory) ?? {}) as Partial<DirectoryRoot>;
      const blocks: Extent[] = [];
      const loads: (readonly RowGroup[])[] = [];
      for (let extent = newest; extent; ) {
        const { groups, previous } = readDirectoryBlock(this.pages.file, this.pages.heap, extent, types);
        blocks.push(extent);
        loads.push(groups);
        extent = previous;
      }
      this.knownSealed = { groups: loads.reverse().flat(), blocks: blocks.reverse() };
    }
    return this.knownSealed;
  }

  private set(part: Part, value: PartValue | undefined, transaction?: LocalTransaction): void {
    const { parts, contents } = this;
    contents.removeAll(numberKey(this.table, part), transaction);
    parts.delete(part);
    if (value === undefined) return;
    for (const entry of contentsEntries(this.table, part, value)) contents.insert(...entry, transaction);
    parts.set(part, value);
  }
}
