import type { Writable } from 'node:stream';

import type { RecordBatch } from 'apache-arrow';
import { GammaError, invalidValue, SqlState } from '../../error.js';
import type { Rows } from '../../formats/source/objects.js';
import type { FileReport } from '../../formats/source/read-options.js';
import type { OutputFormat } from '../../plan/files.js';
import { type ParsedStatement, parseScript } from '../../sql/parse/parser.js';
import { writeOptionsOf } from '../../sql/statement/file-options.js';
import { bindStatement, controlOf, type Statement } from '../../sql/statement/statements.js';
import { type ComputeOptions, computeRequest } from '../compute/request.js';
import type { Engine } from '../engine.js';
import type { Result } from '../result/result.js';
import { cancellation, Execution, type Request } from '../statement/execution.js';
import type { Session } from '../statement/session.js';
import { describing, type StatementDescription } from './describe.js';
import { type LoadOptions, loadRequest, pathOf } from './load.js';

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
  /** The types that it takes and gives. Values are needed only where they decide the columns, as a file's path does. */
  describe(parameters?: readonly Parameter[], options?: QueryOptions): Promise<StatementDescription>;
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
      if (statement.type === 'nothing' || binder.parameterSlots.length >= parameters.length) return statement;
      throw new GammaError(
        SqlState.undefinedParameter,
        `${parameters.length} parameters were given, but the statement uses ${binder.parameterSlots.length}`,
      );
    },
  };
}

interface OpenStream {
  readonly execution: Execution;
  readonly runs: AsyncGenerator<Uint8Array[]>;
  readonly running: Set<Execution>;
}

/** A stream that its reader has dropped ends as if the reader had left its loop. Nobody is there to hear of an error. */
const droppedStreams = new FinalizationRegistry<OpenStream>(({ execution, runs, running }) => {
  running.delete(execution);
  runs.return(undefined).catch(() => {});
});

/** Nobody can commit the transaction of a connection that has been dropped. Its calls, streams and prepared statements keep it alive. */
const droppedConnections = new FinalizationRegistry<Session>((session) => session.rollBack());

/** A way into a database, with settings and a transaction of its own. Its calls may overlap: in a transaction they take turns, and otherwise they run side by side. */
export class Connection {
  readonly #engine: Engine;
  readonly #session: Session;
  readonly #running = new Set<Execution>();
  #isClosed = false;

  constructor(engine: Engine, session: Session) {
    this.#engine = engine;
    this.#session = session;
    droppedConnections.register(this, session, this);
  }

  /** Whether BEGIN is still waiting for its COMMIT or ROLLBACK. */
  get inTransaction(): boolean {
    return this.#session.transaction !== undefined;
  }

  /** Runs one statement. */
  query(sql: string, parameters?: readonly Parameter[], options?: QueryOptions): Promise<Result> {
    return this.call(async () => this.run(requestOf(await this.#parseOne(sql), parameters, options)));
  }

  /** Runs statements in turn, and stops at the first that fails. Returns the result of the last. */
  exec(script: string, options?: QueryOptions): Promise<Result> {
    return this.call(() => this.#runScript(script, options));
  }

  /** Like `exec`, but the last statement's rows go to a file or a stream as they come. The stream is left open. */
  export(script: string, target: string | URL | Writable, given: ExportOptions = {}): Promise<Result> {
    return this.call(async () => {
      const { signal, ...options } = given;
      const path = pathOf<string | Writable>(target);
      if (typeof path !== 'string' && typeof path?.write !== 'function')
        throw invalidValue('export takes SQL, and then a path or a writable stream');
      const output = {
        target: path,
        options: writeOptionsOf(typeof path === 'string' ? path : '', Object.entries(options)),
      };
      return this.#runScript(script, { signal }, output);
    });
  }

  /** Creates a table from files or from rows, or appends them to it. The load is all or nothing. */
  load(table: string, source: string | URL | Rows, options: LoadOptions = {}): Promise<Result> {
    return this.call(async () => this.run(loadRequest(table, source, options)));
  }

  /** Runs a module on every node, with that node's share of a query's rows. Returns or stores what it yields. */
  compute(sql: string, module: string | URL, options: ComputeOptions = {}): Promise<Result> {
    return this.call(async () => {
      const withQuery = computeRequest(module, options);
      return this.run(withQuery(requestOf(await this.#parseOne(sql ?? ''), options.parameters, options)));
    });
  }

  /** The result as Arrow record batches. The nodes produce rows only as fast as they are read. */
  async *stream(
    sql: string,
    parameters?: readonly Parameter[],
    options?: QueryOptions,
  ): AsyncGenerator<RecordBatch, void, void> {
    const execution = this.#begin(requestOf(await this.#parseOne(sql), parameters, options));
    const runs = execution.stream();
    // Only this generator's frame refers to it, so the two are collected together.
    const token = {};
    droppedStreams.register(token, { execution, runs, running: this.#running }, token);
    try {
      const { recordBatchOf, schemaOf } = await import('../../formats/arrow/batches.js');
      for await (const packets of runs) yield recordBatchOf(packets, execution.columns, schemaOf(execution.columns));
    } finally {
      droppedStreams.unregister(token);
      this.#running.delete(execution);
    }
  }

  async prepare(sql: string): Promise<PreparedStatement> {
    const parsed = await this.#parseOne(sql);
    return {
      query: (parameters, options) => this.call(async () => this.run(requestOf(parsed, parameters, options))),
      describe: (parameters, options) =>
        this.call(async () => {
          const found: StatementDescription[] = [];
          await this.run(describing(requestOf(parsed, parameters, options), (description) => found.push(description)));
          return found[found.length - 1];
        }),
    };
  }

  /** Cancels the connection's running statements, and rolls back its transaction. */
  async close(): Promise<void> {
    this.#isClosed = true;
    this.unwatch();
    for (const execution of this.#running)
      execution.cancel(new GammaError(SqlState.adminShutdown, 'the connection was closed while the statement ran'));
    this.#session.rollBack();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  /** Until this is called, the registry of dropped connections keeps the whole engine in memory. */
  protected unwatch(): void {
    droppedConnections.unregister(this);
  }

  protected static commit(connection: Connection): Promise<Result> {
    return connection.run({ ...requestOf(undefined), control: { action: 'commit' } });
  }

  /** `work` must reject, and not throw. */
  protected call<Outcome>(work: () => Promise<Outcome>): Promise<Outcome> {
    return this.#engine.transactions.callers.call(this.#session.transaction, work);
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
    const leave = hasTurn ? await this.#takeTurn(options?.signal) : undefined;
    try {
      const last = requests.pop() ?? requestOf(undefined, [], options);
      const earlierFiles: FileReport[] = [];
      for (const request of requests) {
        const { files } = await this.run({ ...request, hasTurn });
        earlierFiles.push(...files.filter(({ warnings }) => warnings.length > 0));
      }
      return await this.run({ ...last, hasTurn, output, earlierFiles });
    } finally {
      leave?.();
    }
  }

  async #takeTurn(signal: AbortSignal | undefined): Promise<() => void> {
    let abort = (): void => {};
    try {
      return await this.#session.takeTurn((refuse) => {
        abort = () => refuse(cancellation(signal));
        signal?.addEventListener('abort', abort);
        if (signal?.aborted) abort();
      });
    } finally {
      signal?.removeEventListener('abort', abort);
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
