/** Assembles the parts of an open database, starts them and closes them. No part refers back to it. */
import { randomUUID } from 'node:crypto';
import { Catalog } from '../catalog/catalog.js';
import { readCatalog, type SavedCatalog } from '../catalog/catalog-file.js';
import { copiesOn, hasOtherCopy } from '../catalog/copies.js';
import type { Volume } from '../disk.js';
import { asGammaError, GammaError, SqlState } from '../error.js';
import { Sources } from '../formats/source/sources.js';
import { SEGMENT_NAME } from '../transaction/log/log-files.js';
import { CommitCoordinator } from './commit/commit-coordinator.js';
import { Companions } from './compute/companions.js';
import { checkHoldsNothing, Folder, isFolder } from './folder/folder.js';
import { Reserve } from './folder/reserve.js';
import { Heat } from './heat/heat.js';
import { Lifecycle } from './lifecycle.js';
import { Cluster, type ClusterListener } from './machine/cluster.js';
import type { Platform } from './machine/threads.js';
import { BackgroundSealer } from './maintenance/background-sealer.js';
import { Repairer } from './maintenance/repair.js';
import { salvageTables } from './maintenance/salvage.js';
import { type OpenOptions, resolveOptions } from './options.js';
import { Dispatcher } from './query/dispatcher.js';
import { Dictionary } from './statement/dictionary.js';
import { Executor } from './statement/executor.js';
import type { SharedFiles } from './statement/files.js';
import { warmUp } from './statement/warm-up.js';
import { TransactionManager } from './transaction/transaction-manager.js';

/** The space that is kept for a full disk, as a share of a log segment: 1 MB. */
const RESERVE_SHARE = 1 / 16;

/** The folder's catalog, or nothing if it is fit to become a new database. */
function inspect(path: string, volume: Volume): SavedCatalog | undefined {
  const saved = readCatalog(volume);
  if (!saved) checkHoldsNothing(path, volume);
  return saved;
}

export class Engine {
  readonly lifecycle = new Lifecycle((error) => {
    this.executor.cancelAll(error);
    this.transactions.abortAll(error);
  });
  readonly cluster: Cluster;
  readonly commits: CommitCoordinator;
  readonly transactions: TransactionManager;
  readonly files: SharedFiles;
  readonly heat: Heat;
  readonly executor: Executor;
  readonly repairer: Repairer;
  /** What recovery has dropped or given up. */
  warnings: readonly string[] = [];
  private readonly folder: Folder;
  private readonly volume: Volume;
  private readonly dictionary = new Dictionary();
  private readonly companions = new Companions();
  private isRecovered = false;
  private closing: Promise<void> | undefined;

  private constructor(given: OpenOptions, folder: Folder, saved: SavedCatalog | undefined, platform: Platform) {
    const volume = platform.volumeOf(folder.path);
    // A log must be read by as many managers as wrote it.
    const hasLog = [...volume.list(), ...(saved?.checkpoint?.segments ?? [])].some((name) => SEGMENT_NAME.test(name));
    const options = resolveOptions(hasLog ? { ...given, logManagers: undefined } : given, saved?.catalog);
    const { nodeCount, diskCount, logCount } = options;
    const { databaseId = randomUUID(), lastId, tables = [], views = [] } = saved?.catalog ?? {};
    const isDurable = !folder.isTemporary;
    const catalog = new Catalog({ databaseId, nodeCount, diskCount, logCount, lastId, tables, views });
    const reserve = new Reserve(volume, RESERVE_SHARE * platform.logSegmentBytes);

    const { lifecycle, dictionary, companions } = this;
    const files = { databaseFolder: folder.path, attached: new Map(), sources: new Sources(folder.path) };
    const cluster = new Cluster(
      options,
      { folder: folder.path, volume, platform, databaseId, isDurable },
      this.clusterListener(),
    );
    const commits = new CommitCoordinator(
      catalog,
      cluster,
      isDurable ? { folder: folder.path, volume, reserve } : undefined,
    );
    const heat = new Heat(commits);
    const transactions = new TransactionManager({
      cluster,
      commits,
      lifecycle,
      onCommit(changes) {
        heat.onCommit(changes);
        sealer.onCommit(changes);
      },
    });
    const dispatcher = new Dispatcher(cluster);
    const executor = new Executor({
      lifecycle,
      dictionary,
      files,
      transactions,
      commits,
      dispatcher,
      cluster,
      companions,
      heat,
    });
    const sealer = new BackgroundSealer(executor.runInternal, commits);
    this.repairer = new Repairer(executor.runInternal, cluster, commits, lifecycle);
    this.folder = folder;
    this.volume = volume;
    this.files = files;
    this.cluster = cluster;
    this.commits = commits;
    this.heat = heat;
    this.transactions = transactions;
    this.executor = executor;
    if (hasLog) cluster.startLogs();
  }

