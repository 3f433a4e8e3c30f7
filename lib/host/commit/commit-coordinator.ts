/**
 * The host's part in recovery. One log record commits a transaction on every node and in the catalog, and catalog.json is
 * the catalog as of the last checkpoint.
 *
 * Invariant: a commit record is written only when all the records that it covers are durable, whichever manager has them.
 */
import type { Catalog } from '../../catalog/catalog.js';
import {
  BASE_VERSION,
  type Checkpoint,
  type SavedCatalog,
  versionFor,
  writeCatalog,
} from '../../catalog/catalog-file.js';
import { applyChange, dropsStorage } from '../../catalog/changes.js';
import { copiesOn, isReplicated, staleNodes, storageId } from '../../catalog/copies.js';
import { toJson } from '../../catalog/json.js';
import type { Lsn, NodeId } from '../../catalog/schema.js';
import type { Volume } from '../../disk.js';
import { GammaError, SqlState } from '../../error.js';
import { logManagerOf } from '../../network/fabric.js';
import type { Recovery, Restart } from '../../plan/messages.js';
import { encodeBlock, HOST_SOURCE } from '../../transaction/log/log-record.js';
import type { Purpose, Reserve } from '../folder/reserve.js';
import type { Cluster } from '../machine/cluster.js';
import { type Commit, Replay } from './replay.js';
import { RestartPoints } from './restart-points.js';

export interface Recovered {
  readonly warnings: readonly string[];
  /** Present if the log was salvaged: the storage ids of the copies that may hold changes which should not be there. */
  readonly doubtful?: ReadonlySet<number>;
}

/** Where a durable database keeps its catalog. */
export interface CatalogStore {
  readonly folder: string;
  readonly volume: Volume;
  readonly reserve: Reserve;
}

/** Like Promise.all, but nothing is still under way when it fails. */
async function allEnded<Outcome>(work: readonly Promise<Outcome>[]): Promise<Outcome[]> {
  await Promise.allSettled(work);
  return Promise.all(work);
}

export class CommitCoordinator {
  /** As the committed transactions have left it. */
  catalog: Catalog;
  private readonly cluster: Cluster;
  /** Absent for a temporary database, which needs no commit records and no catalog file. */
  private readonly store: CatalogStore | undefined;
  /** What catalog.json holds. */
  private saved: SavedCatalog | undefined;
  /** The commits since the last checkpoint began that have dropped a table or an index. The next one frees their space. */
  private dropCount = 0;
  private nextCommit: Lsn = 1;
  /** Commits that are not yet in `catalog`, and may or may not be in the log. */
  private readonly pending = new Map<Lsn, Promise<unknown>>();
  private readonly points = new RestartPoints();
  /** The nodes that have recovered, and take part in checkpoints. */
  private readonly attached = new Set<NodeId>();
  private lastCheckpoint: Promise<unknown> = Promise.resolve();
  private queuedCheckpoint: Promise<number> | undefined;

  constructor(catalog: Catalog, cluster: Cluster, store: CatalogStore | undefined) {
    this.catalog = catalog;
    this.cluster = cluster;
    this.store = store;
  }

  /**
   * Brings the catalog, and then each node, up to the end of the log. In a database with backups, a node whose file is
   * missing, damaged or behind stays down.
   */
  async recover(saved: SavedCatalog | undefined, wantsBackups: boolean, maySalvage: boolean): Promise<Recovered> {
    const { cluster } = this;
    const listed = saved?.checkpoint?.segments ?? [];
    const surveys = cluster.hasLogs
      ? await allEnded(cluster.logManagers.map((manager) => cluster.ask(manager, 'survey', listed)))
      : [];
    const replay = new Replay(surveys, saved?.checkpoint, this.store?.folder ?? '', maySalvage);
    this.saved = saved;
    this.nextCommit = replay.nextCommit;
    this.points.restore(saved?.checkpoint?.nodes ?? []);
    for (const commit of replay.commits) this.apply(commit);
    const doubtful = new Set<number>();
    const recovered = { warnings: replay.warnings, doubtful: replay.isSalvage ? doubtful : undefined };
    const { tables, nodeCount, logCount } = this.catalog.contents;
    const maySpare = saved?.checkpoint !== undefined && (wantsBackups || tables.some(isReplicated));
    const faults: unknown[] = [];
    const recoverNode = async (node: NodeId): Promise<boolean> => {
      const directories = new Map(
        saved?.directories?.flatMap(({ table, node: own, ...root }) => (own === node ? [[table, root]] : [])),
      );
      if (saved?.checkpoint?.nodes[node] === null || staleNodes(tables).includes(node)) {
        await cluster.failNode(node, 'it has not been repaired');
        return false;
      }
      try {
        const recovery = await this.attach(node, { isNew: !saved, ...replay.extentOf(node), directories }, maySpare);
        for (const table of recovery.doubtful) doubtful.add(table);
        return recovery.hasChanged;
      } catch (cause) {
        const { code, message } = cause as GammaError;
        const error =
          code === SqlState.undefinedFile ? new GammaError(SqlState.dataCorrupted, message, { cause }) : cause;
        if (!maySpare || faults.push(error) === cluster.diskNodes.length) throw error;
        replay.warnings.push(`node ${node} is down until it is repaired: ${message}`);
        await cluster.failNode(node, message);
        return false;
      }
    };
    const changed = await allEnded(cluster.diskNodes.map(recoverNode));
    const isReshaped =
      !saved?.checkpoint || saved.catalog.logCount !== logCount || saved.catalog.nodeCount !== nodeCount;
    if (isReshaped || cluster.hasLogs || changed.includes(true)) {
      try {
        await this.withReserve('recovery', () => this.checkpoint());
      } catch (error) {
        // The data can be read all the same. Free pages cannot be reused, since the next recovery may need them.
        if ((error as GammaError).code === SqlState.diskFull && !isReshaped && !replay.isSalvage) return recovered;
        throw error;
      }
    }
    await this.askAttached((node) => cluster.ask(node, 'reclaim', undefined));
    return recovered;
  }

