/**
 * The host's part in recovery. One log record commits a transaction on every node and in the catalog, and catalog.json is
 * the catalog as of the last checkpoint.
 *
 * Invariant: a commit record is written only when all the records that it covers are durable, whichever manager has them.
 */
import type { Catalog } from '../catalog/catalog.js';
import { type SavedCatalog, writeCatalog } from '../catalog/catalog-file.js';
import { applyChange, type Change } from '../catalog/changes.js';
import { copiesOn, isReplicated, staleNodes, storageId } from '../catalog/copies.js';
import { fromJson, toJson } from '../catalog/json.js';
import type { Lsn, NodeId } from '../catalog/schema.js';
import type { Volume } from '../disk.js';
import { GammaError, SqlState } from '../error.js';
import { logManagerOf } from '../network/fabric.js';
import type { LogSurvey, Restart } from '../plan/messages.js';
import { bodyOf, encodeBlock, HOST_SOURCE, headerOf } from '../transaction/log-record.js';
import type { Cluster } from './cluster.js';
import { RestartPoints } from './restart-points.js';

export interface Commit {
  /** The transaction's last record on each node where it has any. */
  readonly upTo: readonly (readonly [NodeId, Lsn])[];
  readonly changes: readonly Change[];
}

/** Like Promise.all, but nothing is still under way when it fails. */
async function allEnded<Outcome>(work: readonly Promise<Outcome>[]): Promise<Outcome[]> {
  await Promise.allSettled(work);
  return Promise.all(work);
}

export class Journal {
  /** As the committed transactions have left it. */
  catalog: Catalog;
  private readonly cluster: Cluster;
  /** Absent for a temporary database, which needs no commit records and no catalog file. */
  private readonly volume: Volume | undefined;
  private nextCommit: Lsn = 1;
  /** Commits that are not yet in `catalog`, and may or may not be in the log. */
  private readonly pending = new Map<Lsn, Promise<unknown>>();
  private readonly points = new RestartPoints();
  /** The nodes that have recovered, and take part in checkpoints. */
  private readonly attached = new Set<NodeId>();
  private lastCheckpoint: Promise<unknown> = Promise.resolve();
  private queuedCheckpoint: Promise<number> | undefined;
  /** Whether catalog.json says that indexes may have runs, or the next one is to say so. */
  private indexRuns: 'none' | 'wanted' | 'saved' = 'none';

  constructor(catalog: Catalog, cluster: Cluster, volume: Volume | undefined) {
    this.catalog = catalog;
    this.cluster = cluster;
    this.volume = volume;
  }

  /**
   * Brings the catalog, and then each node, up to the end of the log. In a database with backups, a node whose file is
   * missing, damaged or behind stays down.
   */
  async recover(saved: SavedCatalog | undefined, wantsBackups: boolean): Promise<void> {
    const { cluster } = this;
    const surveys = cluster.hasLogs
      ? await allEnded(cluster.logManagers.map((manager) => cluster.ask(manager, 'survey', undefined)))
      : [];
    if (saved?.hasIndexRuns) this.indexRuns = 'saved';
    this.replay(surveys, saved?.checkpoint);
    const { tables, nodeCount, logCount } = this.catalog.contents;
    const maySpare = saved?.checkpoint !== undefined && (wantsBackups || tables.some(isReplicated));
    const faults: unknown[] = [];
    const recoverNode = async (node: NodeId): Promise<boolean> => {
      const directories = new Map(
        saved?.directories?.flatMap(({ table, node: own, ...root }) => (own === node ? [[table, root]] : [])),
      );
      const lastLsn = Math.max(0, ...surveys.map(({ lastLsns }) => lastLsns.get(node) ?? 0));
      if (saved?.checkpoint?.nodes[node] === null || staleNodes(tables).includes(node)) {
        await cluster.failNode(node, 'it has not been repaired');
        return false;
      }
      return this.attach(node, { isNew: !saved, lastLsn, directories }, maySpare).catch(async (error: GammaError) => {
        if (!maySpare || faults.push(error) === cluster.diskNodes.length) throw error;
        await cluster.failNode(node, error.message);
        return false;
      });
    };
    const changed = await allEnded(cluster.diskNodes.map(recoverNode));
    if (!saved?.checkpoint || saved.catalog.logCount !== logCount || saved.catalog.nodeCount !== nodeCount)
      await this.checkpoint();
    else if (cluster.hasLogs || changed.includes(true)) {
      try {
        await this.checkpoint();
      } catch (error) {
        // The data can be read all the same. Free pages cannot be reused, since the next recovery may need them.
        if ((error as GammaError).code === SqlState.diskFull) return;
        throw error;
      }
    }
    await this.askAttached((node) => cluster.ask(node, 'reclaim', undefined));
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
    if (this.volume) {
      const lsn = this.nextCommit++;
      const written = this.write(lsn, commit);
      this.pending.set(lsn, written);
      try {
        await written;
      } catch (error) {
        if ((error as GammaError).code !== SqlState.transactionResolutionUnknown) this.pending.delete(lsn);
        throw error;
      }
      this.pending.delete(lsn);
    }
    this.catalog = commit.changes.reduce(applyChange, this.catalog);
    this.points.noteCommit(commit.upTo);
    publish();
  }

