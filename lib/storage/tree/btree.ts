/**
 * A B+tree from byte strings to byte strings. Indexes, delta stores, deletion vectors and a disk's table of contents are all
 * such trees, so there is one kind of page to log and to recover.
 *
 * Invariants:
 * 1. Keys are unique, and a tree's root page never changes its number.
 * 2. An operation never pauses, so no latches are needed. It reads all its pages before it changes one.
 * 3. A split is one log record of its own, and is never undone. Pages are not merged; VACUUM builds the tree anew.
 */
import type { PageId } from '../../catalog/schema.js';
import { Action } from '../../transaction/log/log-record.js';
import type { Chain } from '../../transaction/log/node-log.js';
import type { PageCounter } from '../segment/segment-cache.js';
import type { BufferPool } from './buffer-pool.js';
import { childValue, NO_BYTES, type TreePage } from './tree-page.js';

/** The keys from `low` up to but not including `high`. */
export interface KeyRange {
  readonly low: Uint8Array;
  readonly high?: Uint8Array;
}

/** Some slots of a leaf. It is valid until any tree is used again. */
export interface Span {
  readonly page: TreePage;
  readonly from: number;
  readonly to: number;
}

export const ALL_KEYS: KeyRange = { low: NO_BYTES };

/** The least key after all that start with `prefix`, if there is one. */
export function pastPrefix(prefix: Uint8Array): Uint8Array | undefined {
  const past = Buffer.from(prefix.subarray(0, prefix.findLastIndex((byte) => byte < 0xff) + 1));
  if (past.length === 0) return undefined;
  past[past.length - 1]++;
  return past;
}

export function withPrefix(prefix: Uint8Array): KeyRange {
  return { low: prefix, high: pastPrefix(prefix) };
}

/** Numbers as a key: 32 bits each, the most significant byte first. */
export function numberKey(...numbers: number[]): Buffer {
  const key = Buffer.allocUnsafe(4 * numbers.length);
  for (let i = 0; i < numbers.length; i++) key.writeUInt32BE(numbers[i], 4 * i);
  return key;
}

const PIECE_BYTES = 2600;

/** A value of any length, as entries whose keys are `key` and then a piece's number. */
export function* piecesOf(key: Uint8Array, value: Uint8Array): Generator<[Uint8Array, Uint8Array]> {
  for (let piece = 0; piece * PIECE_BYTES < value.length; piece++)
    yield [
      Buffer.concat([key, Uint8Array.of(piece >> 8, piece)]),
      value.subarray(piece * PIECE_BYTES, (piece + 1) * PIECE_BYTES),
    ];
}

interface Descent {
  /** From the root to the leaf. */
  readonly path: TreePage[];
  /** The entry whose key bounds the leaf's from above. The last leaf has none. */
  readonly fence?: { readonly page: TreePage; readonly slot: number };
}

export class BTree {
  readonly root: PageId;
  private readonly pool: BufferPool;

  constructor(pool: BufferPool, root: PageId) {
    this.pool = pool;
    this.root = root;
  }

  /** Every leaf where a key in the range is or would go, in order. */
  *leaves({ low, high }: KeyRange, counter?: PageCounter): Generator<Span> {
    for (let from: Uint8Array | undefined = low; from; ) {
      const { path, fence } = this.descend(from);
      const page = path[path.length - 1];
      const span = { page, from: page.find(from), to: high ? page.find(high) : page.count };
      const next = fence?.page.keyAt(fence.slot);
      if (counter) counter.pagesRead += from === low ? path.length : 1;
      from = next && (!high || next.compare(high) < 0) ? next : undefined;
      yield span;
    }
  }

  /** Copies of the entries in a range. The tree may be changed meanwhile. */
  *entries(range: KeyRange): Generator<[key: Buffer, value: Buffer]> {
    for (const { page, from, to } of this.leaves(range))
      yield* Array.from({ length: to - from }, (_, i): [Buffer, Buffer] => [
        page.keyAt(from + i),
        page.valueAt(from + i),
      ]);
  }

