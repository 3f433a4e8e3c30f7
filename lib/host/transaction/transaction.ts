/**
 * A transaction, as the host sees it. Its rows and most of its locks are on the nodes. Its changes to the catalog are
 * here, where only its own statements see them until it commits.
 */
import type { Catalog } from '../../catalog/catalog.js';
import { applyChange, type Change, combined } from '../../catalog/changes.js';
import { copiesOf, storageId } from '../../catalog/copies.js';
import type { Lsn, NodeId, Table } from '../../catalog/schema.js';
import { asGammaError, type GammaError, SqlState } from '../../error.js';
import type { Report, Start, StoredObject, TransactionId } from '../../plan/messages.js';
import type { LockManager } from '../../transaction/lock/lock-manager.js';
import type { CommitCoordinator } from '../commit/commit-coordinator.js';
import type { Lifecycle } from '../lifecycle.js';
import type { Cluster } from '../machine/cluster.js';
import { type HostLock, keyOf } from './host-locks.js';

/** A statement, as far as others can act on it. */
export interface ActiveStatement {
  cancel(error: GammaError): void;
  /** Somebody waits for it, so it must run to its end without waiting for its own reader. */
  spoolResult(): void;
}

/** What a transaction needs of its manager. */
export interface TransactionContext {
  readonly cluster: Cluster;
  readonly commits: CommitCoordinator;
  readonly lifecycle: Lifecycle;
  readonly locks: LockManager;
  onEnd(id: TransactionId): void;
  /** After `onEnd`, if it has changed anything. */
  onCommit(changes: readonly Change[]): void;
}

type RowsChange = Extract<Change, { type: 'rows' }>;

export class Transaction {
  readonly id: TransactionId;
  /** The id of its first attempt. The least is served first. */
  readonly timestamp: number;
  readonly startedAt = new Date();
  isReadOnly = false;
  /** The one that is running. */
  statement: ActiveStatement | undefined;
  /** When its last statement ended. */
  lastUsedAtMs = 0;
  /** Why it was rolled back. */
  failure: GammaError | undefined;
  private readonly context: TransactionContext;
  private isEnding = false;
  private readonly participants = new Map<NodeId, { lastLsn: Lsn; lockCount: number }>();
  private readonly definitions: Change[] = [];
  /** By table and node. */
  private readonly rows = new Map<string, RowsChange>();
  /** Every version of a table whose storage the outcome may leave without a name. */
  private readonly versions: Table[] = [];
  /** The catalog with `definitions`, and the committed one that it was made from. */
  private defined: { readonly from: Catalog; catalog: Catalog } | undefined;
  private stopWaiting: ((error: GammaError) => void) | undefined;

  constructor(id: TransactionId, context: TransactionContext, timestamp: number = id) {
    this.id = id;
    this.timestamp = timestamp;
    this.context = context;
  }

  get catalog(): Catalog {
    const from = this.context.commits.catalog;
    if (this.defined?.from !== from) this.defined = { from, catalog: this.definitions.reduce(applyChange, from) };
    return [...this.rows.values()].reduce(applyChange, this.defined.catalog);
  }

  get lockCounts(): Start['lockCounts'] {
    return Array.from(this.participants, ([node, { lockCount }]) => [node, lockCount]);
  }

  /** Grows whenever a node has changed something. */
  get progress(): number {
    return [...this.participants.values()].reduce((sum, { lastLsn }) => sum + lastLsn, 0);
  }

  checkActive(): void {
    if (this.failure) throw this.failure;
  }

  tryLock(lock: HostLock): boolean {
    this.checkActive();
    return this.context.locks.tryLock(this.id, keyOf(lock), lock.mode);
  }

  /** The wait ends with the lock, or with the transaction. */
  async lock(lock: HostLock): Promise<void> {
    if (this.tryLock(lock)) return;
    const { cluster, locks } = this.context;
    const granted = new Promise<void>((onGrant, reject) => {
      const request = { owner: this.id, timestamp: this.timestamp, resource: keyOf(lock), mode: lock.mode, onGrant };
      locks.enqueue(request);
      this.stopWaiting = (error) => {
        locks.withdraw(request);
        reject(error);
      };
    });
    await cluster.keepAlive(granted);
  }

