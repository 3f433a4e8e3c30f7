/** What all connections to a database share: the catalog, the machine, and the transactions. */
import { randomUUID } from 'node:crypto';
import { Catalog } from '../catalog/catalog.js';
import { readCatalog, type SavedCatalog } from '../catalog/catalog-file.js';
import { copiesOn, hasOtherCopy } from '../catalog/copies.js';
import type { NodeId } from '../catalog/schema.js';
import type { Volume } from '../disk.js';
import { asGammaError, GammaError, SqlState } from '../error.js';
import type { FileRequest } from '../formats/source/read-options.js';
import { Sources } from '../formats/source/sources.js';
import { MAX_RUNNING_QUERIES } from '../limits.js';
import { loadParser, type ParsedStatement, parseScript } from '../sql/parse/parser.js';
import { SEGMENT_NAME } from '../transaction/log/log-files.js';
import { CommitCoordinator } from './commit/commit-coordinator.js';
import { Companions } from './compute/companions.js';
import { checkHoldsNothing, Folder, isFolder } from './folder/folder.js';
import { Reserve } from './folder/reserve.js';
import { UNOBSERVED } from './heat/accesses.js';
import { Heat } from './heat/heat.js';
import { Cluster, type ClusterListener } from './machine/cluster.js';
import type { Platform } from './machine/threads.js';
import { Repairer } from './maintenance/repair.js';
import { salvageTables } from './maintenance/salvage.js';
import { BackgroundSealer } from './maintenance/vacuum.js';
import { type MachineOptions, type OpenOptions, resolveOptions } from './options.js';
import { Allotments } from './query/allotments.js';
import { Dispatcher } from './query/dispatcher.js';
import type { Result } from './result/result.js';
import { Execution, type Request } from './statement/execution.js';
import { Session } from './statement/session.js';
import type { Activity } from './transaction/transaction.js';
import { Transactions } from './transaction/transactions.js';

/** The space that is kept for a full disk, as a share of a log segment: 1 MB. */
const RESERVE_SHARE = 1 / 16;

/** The folder's catalog, or nothing if it is fit to become a new database. */
function inspect(path: string, volume: Volume): SavedCatalog | undefined {
  const saved = readCatalog(volume);
  if (!saved) checkHoldsNothing(path, volume);
  return saved;
}

export class Engine implements ClusterListener {
  readonly folder: Folder;
  readonly volume: Volume;
  readonly cluster: Cluster;
  readonly machine: MachineOptions;
  readonly commits: CommitCoordinator;
  readonly transactions = new Transactions(this);
  readonly sealer = new BackgroundSealer(this);
  readonly heat = new Heat(this);
  readonly repairer = new Repairer(this);
  readonly queries = new Dispatcher(MAX_RUNNING_QUERIES);
  readonly allotments = new Allotments();
  readonly companions = new Companions();
  /** The parsed definitions of views, and of tables with defaults, by their text. */
  readonly definitions = new Map<string, ParsedStatement>();
  readonly attachedFiles = new Map<string, FileRequest>();
  /** Attached files and standard input. Other files are known only to the statement that reads them. */
  readonly sources: Sources;
  /** The statements in progress. */
  readonly activities = new Set<Activity>();
  /** What recovery has dropped or given up. */
  warnings: readonly string[] = [];
  private lastId = 0;
  private lastJob = 0;
  private isRecovered = false;
  private failure: GammaError | undefined;
  private closing: Promise<void> | undefined;

