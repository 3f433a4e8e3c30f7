import type { Writable } from 'node:stream';

import type { RecordBatch } from 'apache-arrow';
import { GammaError, invalidValue, SqlState } from '../error.js';
import type { Rows } from '../formats/objects.js';
import type { OutputFormat } from '../plan/files.js';
import { writeOptionsOf } from '../sql/file-options.js';
import { type ParsedStatement, parseScript } from '../sql/parser.js';
import { bindStatement, controlOf, type Statement } from '../sql/statements.js';
import { type ComputeOptions, computeRequest } from './compute/request.js';
import type { Engine } from './engine.js';
import { Execution, type Request } from './execution.js';
import { type LoadOptions, loadRequest, pathOf } from './load.js';
import type { Result } from './result.js';
import type { Session } from './session.js';

export type Parameter = string | number | bigint | boolean | Date | null | undefined;

export interface QueryOptions {
  /** Cancels the statement, which then fails with code 57014. */
  readonly signal?: AbortSignal;
}

export interface ExportOptions extends QueryOptions {
  /** By default the file's extension says, and otherwise it is CSV. */
  readonly format?: OutputFormat;
  readonly header?: boolean;
  readonly delimiter?: string;
  readonly null_text?: string;
  /** Puts an apostrophe before text that a spreadsheet would run. */
  readonly escape_formulas?: boolean;
}

/** A parsed statement. It is planned at each call, for the values given and the tables as they are then. */
export interface PreparedStatement {
  query(parameters?: readonly Parameter[], options?: QueryOptions): Promise<Result>;
}

export function requestOf(
  parsed: ParsedStatement | undefined,
  parameters: readonly Parameter[] = [],
  { signal }: QueryOptions = {},
): Request {
  if (!Array.isArray(parameters)) throw invalidValue('parameters must be given as an array');
  return {
    script: parsed?.script ?? '',
    parameters,
    signal,
    control: parsed && controlOf(parsed.node),
    bind(binder) {
      const statement: Statement = parsed ? bindStatement(parsed, binder) : { type: 'nothing' };
      if (statement.type === 'nothing' || binder.parameterCount >= parameters.length) return statement;
      throw new GammaError(
        SqlState.undefinedParameter,
        `${parameters.length} parameters were given, but the statement uses ${binder.parameterCount}`,
      );
    },
  };
}

/** A way into a database, with settings and a transaction of its own. Its calls may overlap: in a transaction they take turns, and otherwise they run side by side. */
export class Connection {
  readonly #engine: Engine;
  readonly #session: Session;
  readonly #running = new Set<Execution>();
  #isClosed = false;

  constructor(engine: Engine, session: Session) {
    this.#engine = engine;
    this.#session = session;
  }

  /** Whether BEGIN is still waiting for its COMMIT or ROLLBACK. */
  get inTransaction(): boolean {
    return this.#session.transaction !== undefined;
  }

  /** Runs one statement. */
  async query(sql: string, parameters?: readonly Parameter[], options?: QueryOptions): Promise<Result> {
    return this.run(requestOf(await this.#parseOne(sql), parameters, options));
  }

  /** Runs statements in turn, and stops at the first that fails. Returns the result of the last. */
  async exec(script: string, options?: QueryOptions): Promise<Result> {
    return this.#runScript(script, options);
  }

  /** Like `exec`, but the last statement's rows go to a file or a stream as they come. The stream is left open. */
  async export(
    script: string,
    target: string | URL | Writable,
    { signal, ...options }: ExportOptions = {},
  ): Promise<Result> {
    const path = pathOf<string | Writable>(target);
    if (typeof path !== 'string' && typeof path?.write !== 'function')
      throw invalidValue('export takes SQL, and then a path or a writable stream');
    const output = {
      target: path,
      options: writeOptionsOf(typeof path === 'string' ? path : '', Object.entries(options)),
    };
    return this.#runScript(script, { signal }, output);
  }

  /** Creates a table from files or from rows, or appends them to it. The load is all or nothing. */
  async load(table: string, source: string | URL | Rows, options: LoadOptions = {}): Promise<Result> {
    return this.run(loadRequest(table, source, options));
  }

  /** Runs a module on every node, with that node's share of a query's rows. Returns or stores what it yields. */
  async compute(sql: string, module: string | URL, options: ComputeOptions = {}): Promise<Result> {
    const withQuery = computeRequest(module, options);
    return this.run(withQuery(requestOf(await this.#parseOne(sql ?? ''), options.parameters, options)));
  }

  /** The result as Arrow record batches. The nodes produce rows only as fast as they are read. */
  async *stream(
    sql: string,
    parameters?: readonly Parameter[],
    options?: QueryOptions,
  ): AsyncGenerator<RecordBatch, void, void> {
    const execution = this.#begin(requestOf(await this.#parseOne(sql), parameters, options));
    try {
      const { recordBatchOf, schemaOf } = await import('../formats/arrow/batches.js');
      for await (const packets of execution.stream())
        yield recordBatchOf(packets, execution.columns, schemaOf(execution.columns));
    } finally {
      this.#running.delete(execution);
    }
  }

  async prepare(sql: string): Promise<PreparedStatement> {
    const parsed = await this.#parseOne(sql);
    return { query: async (parameters, options) => this.run(requestOf(parsed, parameters, options)) };
  }

  /** Cancels the connection's running statements, and rolls back its transaction. */
  async close(): Promise<void> {
    this.#isClosed = true;
    for (const execution of this.#running)
      execution.cancel(new GammaError(SqlState.adminShutdown, 'the connection was closed while the statement ran'));
    this.#session.rollBack();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  protected static commit(connection: Connection): Promise<Result> {
    return connection.run({ ...requestOf(undefined), control: { action: 'commit' } });
  }

  protected async run(request: Request): Promise<Result> {
    const execution = this.#begin(request);
    try {
      return await execution.result();
    } finally {
      this.#running.delete(execution);
    }
  }

  #checkOpen(): void {
    this.#engine.checkOpen();
    if (this.#isClosed) throw new GammaError(SqlState.connectionDoesNotExist, 'the connection is closed');
  }

  #begin(request: Request): Execution {
    this.#checkOpen();
    const execution = new Execution(this.#engine, this.#session, request);
    this.#running.add(execution);
    return execution;
  }

  /** A script with a transaction in it has the connection to itself, so that no other call slips into that transaction. */
  async #runScript(script: string, options?: QueryOptions, output?: Request['output']): Promise<Result> {
    const requests = (await this.#parse(script)).map((statement) => requestOf(statement, [], options));
    const hasTurn = requests.length > 1 && requests.some(({ control }) => control);
    const leave = hasTurn ? await this.#session.takeTurn() : undefined;
    try {
      const last = requests.pop() ?? requestOf(undefined, [], options);
      for (const request of requests) await this.run({ ...request, hasTurn });
      return await this.run({ ...last, hasTurn, output });
    } finally {
      leave?.();
    }
  }

  /** A syntax error fails the transaction, like any other. */
  async #parse(script: string): Promise<ParsedStatement[]> {
    this.#checkOpen();
    try {
      return await parseScript(script);
    } catch (error) {
      const leave = await this.#session.takeTurn();
      this.#session.transaction?.abort(error as GammaError);
      leave();
      throw error;
    }
  }

  async #parseOne(sql: string): Promise<ParsedStatement | undefined> {
    const statements = await this.#parse(sql);
    if (statements.length > 1)
      throw new GammaError(
        SqlState.syntaxError,
        `this call takes one statement, not ${statements.length}; use exec for a script`,
      );
    return statements[0];
  }
}