  static async open(given: OpenOptions, platform: Platform): Promise<Engine> {
    // A wrong option or a wrong folder is reported before anything is created.
    const path = given?.path;
    resolveOptions(
      given,
      typeof path === 'string' && isFolder(path) ? inspect(path, platform.volumeOf(path))?.catalog : undefined,
    );
    const folder = await Folder.hold(path);
    let engine: Engine | undefined;
    try {
      const saved = inspect(folder.path, platform.volumeOf(folder.path));
      engine = new Engine(given, folder, saved, platform);
      const started = engine.start(saved, given.salvage ?? false);
      await Promise.allSettled([started, warmUp()]);
      await started;
      folder.lock.removeStale();
      return engine;
    } catch (error) {
      await engine?.close();
      folder.release();
      throw asGammaError(error);
    }
  }

  close(): Promise<void> {
    this.closing ??= (async () => {
      const { cluster, commits, lifecycle } = this;
      const error = new GammaError(SqlState.adminShutdown, 'the database was closed while the statement ran');
      this.transactions.detector.stop();
      lifecycle.close(error);
      const isQuiet = await cluster.quiesce(error);
      await commits.settle();
      // This only spares the next `open` its recovery.
      if (isQuiet && this.isRecovered && !lifecycle.isHalted && cluster.hasLogs && !this.folder.isTemporary)
        await commits.checkpoint().catch(() => {});
      await Promise.all([cluster.close(error), this.companions.close()]);
      this.heat.save();
      this.files.sources.close();
      this.folder.release();
    })();
    return this.closing;
  }

  private async start(saved: SavedCatalog | undefined, maySalvage: boolean): Promise<void> {
    const { cluster, commits, executor } = this;
    await cluster.start();
    const { warnings, doubtful } = await commits.recover(saved, cluster.machine.replicas > 1, maySalvage);
    this.isRecovered = true;
    this.heat.load(this.folder.isTemporary ? undefined : this.volume);
    await this.dictionary.load(commits.catalog.contents);
    this.warnings = doubtful
      ? [...warnings, ...(await salvageTables(executor.runInternal, commits, doubtful))]
      : warnings;
  }

  /** Passes what happens in the machine on to the parts that it concerns. */
  private clusterListener(): ClusterListener {
    return {
      onContention: () => this.transactions.detector.noteContention(),
      onWantsCheckpoint: () => {
        // If it fails, the log keeps all that it would have settled.
        if (this.isRecovered && this.lifecycle.isOpen) this.commits.checkpoint().catch(() => {});
      },
      onNewSegment: (name) => this.commits.listSegment(name),
      onNodeLost: (node, error) => {
        this.commits.detach(node);
        this.transactions.abortUsersOf(node, error);
      },
      canSpare: (node) => {
        const copies = copiesOn(node, this.commits.catalog.contents.tables);
        const { downNodes } = this.cluster.health;
        return copies.length > 0 && copies.every(({ fragment }) => hasOtherCopy(fragment, node, downNodes));
      },
      onLogLost: (error) => this.lifecycle.halt(error),
    };
  }
}
