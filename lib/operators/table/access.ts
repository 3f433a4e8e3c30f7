/**
 * An operator's way to one copy of a fragment on its node, under strict two-phase locking.
 *
 * There are locks on the fragment's file and on two kinds of page. A leaf of an index stands for its whole range of keys,
 * which keeps phantoms out. A column's pages hold different rows from the next column's, so a "page" of rows is a fixed
 * run of row ids. Inserters lock a page in IX: undo is logical, so they need keep out only readers and deleters, not each other.
 */
import { type Copy, storageId } from '../../catalog/copies.js';
import type { NodeId } from '../../catalog/schema.js';
import { invariant } from '../../invariant.js';
import type { Kind } from '../../kernels/abi.js';
import type { Written } from '../../plan/messages.js';
import { ROW_ADDRESS, type TableShape } from '../../plan/tables.js';
import type { Fragment } from '../../storage/fragment.js';
import type { Store } from '../../storage/store.js';
import type { BTree, KeyRange } from '../../storage/tree/btree.js';
import type { LocalTransaction } from '../../transaction/local-transactions.js';
import { type LockManager, LockMode, type Resource } from '../../transaction/lock/lock-manager.js';
import { BIGINT, kindOf, type SqlType } from '../../types/index.js';
import type { OperatorContext } from '../context.js';
import { Pause, type Task } from '../stream.js';

export const ROWS_PER_PAGE = 64;
/** Beyond this many page locks in a file, a transaction locks the file. */
const MAX_PAGE_LOCKS = 1024;

/** Those of the copies that are on the operator's node. */
export function ownCopies<Item extends Copy>(copies: readonly Item[], { query }: OperatorContext): Item[] {
  return copies.filter(({ node }) => node === query.node);
}

export class TableAccess {
  /** Names the fragment. On the backup's node, it is another node. */
  readonly home: NodeId;
  readonly storageId: number;
  readonly table: TableShape;
  readonly context: OperatorContext;
  readonly store: Store;
  readonly transaction: LocalTransaction;
  private readonly locks: LockManager;
  private readonly file: Resource;

  constructor(table: TableShape, context: OperatorContext, home: NodeId) {
    this.home = home;
    this.storageId = storageId(table.id, { home, node: context.query.node });
    this.table = table;
    this.context = context;
    this.store = context.query.store as Store;
    this.transaction = context.query.transaction;
    this.locks = context.query.transactions.locks;
    this.file = `${this.storageId}`;
  }

  get fragment(): Fragment {
    return this.store.fragment(this.storageId);
  }

  /** For changes that no reader or other writer may see. */
  get exclusiveFragment(): Fragment {
    invariant('a fragment is replaced only under its X lock', () => this.isCovered(LockMode.X));
    return this.fragment;
  }

  /** What the statement has done to this copy, for the host. */
  get written(): Written {
    const { written } = this.context.query;
    if (!written.has(this.home))
      written.set(this.home, {
        rowCount: 0,
        recentRows: 0,
        deletedRows: 0,
        storedRows: 0,
        removedRows: 0,
        unverified: [],
      });
    return written.get(this.home) as Written;
  }

  typesAt(columns: readonly number[]): SqlType[] {
    return columns.map((column) => (column === ROW_ADDRESS ? BIGINT : this.table.columns[column].type));
  }

  kindsAt(columns: readonly number[] = [...this.table.columns.keys()]): Kind[] {
    return this.typesAt(columns).map(kindOf);
  }

  *lockFile(mode: LockMode): Task {
    yield* this.lock(this.file, mode);
  }

  /** Says whether it had to wait, in which case the trees may have changed. */
  *lockRow(id: number, mode: LockMode): Task<boolean> {
    return yield* this.lockPage(this.pageOf(id), mode);
  }

  tryLockRow(id: number, mode: LockMode): boolean {
    return this.isCovered(mode) || this.locks.tryLock(this.transaction.id, this.pageOf(id), mode);
  }

  /** `ids` ascend. */
  *lockRows(ids: Uint32Array, mode: LockMode): Task {
    for (let i = 0, lockedUpTo = 0; i < ids.length; i++) {
      if (ids[i] < lockedUpTo) continue;
      if (this.isCovered(mode)) return;
      yield* this.lockRow(ids[i], mode);
      lockedUpTo = ids[i] - (ids[i] % ROWS_PER_PAGE) + ROWS_PER_PAGE;
    }
  }

  /** Locks the leaves of a range of keys. */
  *lockRange(tree: BTree, range: KeyRange, mode: LockMode): Task {
    for (let hasWaited = true; hasWaited && !this.isCovered(mode); ) {
      for (const { page } of tree.leaves(range)) {
        hasWaited = yield* this.lockPage(page.id, mode);
        if (hasWaited || this.isCovered(mode)) break;
      }
    }
  }

  /** Whether the lock on the fragment makes page locks of this mode needless. */
  isCovered(pageMode: LockMode): boolean {
    return this.locks.holds(this.transaction.id, this.file, pageMode === LockMode.S ? LockMode.S : LockMode.X);
  }

  /** To be called between changes. It lets the log, the disk and the node's other tasks catch up. */
  *yieldIfDue(): Task {
    yield* this.store.pages.keepUp();
    if (this.context.query.isSliceOver()) yield Pause.Busy;
  }

  private pageOf(id: number): Resource {
    return `${this.storageId}/${Math.floor(id / ROWS_PER_PAGE)}`;
  }

  private *lockPage(page: Resource, mode: LockMode): Task<boolean> {
    const { id, pageLocks } = this.transaction;
    if (this.isCovered(mode) || this.locks.holds(id, page, mode)) return false;
    const count = (pageLocks.get(this.storageId) ?? 0) + 1;
    pageLocks.set(this.storageId, count);
    return yield* count <= MAX_PAGE_LOCKS
      ? this.lock(page, mode)
      : this.lock(this.file, mode === LockMode.S ? mode : LockMode.X);
  }

  private *lock(resource: Resource, mode: LockMode): Task<boolean> {
    const mustWait = !this.locks.tryLock(this.transaction.id, resource, mode);
    if (mustWait) yield* this.context.query.waitForLock(resource, mode);
    this.store.file.checkUsable();
    return mustWait;
  }
}