  /** Copies of the keys that start with one of these prefixes, which ascend. Prefixes within one leaf share a descent. */
  keysWithPrefixes(prefixes: readonly Uint8Array[]): Buffer[] {
    const keys: Buffer[] = [];
    let leaf: TreePage | undefined;
    let isLast = false;
    for (const prefix of prefixes) {
      let slot = leaf?.find(prefix) ?? 0;
      if (!leaf || (slot === leaf.count && !isLast)) {
        const { path, fence } = this.descend(prefix);
        [leaf, isLast] = [path[path.length - 1], !fence];
        slot = leaf.find(prefix);
      }
      if (slot === leaf.count ? isLast : !leaf.keyStartsWith(slot, prefix)) continue;
      for (const [key] of this.entries(withPrefix(prefix))) keys.push(key);
      leaf = undefined;
    }
    return keys;
  }

  /** The least key that belongs in the last leaf. */
  lastLeafKey(): Buffer {
    let page = this.pool.get(this.root);
    while (page.level > 1) page = this.pool.get(page.childAt(page.count - 1));
    return page.level === 0 ? Buffer.alloc(0) : page.keyAt(page.count - 1);
  }

  /** Where a key is or would go. */
  leafOf(key: Uint8Array): PageId {
    return (this.descend(key).path.pop() as TreePage).id;
  }

  insert(key: Uint8Array, value: Uint8Array, chain?: Chain): void {
    for (;;) {
      const { path, fence } = this.descend(key);
      const leaf = path[path.length - 1];
      if (leaf.find(key) !== leaf.find(key, true))
        throw this.pool.file.damage(leaf.id, 'has an entry that should not be there');
      if (leaf.hasRoomFor(key, value.length)) {
        this.log(Action.Insert, leaf, key, value, chain);
        leaf.insert(key, value);
        return;
      }
      // Keys that arrive in order would leave every page half empty.
      this.split(path, !fence && leaf.find(key) === leaf.count ? key : undefined);
    }
  }

  remove(key: Uint8Array, chain?: Chain): void {
    const leaf = this.descend(key).path.pop() as TreePage;
    const slot = leaf.find(key);
    if (leaf.find(key, true) === slot) throw this.pool.file.damage(leaf.id, 'lacks an entry that should be there');
    this.log(Action.Remove, leaf, key, leaf.valueAt(slot), chain);
    leaf.remove(slot);
  }

  insertLong(key: Uint8Array, value: Uint8Array, chain?: Chain): void {
    for (const piece of piecesOf(key, value)) this.insert(...piece, chain);
  }

  removeAll(prefix: Uint8Array, chain?: Chain): void {
    for (const [key] of this.entries(withPrefix(prefix))) this.remove(key, chain);
  }

  /** Reads no leaf but a root. */
  pageIds(id = this.root): PageId[] {
    this.pool.trim();
    const page = this.pool.get(id);
    const { level } = page;
    const children = Array.from({ length: level > 0 ? page.count : 0 }, (_, slot) => page.childAt(slot));
    return [id, ...(level > 1 ? children.flatMap((child) => this.pageIds(child)) : children)];
  }

  private descend(key: Uint8Array): Descent {
    this.pool.trim();
    const path = [this.pool.get(this.root)];
    let fence: Descent['fence'];
    for (let page = path[0]; page.level > 0; path.push(page)) {
      const slot = page.find(key, true);
      if (slot < page.count) fence = { page, slot };
      page = this.pool.get(page.childAt(slot - 1));
    }
    return { path, fence };
  }

  private log(action: Action, leaf: TreePage, key: Uint8Array, value: Uint8Array, chain: Chain | undefined): void {
    const { pool } = this;
    pool.protect(leaf);
    pool.changed(leaf, pool.log.append({ action, root: this.root, page: leaf.id, key, value }, chain));
  }

  /** Splits the last page of the path, or else makes room for that above it. With `appended`, the new page starts empty at that key. */
  private split(path: readonly TreePage[], appended?: Uint8Array): void {
    const { pool } = this;
    const [page, parent] = [path[path.length - 1], path[path.length - 2]];
    if (!parent) {
      const child = pool.create(page.level);
      page.moveTo(child, 0);
      page.clear(child.level + 1).insert(NO_BYTES, childValue(child.id));
      pool.logImages([page, child]);
      pool.onSplit(page.id, child.id);
      return;
    }
    const first = appended ? page.count : page.middle();
    const separator = appended ?? page.keyAt(first);
    if (!parent.hasRoomFor(separator)) {
      this.split(path.slice(0, -1));
      return;
    }
    const right = pool.create(page.level);
    page.moveTo(right, first);
    parent.insert(separator, childValue(right.id));
    pool.logImages([parent, page, right]);
    pool.onSplit(page.id, right.id);
  }
}