  /** Adds a new segment of the log to the last checkpoint, which must be done before anything relies on the segment. */
  listSegment(name: string): void {
    const { checkpoint, ...saved } = this.saved as SavedCatalog & { checkpoint: Checkpoint };
    const segments = [...(checkpoint.segments ?? []), name];
    this.save(this.store as CatalogStore, { ...saved, checkpoint: { ...checkpoint, segments } });
  }

  detach(node: NodeId): void {
    this.attached.delete(node);
  }

  /** Starts a lost node again: from its file and the log, or with `isNew` from nothing. */
  rejoin(node: NodeId, isNew: boolean): Promise<void> {
    const { cluster, points } = this;
    return this.betweenCheckpoints(async () => {
      await this.settle();
      const hasDisk = cluster.diskNodes.includes(node);
      if (isNew) {
        points.forget(node);
        await this.takeCheckpoint();
      } else if (hasDisk && !points.checkpointOf(node))
        throw new GammaError(SqlState.dataCorrupted, `the file of node ${node} was being made anew`);
      const lastLsn = await cluster.restartNode(node);
      if (!hasDisk) return;
      await this.attach(node, { isNew, lastLsn, directories: new Map() }, true);
      await this.takeCheckpoint();
      await cluster.ask(node, 'reclaim', undefined);
    });
  }

  /** `publish` is called in the same instant as the catalog changes, so no checkpoint comes between the two. */
  async commit(commit: Commit, publish: () => void): Promise<void> {
    const drops = commit.changes.some((change) => dropsStorage(change, this.catalog));
    if (this.store) {
      for (const change of commit.changes)
        if (change.type === 'table') this.requireVersion(versionFor(change.table.columns));
      const lsn = this.nextCommit++;
      const written = drops ? this.withReserve('commit', () => this.write(lsn, commit)) : this.write(lsn, commit);
      this.pending.set(lsn, written);
      try {
        await written;
      } catch (error) {
        if ((error as GammaError).code !== SqlState.transactionResolutionUnknown) this.pending.delete(lsn);
        throw error;
      }
      this.pending.delete(lsn);
    }
    this.apply(commit);
    publish();
    // Whoever drops a table on a full disk wants the space at once. The commit stands even if this fails.
    if (drops && (this.cluster.hasMetFullDisk || this.store?.reserve.isSpaceShort))
      await this.checkpoint().catch(() => {});
  }

  /** Resolves, to the largest share of a node's file that is free, once a checkpoint that begins after this call is complete. */
  checkpoint(): Promise<number> {
    this.queuedCheckpoint ??= this.betweenCheckpoints(() => {
      this.queuedCheckpoint = undefined;
      return this.dropCount > 0
        ? this.withReserve('freeing', () => this.takeCheckpointAfterDrop())
        : this.takeCheckpoint();
    });
    return this.queuedCheckpoint;
  }

  /** Marks catalog.json with a later format version, which turns away the programs that would misread what follows. */
  requireVersion(formatVersion: number): void {
    const { store, saved } = this;
    if (store && saved && formatVersion > (saved.formatVersion ?? BASE_VERSION))
      this.save(store, { ...saved, formatVersion });
  }

  /** Resolves when the commits under way have been answered. */
  async settle(): Promise<void> {
    await Promise.allSettled(this.pending.values());
  }

  private betweenCheckpoints<Outcome>(work: () => Promise<Outcome>): Promise<Outcome> {
    const outcome = this.lastCheckpoint.then(work);
    this.lastCheckpoint = outcome.catch(() => {});
    return outcome;
  }