  private constructor(given: OpenOptions, folder: Folder, saved: SavedCatalog | undefined, platform: Platform) {
    this.folder = folder;
    this.volume = platform.volumeOf(folder.path);
    this.sources = new Sources(folder.path);
    // A log must be read by as many managers as wrote it.
    const hasLog = [...this.volume.list(), ...(saved?.checkpoint?.segments ?? [])].some((name) =>
      SEGMENT_NAME.test(name),
    );
    const options = resolveOptions(hasLog ? { ...given, logManagers: undefined } : given, saved?.catalog);
    const { nodeCount, diskCount, logCount } = options;
    const { databaseId = randomUUID(), lastId, tables = [], views = [] } = saved?.catalog ?? {};
    const isDurable = !folder.isTemporary;
    this.cluster = new Cluster(options, { folder: folder.path, platform, databaseId, isDurable }, this);
    this.machine = options;
    const catalog = new Catalog({ databaseId, nodeCount, diskCount, logCount, lastId, tables, views });
    const reserve = new Reserve(this.volume, RESERVE_SHARE * platform.logSegmentBytes);
    const home = isDurable ? { folder: folder.path, volume: this.volume, reserve } : undefined;
    this.commits = new CommitCoordinator(catalog, this.cluster, home);
    if (hasLog) this.cluster.startLogs();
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
      await Promise.allSettled([started, loadParser()]);
      await started;
      folder.lock.removeStale();
      return engine;
    } catch (error) {
      await engine?.close();
      folder.release();
      throw asGammaError(error);
    }
  }

  /** For a table or an index. */
  readonly newId = (): number => ++this.lastId;

  newJobId(): number {
    return ++this.lastJob;
  }

  checkOpen(): void {
    if (this.closing) throw new GammaError(SqlState.connectionDoesNotExist, 'the database is closed');
    if (this.failure) throw this.failure;
  }

  /** Binding cannot wait for the parser, so a definition is parsed before it enters the catalog. */
  async learn({ definition }: { readonly definition?: string }): Promise<void> {
    if (definition !== undefined && !this.definitions.has(definition))
      this.definitions.set(definition, (await parseScript(definition))[0]);
  }

  /** Runs a statement that belongs to no connection, and adds to no table's heat. */
  runAlone(request: Request): Promise<Result> {
    return new Execution(this, new Session(this), { observer: UNOBSERVED, ...request }).result();
  }

  onContention(): void {
    this.transactions.detector.noteContention();
  }

  onWantsCheckpoint(): void {
    // If it fails, the log keeps all that it would have settled.
    if (this.isRecovered && !this.closing && !this.failure) this.commits.checkpoint().catch(() => {});
  }

  onNewSegment(name: string): void {
    this.commits.listSegment(name);
  }

  onNodeLost(node: NodeId, error: GammaError): void {
    this.commits.detach(node);
    this.transactions.abortUsersOf(node, error);
  }

  canSpare(node: NodeId): boolean {
    const copies = copiesOn(node, this.commits.catalog.contents.tables);
    const { downNodes } = this.cluster.health;
    return copies.length > 0 && copies.every(({ fragment }) => hasOtherCopy(fragment, node, downNodes));
  }

  onLogLost(error: GammaError): void {
    this.halt(error);
  }

  /** Refuses all further work, because the outcome of a commit is not known. Returns the error for that commit. */
  halt({ code, message }: GammaError): GammaError {
    this.failure ??= new GammaError(SqlState.ioError, `the database has stopped: ${message}; reopen it to recover`);
    this.stopAll(this.failure);
    return new GammaError(
      code,
      `the transaction may or may not be committed: ${message}; reopen the database to find out`,
    );
  }

  close(): Promise<void> {
    this.closing ??= (async () => {
      const { cluster, commits } = this;
      const error = new GammaError(SqlState.adminShutdown, 'the database was closed while the statement ran');
      this.transactions.detector.stop();
      this.stopAll(error);
      const isQuiet = await cluster.quiesce(error);
      await commits.settle();
      // This only spares the next `open` its recovery.
      if (isQuiet && this.isRecovered && !this.failure && cluster.hasLogs && !this.folder.isTemporary)
        await commits.checkpoint().catch(() => {});
      await Promise.all([cluster.close(error), this.companions.close()]);
      this.heat.save();
      this.sources.close();
      this.folder.release();
    })();
    return this.closing;
  }

  private async start(saved: SavedCatalog | undefined, maySalvage: boolean): Promise<void> {
    await this.cluster.start();
    const { warnings, doubtful } = await this.commits.recover(saved, this.machine.replicas > 1, maySalvage);
    this.isRecovered = true;
    this.heat.load();
    const { tables, views, lastId = 0 } = this.commits.catalog.contents;
    this.lastId = lastId;
    for (const { id } of tables.flatMap((table) => [table, ...table.indexes])) this.lastId = Math.max(this.lastId, id);
    for (const item of [...tables, ...views]) await this.learn(item);
    this.warnings = doubtful ? [...warnings, ...(await salvageTables(this, doubtful))] : warnings;
  }

  private stopAll(error: GammaError): void {
    for (const activity of this.activities) activity.cancel(error);
    this.transactions.abortAll(error);
  }
}
