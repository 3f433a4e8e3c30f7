/** What all connections to a database share: the catalog, the machine, and the turns in which statements run. */
import { randomUUID } from 'node:crypto';
import { Catalog } from '../catalog/catalog.js';
import { readCatalog, writeCatalog } from '../catalog/catalog-file.js';
import type { Table } from '../catalog/schema.js';
import { asGammaError, GammaError, SqlState } from '../error.js';
import type { FileRequest } from '../formats/read-options.js';
import { Sources } from '../formats/sources.js';
import { PAGE_BYTES } from '../kernels/abi.js';
import { MAX_RUNNING_QUERIES } from '../limits.js';
import type { Machine } from '../planner/placed.js';
import { loadParser, type ParsedStatement, parseScript } from '../sql/parser.js';
import { Cluster } from './cluster.js';
import { Dispatcher } from './dispatcher.js';
import { Folder } from './folder.js';
import { type MachineOptions, type OpenOptions, resolveOptions } from './options.js';
import type { Launcher } from './threads.js';

/** A statement in progress. */
export interface Activity {
  cancel(error: GammaError): void;
  /** The catalog that it reads, whose tables must stay on disk until it ends. */
  readonly catalog: Catalog | undefined;
}

export class Engine {
  readonly cluster: Cluster;
  readonly machine: Machine;
  readonly queries = new Dispatcher(MAX_RUNNING_QUERIES);
  /** Statements that change the catalog run one at a time. Readers never wait for them. */
  readonly writers = new Dispatcher(1);
  /** The parsed definitions of views, by their text. */
  readonly views = new Map<string, ParsedStatement>();
  readonly attachedFiles = new Map<string, FileRequest>();
  /** Attached files and standard input. Other files are known only to the statement that reads them. */
  readonly sources: Sources;
  catalog: Catalog;
  readonly folder: Folder;
  private readonly activities = new Set<Activity>();
  private dropped: Table[] = [];
  private closing: Promise<void> | undefined;

  private constructor(folder: Folder, catalog: Catalog, options: MachineOptions) {
    this.folder = folder;
    this.sources = new Sources(folder.path);
    this.catalog = catalog;
    this.cluster = new Cluster(options);
    this.machine = { ...options, downNodes: this.cluster.downNodes, durable: !folder.isTemporary };
  }

  static async open(given: OpenOptions, launch: Launcher): Promise<Engine> {
    // A wrong option is reported before anything is created.
    const existing = typeof given?.path === 'string' ? readCatalog(given.path) : undefined;
    resolveOptions(given, existing?.contents);
    const folder = new Folder(given.path);
    let engine: Engine | undefined;
    try {
      const stored = readCatalog(folder.path)?.contents;
      if (!stored) folder.checkHoldsNoData(PAGE_BYTES);
      const options = resolveOptions(given, stored);
      const { nodeCount, diskCount } = options;
      const catalog = new Catalog({
        databaseId: randomUUID(),
        diskCount,
        nextTableId: 1,
        tables: [],
        views: [],
        ...stored,
        nodeCount,
      });
      engine = new Engine(folder, catalog, options);
      const started = engine.cluster.start(folder.path, catalog, !stored, launch);
      await Promise.allSettled([started, loadParser()]);
      await started;
      for (const { definition } of catalog.contents.views)
        engine.views.set(definition, (await parseScript(definition))[0]);
      if (!stored) engine.commit(catalog);
      return engine;
    } catch (error) {
      await engine?.close();
      folder.release();
      throw asGammaError(error);
    }
  }

  checkOpen(): void {
    if (this.closing) throw new GammaError(SqlState.connectionDoesNotExist, 'the database is closed');
  }

  begin(activity: Activity): void {
    this.checkOpen();
    this.activities.add(activity);
  }

  end(activity: Activity): void {
    this.activities.delete(activity);
    const isRead = ({ id }: Table): boolean =>
      [...this.activities].some(({ catalog }) => catalog?.contents.tables.some((table) => table.id === id));
    for (const table of this.dropped.filter((candidate) => !isRead(candidate))) {
      this.cluster.tell(
        table.fragments.map(({ node }) => node),
        { type: 'drop', table: table.id },
      );
    }
    this.dropped = this.dropped.filter(isRead);
  }

  /** The commit point of every change. */
  commit(catalog: Catalog): void {
    this.checkOpen();
    if (this.machine.durable) writeCatalog(this.folder.path, catalog);
    const kept = new Set(catalog.contents.tables.map(({ id }) => id));
    this.dropped.push(...this.catalog.contents.tables.filter(({ id }) => !kept.has(id)));
    this.catalog = catalog;
  }

  close(): Promise<void> {
    this.closing ??= (async () => {
      const error = new GammaError(SqlState.adminShutdown, 'the database was closed while the statement ran');
      for (const activity of this.activities) activity.cancel(error);
      await this.cluster.close(error);
      this.sources.close();
      this.folder.release();
    })();
    return this.closing;
  }
}