  join(nodes: readonly NodeId[]): void {
    for (const node of nodes)
      if (!this.participants.has(node)) this.participants.set(node, { lastLsn: 0, lockCount: 0 });
  }

  /** As of its last query that has ended. */
  lastLsnOn(node: NodeId): Lsn {
    return this.participants.get(node)?.lastLsn ?? 0;
  }

  hasUsed(node: NodeId): boolean {
    return this.participants.has(node);
  }

  recordReports(reports: ReadonlyMap<NodeId, Report<unknown>>): void {
    for (const [node, { lastLsn, lockCount }] of reports) this.participants.set(node, { lastLsn, lockCount });
  }

  /** To be called before the nodes store anything for a table or an index that is not yet in the catalog. */
  expect(table: Table): void {
    this.versions.push(table);
  }

  define(change: Change): void {
    const before = this.catalog;
    const names = change.type === 'drop' ? change.names : change.type === 'table' ? [change.table.name] : [];
    this.versions.push(...names.flatMap((name) => before.table(name) ?? []));
    if (change.type === 'table') {
      this.versions.push(change.table);
      // Its counts already include these.
      for (const [key, { table }] of this.rows) if (table === change.table.id) this.rows.delete(key);
    }
    this.definitions.push(change);
    if (this.defined) this.defined.catalog = applyChange(this.defined.catalog, change);
  }

  count(change: RowsChange): void {
    const key = `${change.table}/${change.node}`;
    const earlier = this.rows.get(key);
    this.rows.set(key, earlier ? combined(earlier, change) : change);
  }

  async commit(): Promise<void> {
    const { context } = this;
    this.checkActive();
    const upTo = [...this.participants].flatMap(([node, { lastLsn }]) =>
      lastLsn > 0 ? [[node, lastLsn] as const] : [],
    );
    const changes = [...this.definitions, ...this.rows.values()];
    this.isEnding = true;
    if (upTo.length + changes.length === 0) return this.end(true);
    try {
      await context.commits.commit({ upTo, changes }, () => this.end(true));
    } catch (cause) {
      this.failure = asGammaError(cause);
      // Only recovery can tell. Until then the nodes must neither undo the changes nor let anybody see them.
      if (this.failure.code === SqlState.transactionResolutionUnknown) throw context.lifecycle.halt(this.failure);
      this.end(false);
      throw this.failure;
    }
    context.onCommit(changes);
  }

  /** Can be called at any time: a node hears that the running statement has stopped before it hears of the end. */
  abort(error: GammaError): void {
    if (this.isEnding) return;
    this.isEnding = true;
    this.failure = error;
    this.statement?.cancel(error);
    this.stopWaiting?.(error);
    this.end(false);
  }

  private end(commit: boolean): void {
    const { cluster, commits } = this.context;
    const garbage = new Map<string, StoredObject>();
    for (const { id, indexes, fragments } of this.versions) {
      const kept = commits.catalog.contents.tables.find((table) => table.id === id);
      const lostIndexes = indexes
        .map((index) => index.id)
        .filter((own) => !kept?.indexes.some((index) => index.id === own));
      if (kept && lostIndexes.length === 0) continue;
      const copies = fragments.flatMap(copiesOf);
      for (const table of new Set(copies.map((copy) => storageId(id, copy))))
        for (const index of kept ? lostIndexes : [undefined]) garbage.set(`${table}/${index}`, { table, index });
      this.join(copies.map(({ node }) => node));
    }
    // Dropping is logged, and so it needs the log managers.
    if (garbage.size > 0) cluster.startLogs();
    if (this.participants.size > 0)
      cluster.tell([...this.participants.keys()], {
        type: 'end',
        transaction: this.id,
        commit,
        garbage: [...garbage.values()],
      });
    this.context.onEnd(this.id);
  }
}
