import { fileURLToPath } from 'node:url';
import { foldName } from '../catalog/catalog.js';
import { GammaError, invalidValue, SqlState } from '../error.js';
import { bytesOfRows, type Rows } from '../formats/objects.js';
import type { FileRequest, ReadOptions } from '../formats/read-options.js';
import type { FileFormat } from '../plan/files.js';
import type { Binder } from '../sql/binder.js';
import { READ_OPTIONS, readOptionsOf } from '../sql/file-options.js';
import { bindNamed } from '../sql/from.js';
import { bindLoad } from '../sql/loading.js';
import { Scope } from '../sql/scope.js';
import type { Statement } from '../sql/statements.js';
import { TABLE_OPTIONS } from '../sql/table-definition.js';
import { formatType } from '../vector/types.js';
import { Connection, type QueryOptions } from './connection.js';
import type { Engine } from './engine.js';
import { checkOptionNames } from './options.js';
import type { Result, ResultColumn } from './result.js';

/** Each settles something that would be guessed. docs/files.md describes them. */
export interface FileOptions extends Omit<ReadOptions, 'format' | 'names' | 'types'> {
  readonly format?: FileFormat | 'tsv' | 'jsonl';
  readonly names?: string | readonly string[];
  /** Such as { zip: 'TEXT' } or 'zip TEXT, price DECIMAL(8,2)', or only the types, in order. */
  readonly types?: string | readonly string[] | Readonly<Record<string, string>>;
}

export interface LoadOptions extends QueryOptions, FileOptions {
  /** 'round_robin', 'hash(columns)' or 'range(column)'. */
  readonly decluster?: string;
  /** Inclusive upper bounds for 'range', such as '100, 300'. By default they are sampled. */
  readonly bounds?: string;
  /** How many disks hold the table. By default all. */
  readonly degree?: number;
  readonly replicas?: number;
}

/** Stands in messages where a file's name would. */
const ROWS_NAME = 'the given rows';

const pathOf = (source: string | URL): string => (source instanceof URL ? fileURLToPath(source) : source);

/** An open database. It is also a connection of its own. */
export class Database extends Connection {
  readonly #engine: Engine;

  constructor(engine: Engine) {
    super(engine);
    this.#engine = engine;
  }

  /** Creates a table from files or from rows, or appends them to it. The load is all or nothing. */
  async load(table: string, source: string | URL | Rows, options: LoadOptions = {}): Promise<Result> {
    checkOptionNames(options, [...TABLE_OPTIONS, ...READ_OPTIONS, 'signal'], 'load');
    if (typeof table !== 'string') throw invalidValue('load takes the name of a table, and then what to load');
    const given = Object.entries(options).filter(([name, value]) => name !== 'signal' && value !== undefined);
    const tableOptions = new Map(
      given.flatMap(([name, value]) => (TABLE_OPTIONS.includes(name) ? [[name, String(value)]] : [])),
    );
    const readOptions = readOptionsOf(given.filter(([name]) => !tableOptions.has(name)));
    const isFile = typeof source === 'string' || source instanceof URL;
    let request: FileRequest = { path: isFile ? pathOf(source) : ROWS_NAME, options: readOptions };
    return this.run({
      script: '',
      parameters: [],
      isWrite: true,
      signal: options.signal,
      async prepare(sources) {
        if (isFile) return;
        const { format, chunks } = await bytesOfRows(source);
        request = { ...request, options: format ? { ...readOptions, format } : readOptions };
        await sources.adopt(ROWS_NAME, chunks);
      },
      bind: (binder) => bindLoad(table, request, tableOptions, binder),
    });
  }

  /** Lets queries read files as a table, where they lie, until the database is closed. Nothing is stored. */
  attach(table: string, source: string | URL, options: FileOptions = {}): void {
    const path = pathOf(source);
    const { catalog, attachedFiles } = this.#engine;
    this.#engine.checkOpen();
    if (catalog.table(table) ?? catalog.view(table)) {
      throw new GammaError(
        SqlState.duplicateTable,
        `'${path}' cannot be the table "${table}", because the database has one of that name`,
      );
    }
    attachedFiles.set(foldName(table), { path, options: readOptionsOf(Object.entries(options)), isAttached: true });
  }

  /** The columns of a table, a view or an attached file. A file's types may rest on a sample. */
  async describe(table: string, { signal }: QueryOptions = {}): Promise<ResultColumn[]> {
    let columns: ResultColumn[] = [];
    const bind = (binder: Binder): Statement => {
      const { outputs } = bindNamed({ relname: table }, new Scope(), binder);
      columns = outputs.map(({ name, expression }) => ({ name, type: formatType(expression.type) }));
      return { type: 'nothing' };
    };
    await this.run({ script: '', parameters: [], isWrite: false, signal, bind });
    return columns;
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
