/**
 * The host's part in recovery. One log record commits a transaction on every node and in the catalog, and catalog.json is
 * the catalog as of the last checkpoint.
 *
 * Invariant: a commit record is written only when all the records that it covers are durable, whichever manager has them.
 */
import type { Catalog } from '../catalog/catalog.js';
import { type SavedCatalog, writeCatalog } from '../catalog/catalog-file.js';
import { applyChange, type Change } from '../catalog/changes.js';
import { fromJson, toJson } from '../catalog/json.js';
import type { Lsn, NodeId } from '../catalog/schema.js';
import type { Volume } from '../disk.js';
import { type GammaError, SqlState } from '../error.js';
import { logManagerOf } from '../network/fabric.js';
import type { LogSurvey, Restart } from '../plan/messages.js';
import { bodyOf, encodeBlock, HOST_SOURCE, headerOf } from '../transaction/log-record.js';
import type { Cluster } from './cluster.js';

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
  private lastCheckpoint: Promise<unknown> = Promise.resolve();
  private queuedCheckpoint: Promise<number> | undefined;

  constructor(catalog: Catalog, cluster: Cluster, volume: Volume | undefined) {
    this.catalog = catalog;
    this.cluster = cluster;
    this.volume = volume;
  }

  /** Brings the catalog, and then each node, up to the end of the log. */
  async recover(saved: SavedCatalog | undefined): Promise<void> {
    const { cluster } = this;
    const surveys = cluster.hasLogs
      ? await allEnded(cluster.logManagers.map((manager) => cluster.ask(manager, 'survey', undefined)))
      : [];
    const commits = this.replay(surveys, saved?.checkpoint);
    const { tables, nodeCount, logCount } = this.catalog.contents;
    const restartOf = (node: NodeId): Restart => ({
      checkpoint: saved?.checkpoint?.nodes[node],
      directories: new Map(
        saved?.directories?.flatMap(({ table, node: own, ...root }) => (own === node ? [[table, root]] : [])),
      ),
      lastLsn: Math.max(0, ...surveys.map(({ lastLsns }) => lastLsns.get(node) ?? 0)),
      committed: commits.flatMap(({ upTo }) => upTo.flatMap(([own, lsn]) => (own === node ? [lsn] : []))),
      tables: new Map(tables.map(({ id, indexes }) => [id, indexes.map((index) => index.id)])),
    });
    const changed = await allEnded(cluster.diskNodes.map((node) => cluster.ask(node, 'recover', restartOf(node))));
    if (!this.volume) return;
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
    await allEnded(cluster.diskNodes.map((node) => cluster.ask(node, 'reclaim', undefined)));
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
    publish();
  }

  /** Resolves, to the length of the nodes' files in pages, once a checkpoint that begins after this call is complete. */
  checkpoint(): Promise<number> {
    if (!this.queuedCheckpoint) {
      this.queuedCheckpoint = this.lastCheckpoint.then(() => {
        this.queuedCheckpoint = undefined;
        return this.takeCheckpoint();
      });
      this.lastCheckpoint = this.queuedCheckpoint.catch(() => {});
    }
    return this.queuedCheckpoint;
  }

  /** Resolves when the commits under way have been answered. */
  async settle(): Promise<void> {
    await Promise.allSettled(this.pending.values());
  }

  private replay(surveys: readonly LogSurvey[], checkpoint: SavedCatalog['checkpoint']): Commit[] {
    const { nextCommit = 1, pending = [] } = checkpoint ?? {};
    const records = surveys
      .flatMap(({ commits }) => commits)
      .map((block) => ({ lsn: headerOf(block).firstLsn, ...fromJson<Commit>(bodyOf(block).toString()) }))
      .filter(({ lsn }) => lsn >= nextCommit || pending.includes(lsn))
      .sort((left, right) => left.lsn - right.lsn);
    this.catalog = records.flatMap(({ changes }) => changes).reduce(applyChange, this.catalog);
    this.nextCommit = Math.max(nextCommit, (records.at(-1)?.lsn ?? 0) + 1);
    return records;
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

  private async takeCheckpoint(): Promise<number> {
    const { cluster, catalog, nextCommit, volume } = this;
    const pending = [...this.pending.keys()];
    const nodes = await allEnded(cluster.diskNodes.map((node) => cluster.ask(node, 'checkpoint', undefined)));
    if (volume) writeCatalog(volume, { catalog: catalog.contents, checkpoint: { nextCommit, pending, nodes } });
    const keepFrom = new Map(nodes.map(({ keepFromLsn }, node) => [node, keepFromLsn]));
    keepFrom.set(HOST_SOURCE, Math.min(nextCommit, ...pending));
    await allEnded([
      ...cluster.diskNodes.map((node) => cluster.ask(node, 'checkpointed', undefined)),
      ...(cluster.hasLogs ? cluster.logManagers.map((manager) => cluster.ask(manager, 'truncate', keepFrom)) : []),
    ]);
    return nodes.reduce((sum, { pageCount }) => sum + pageCount, 0);
  }
}