  /** Resolves, to the largest share of a node's file that is free, once a checkpoint that begins after this call is complete. */
  checkpoint(): Promise<number> {
    this.queuedCheckpoint ??= this.betweenCheckpoints(() => {
      this.queuedCheckpoint = undefined;
      return this.takeCheckpoint();
    });
    return this.queuedCheckpoint;
  }

  /** Resolves once catalog.json has the format version that indexes with runs need. */
  async allowIndexRuns(): Promise<void> {
    if (!this.volume || this.indexRuns === 'saved') return;
    this.indexRuns = 'wanted';
    await this.checkpoint();
    this.indexRuns = 'saved';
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

  /** Has a node recover, and says whether that changed anything. It drops its stale copies. */
  private async attach(
    node: NodeId,
    given: Pick<Restart, 'isNew' | 'lastLsn' | 'directories'>,
    inspects: boolean,
  ): Promise<boolean> {
    const { cluster, points } = this;
    const kept = copiesOn(node, this.catalog.contents.tables).filter(({ fragment }) => fragment.staleOn !== node);
    const hasChanged = await cluster.ask(node, 'recover', {
      ...given,
      checkpoint: points.checkpointOf(node),
      committed: points.committedOn(node),
      tables: new Map(kept.map((copy) => [storageId(copy.table.id, copy), copy.table.indexes.map(({ id }) => id)])),
    });
    if (inspects) await cluster.ask(node, 'inspect', undefined);
    if (cluster.isRunning(node)) this.attached.add(node);
    return hasChanged;
  }

  /** Asks every node that is attached. One that is lost meanwhile gives no answer. */
  private async askAttached<Answer>(ask: (node: NodeId) => Promise<Answer>): Promise<(Answer | undefined)[]> {
    const { attached } = this;
    const answerOf = (node: NodeId): Promise<Answer | undefined> =>
      ask(node).catch((error) => (attached.has(node) ? Promise.reject(error) : undefined));
    return allEnded(this.cluster.diskNodes.map(async (node) => (attached.has(node) ? answerOf(node) : undefined)));
  }

  private replay(surveys: readonly LogSurvey[], checkpoint: SavedCatalog['checkpoint']): void {
    const { nextCommit = 1, pending = [], nodes = [] } = checkpoint ?? {};
    this.points.restore(nodes);
    const records = surveys
      .flatMap(({ commits }) => commits)
      .map((block) => ({ lsn: headerOf(block).firstLsn, ...fromJson<Commit>(bodyOf(block).toString()) }))
      .filter(({ lsn }) => lsn >= nextCommit || pending.includes(lsn))
      .sort((left, right) => left.lsn - right.lsn);
    this.catalog = records.flatMap(({ changes }) => changes).reduce(applyChange, this.catalog);
    for (const { upTo } of records) this.points.noteCommit(upTo);
    this.nextCommit = Math.max(nextCommit, (records.at(-1)?.lsn ?? 0) + 1);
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

  /** A node that is down keeps its last checkpoint, and the log keeps what follows that. */
  private async takeCheckpoint(): Promise<number> {
    const { cluster, catalog, nextCommit, volume, points } = this;
    const pending = [...this.pending.keys()];
    const settledCounts = cluster.diskNodes.map((node) => points.committedOn(node).length);
    const stamp = points.nextStamp;
    const taken = await this.askAttached((node) => cluster.ask(node, 'checkpoint', stamp));
    const nodes = taken.map((checkpoint, node) => checkpoint ?? points.savedFor(node));
    const hasIndexRuns = this.indexRuns !== 'none' || undefined;
    if (volume)
      writeCatalog(volume, { catalog: catalog.contents, checkpoint: { nextCommit, pending, nodes }, hasIndexRuns });
    for (const [node, checkpoint] of taken.entries())
      if (checkpoint) points.noteCheckpoint(node, checkpoint, settledCounts[node]);
    const keepFrom = new Map(nodes.map((checkpoint, node) => [node, checkpoint?.keepFromLsn ?? Infinity]));
    keepFrom.set(HOST_SOURCE, Math.min(nextCommit, ...pending));
    const freeShares = this.askAttached((node) => cluster.ask(node, 'checkpointed', undefined));
    await allEnded<unknown>([
      freeShares,
      ...(cluster.hasLogs ? cluster.logManagers.map((manager) => cluster.ask(manager, 'truncate', keepFrom)) : []),
    ]);
    return Math.max(0, ...(await freeShares).map((share) => share ?? 0));
  }
}
