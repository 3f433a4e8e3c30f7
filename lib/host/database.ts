import { fileURLToPath } from 'node:url';
import { foldName } from '../catalog/catalog.js';
import { GammaError, invalidValue, SqlState, unsupported } from '../error.js';
import { bindLoad } from '../sql/loading.js';
import { TABLE_OPTIONS } from '../sql/table-definition.js';
import { Connection, type QueryOptions } from './connection.js';
import type { Engine } from './engine.js';
import { checkOptionNames } from './options.js';
import type { Result } from './result.js';

export interface LoadOptions extends QueryOptions {
  /** 'round_robin', 'hash(columns)' or 'range(column)'. */
  readonly decluster?: string;
  /** Inclusive upper bounds for 'range', such as '100, 300'. By default they are sampled. */
  readonly bounds?: string;
  /** How many disks hold the table. By default all. */
  readonly degree?: number;
  readonly replicas?: number;
  /** Whether the first record holds the column names. By default this is guessed, and so is the delimiter. */
  readonly header?: boolean;
  readonly delimiter?: string;
  /** Read every column as text. */
  readonly all_text?: boolean;
}

/** An open database. It is also a connection of its own. */
export class Database extends Connection {
  readonly #engine: Engine;

  constructor(engine: Engine) {
    super(engine);
    this.#engine = engine;
  }

  /** Creates a table from a CSV file, or appends the file to it. The load is all or nothing. */
  async load(table: string, source: string | URL, options: LoadOptions = {}): Promise<Result> {
    checkOptionNames(options, [...TABLE_OPTIONS, 'header', 'delimiter', 'all_text', 'signal'], 'load');
    if (typeof table !== 'string') throw invalidValue('load takes the name of a table, and then the path of a file');
    if (typeof source !== 'string' && !(source instanceof URL))
      throw unsupported('loading from anything but the path of a file');
    const { header, delimiter, all_text: allText, signal, ...placement } = options;
    const tableOptions = new Map(
      Object.entries(placement).flatMap(([name, value]) => (value === undefined ? [] : [[name, String(value)]])),
    );
    const path = typeof source === 'string' ? source : fileURLToPath(source);
    return this.run({
      script: '',
      parameters: [],
      isWrite: true,
      signal,
      bind: (binder) => bindLoad(table, path, { header, delimiter, allText }, tableOptions, binder),
    });
  }

  /** Lets queries read a CSV file as a table, where it lies, until the database is closed. Nothing is stored. */
  attach(table: string, path: string): void {
    const { catalog, attachedFiles } = this.#engine;
    this.#engine.checkOpen();
    if (catalog.table(table) ?? catalog.view(table)) {
      throw new GammaError(
        SqlState.duplicateTable,
        `'${path}' cannot be the table "${table}", because the database has one of that name`,
      );
    }
    attachedFiles.set(foldName(table), path);
  }

  connect(): Connection {
    this.#engine.checkOpen();
    return new Connection(this.#engine);
  }

  /** Fails the statements that are still running, and ends the nodes. */
  override close(): Promise<void> {
    return this.#engine.close();
  }
}
