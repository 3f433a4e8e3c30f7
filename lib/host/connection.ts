import type { Writable } from 'node:stream';
import { fileURLToPath } from 'node:url';
import type { RecordBatch } from 'apache-arrow';
import { GammaError, invalidValue, SqlState } from '../error.js';
import type { OutputFormat } from '../plan/files.js';
import { DEFAULT_SETTINGS } from '../planner/settings.js';
import { writeOptionsOf } from '../sql/file-options.js';
import { type ParsedStatement, parseScript } from '../sql/parser.js';
import { bindStatement, isWrite, type Statement } from '../sql/statements.js';
import type { Engine } from './engine.js';
import { Execution, type Request, type Session } from './execution.js';
import type { Result } from './result.js';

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

function requestOf(
  parsed: ParsedStatement | undefined,
  parameters: readonly Parameter[] = [],
  { signal }: QueryOptions = {},
): Request {
  if (!Array.isArray(parameters)) throw invalidValue('parameters must be given as an array');
  return {
    script: parsed?.script ?? '',
    parameters,
    signal,
    isWrite: parsed !== undefined && isWrite(parsed.node),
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

/** A way into a database, with settings of its own. Its calls may overlap. */
export class Connection {
  readonly #engine: Engine;
  readonly #session: Session = { settings: DEFAULT_SETTINGS };
  readonly #running = new Set<Execution>();
  #isClosed = false;

  constructor(engine: Engine) {
    this.#engine = engine;
  }

  /** Runs one statement. */
  async query(sql: string, parameters?: readonly Parameter[], options?: QueryOptions): Promise<Result> {
    return this.run(requestOf(await this.#parseOne(sql), parameters, options));
  }

  /** Runs statements in turn, and stops at the first that fails. Returns the result of the last. */
  async exec(script: string, options?: QueryOptions): Promise<Result> {
    return this.run(await this.#runAllButLast(script, options));
  }

  /** Like `exec`, but the last statement's rows go to a file or a stream as they come. The stream is left open. */
  async export(
    script: string,
    target: string | URL | Writable,
    { signal, ...options }: ExportOptions = {},
  ): Promise<Result> {
    const path = target instanceof URL ? fileURLToPath(target) : target;
    if (typeof path !== 'string' && typeof path?.write !== 'function')
      throw invalidValue('export takes SQL, and then a path or a writable stream');
    const output = {
      target: path,
      options: writeOptionsOf(typeof path === 'string' ? path : '', Object.entries(options)),
    };
    return this.run({ ...(await this.#runAllButLast(script, { signal })), output });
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

  /** Cancels the connection's running statements. */
  async close(): Promise<void> {
    this.#isClosed = true;
    for (const execution of this.#running)
      execution.cancel(new GammaError(SqlState.adminShutdown, 'the connection was closed while the statement ran'));
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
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

  async #runAllButLast(script: string, options?: QueryOptions): Promise<Request> {
    this.#checkOpen();
    const statements = await parseScript(script);
    const last = statements.pop();
    for (const statement of statements) await this.run(requestOf(statement, [], options));
    return requestOf(last, [], options);
  }

  async #parseOne(sql: string): Promise<ParsedStatement | undefined> {
    this.#checkOpen();
    const statements = await parseScript(sql);
    if (statements.length > 1)
      throw new GammaError(
        SqlState.syntaxError,
        `this call takes one statement, not ${statements.length}; use exec for a script`,
      );
    return statements[0];
  }
}