  /** Has a node recover. It drops its stale copies. */
  private async attach(
    node: NodeId,
    given: Pick<Restart, 'isNew' | 'lastLsn' | 'salvage' | 'directories'>,
    inspects: boolean,
  ): Promise<Recovery> {
    const { cluster, points } = this;
    const kept = copiesOn(node, this.catalog.contents.tables).filter(({ fragment }) => fragment.staleOn !== node);
    const recovery = await cluster.ask(node, 'recover', {
      ...given,
      checkpoint: points.checkpointOf(node),
      committed: points.committedOn(node),
      tables: new Map(kept.map((copy) => [storageId(copy.table.id, copy), copy.table.indexes.map(({ id }) => id)])),
    });
    // After a salvage the other copy may be no better, so a damaged table must not take its whole node down.
    if (inspects && !given.salvage) await cluster.ask(node, 'inspect', undefined);
    if (cluster.isRunning(node)) this.attached.add(node);
    return recovery;
  }

  /** Asks every node that is attached. One that is lost meanwhile gives no answer. */
  private async askAttached<Answer>(ask: (node: NodeId) => Promise<Answer>): Promise<(Answer | undefined)[]> {
    const { attached } = this;
    const answerOf = (node: NodeId): Promise<Answer | undefined> =>
      ask(node).catch((error) => (attached.has(node) ? Promise.reject(error) : undefined));
    return allEnded(this.cluster.diskNodes.map(async (node) => (attached.has(node) ? answerOf(node) : undefined)));
  }

  private apply({ upTo, changes }: Commit): void {
    if (changes.some((change) => dropsStorage(change, this.catalog))) this.dropCount++;
    this.catalog = changes.reduce(applyChange, this.catalog);
    this.points.noteCommit(upTo);
  }

  /** Returns the size of the catalog. */
  private save({ volume }: CatalogStore, saved: SavedCatalog): number {
    const byteCount = writeCatalog(volume, saved);
    this.saved = saved;
    return byteCount;
  }

  /** Work that gives space back may use the reserve to do so. */
  private withReserve<Outcome>(purpose: Purpose, work: () => Promise<Outcome>): Promise<Outcome> {
    return this.store ? this.store.reserve.spendOn(purpose, work) : work();
  }

  /** The manager of the first node writes the commit record, after the others have synced their share. */
  private async write(lsn: Lsn, commit: Commit): Promise<void> {
    const { cluster } = this;
    const managers = commit.upTo.map(([node]) => logManagerOf(cluster.fabric, node));
    const [coordinator = cluster.logManagers[0], ...others] = new Set(managers);
    const shareOf = (manager: NodeId): Commit['upTo'] => commit.upTo.filter((_, i) => managers[i] === manager);
    cluster.startLogs();
    if (others.length > 0)
      await allEnded(others.map((manager) => cluster.ask(manager, 'force', { upTo: shareOf(manager) })));
    const record = encodeBlock(HOST_SOURCE, lsn, [Buffer.from(toJson(commit))]);
    await cluster.ask(coordinator, 'force', { upTo: shareOf(coordinator), commit: record });
  }

  private async takeCheckpointAfterDrop(): Promise<number> {
    try {
      return await this.takeCheckpoint();
    } catch (error) {
      if ((error as GammaError).code !== SqlState.diskFull) throw error;
      await this.askAttached((node) => this.cluster.ask(node, 'summarise', undefined));
      return this.takeCheckpoint();
    }
  }

  /** A node that is down keeps its last checkpoint, and the log keeps what follows that. */
  private async takeCheckpoint(): Promise<number> {
    const { cluster, catalog, nextCommit, dropCount, store, points } = this;
    const pending = [...this.pending.keys()];
    const settledCounts = cluster.diskNodes.map((node) => points.committedOn(node).length);
    const stamp = points.nextStamp;
    const taken = await this.askAttached((node) => cluster.ask(node, 'checkpoint', stamp));
    const keepFrom = new Map(
      taken.map((checkpoint, node) => [node, (checkpoint ?? points.checkpointOf(node))?.keepFromLsn ?? Infinity]),
    );
    keepFrom.set(HOST_SOURCE, Math.min(nextCommit, ...pending));
    const managers = cluster.hasLogs ? cluster.logManagers : [];
    const logs = await allEnded(managers.map((manager) => cluster.ask(manager, 'retire', keepFrom)));
    const nodes = taken.map((checkpoint, node) => checkpoint ?? points.savedFor(node));
    const segments = [
      ...new Set([...(this.saved?.checkpoint?.segments ?? []), ...logs.flatMap(({ kept }) => kept)]),
    ].filter((name) => !logs.some(({ retired }) => retired.includes(name)));
    const formatVersion = this.saved?.formatVersion;
    const saved = { catalog: catalog.contents, checkpoint: { nextCommit, pending, nodes, segments }, formatVersion };
    const catalogBytes = store ? this.save(store, saved) : 0;
    this.dropCount -= dropCount;
    for (const [node, checkpoint] of taken.entries())
      if (checkpoint) points.noteCheckpoint(node, checkpoint, settledCounts[node]);
    const freeShares = this.askAttached((node) => cluster.ask(node, 'checkpointed', undefined));
    await allEnded<unknown>([freeShares, ...managers.map((manager) => cluster.ask(manager, 'truncate', undefined))]);
    store?.reserve.refill(catalogBytes);
    return Math.max(0, ...(await freeShares).map((share) => share ?? 0));
  }
}
