import type { Writable } from 'node:stream';

import type { RecordBatch } from 'apache-arrow';
import { GammaError, invalidValue, SqlState } from '../../error.js';
import type { Rows } from '../../formats/source/objects.js';
import type { FileReport } from '../../formats/source/read-options.js';
import type { OutputFormat } from '../../plan/files.js';
import type { ParsedStatement } from '../../sql/parse/parser.js';
import { writeOptionsOf } from '../../sql/statement/file-options.js';
import { cancellation } from '../cancellation.js';
import { type ComputeOptions, computeRequest } from '../compute/request.js';
import type { Lifecycle } from '../lifecycle.js';
import type { Result } from '../result/result.js';
import type { Batch } from '../statement/delivery.js';
import type { Executor } from '../statement/executor.js';
import { type Parameter, type QueryOptions, type Request, requestOf } from '../statement/request.js';
import type { RunningStatement } from '../statement/running-statement.js';
import type { Session } from '../statement/session.js';
import type { NestedCalls } from '../transaction/nested-calls.js';
import { describing, type StatementDescription } from './describe.js';
import { type LoadOptions, loadRequest, pathOf } from './load.js';

export interface ExportOptions extends QueryOptions {
  /** By default the file's extension says, and otherwise it is CSV. */
  readonly format?: OutputFormat;
  readonly header?: boolean;
  readonly delimiter?: string;
  readonly null_text?: string;
  /** Puts an apostrophe before text that a spreadsheet would run. */
  readonly escape_formulas?: boolean;
}

/** A parsed statement. Each call gets the plan for the values given and the tables as they are then. */
export interface PreparedStatement {
  query(parameters?: readonly Parameter[], options?: QueryOptions): Promise<Result>;
  /** The types that it takes and gives. Values are needed only where they decide the columns, as a file's path does. */
  describe(parameters?: readonly Parameter[], options?: QueryOptions): Promise<StatementDescription>;
}

export interface ConnectionParts {
  readonly lifecycle: Lifecycle;
  readonly executor: Executor;
  readonly nestedCalls: NestedCalls;
}

interface OpenStream {
  readonly statement: RunningStatement;
  readonly batches: AsyncGenerator<Batch, void, void>;
  readonly running: Set<RunningStatement>;
}

/** A stream that its reader has dropped ends as if the reader had left its loop. Nobody is there to hear of an error. */
const droppedStreams = new FinalizationRegistry<OpenStream>(({ statement, batches, running }) => {
  running.delete(statement);
  batches.return(undefined).catch(() => {});
});

/** Nobody can commit the transaction of a connection that has been dropped. Its calls, streams and prepared statements keep it alive. */
const droppedConnections = new FinalizationRegistry<Session>((session) => session.rollBack());

/** A way into a database, with settings and a transaction of its own. Its calls may overlap: in a transaction they take turns, and otherwise they run side by side. */
export class Connection {
  readonly #parts: ConnectionParts;
  readonly #session: Session;
  readonly #running = new Set<RunningStatement>();
  #isClosed = false;

  constructor(parts: ConnectionParts, session: Session) {
    this.#parts = parts;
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
    const statement = this.#begin(requestOf(await this.#parseOne(sql), parameters, options));
    const batches = this.#parts.executor.stream(statement);
    // Only this generator's frame refers to it, so the two are collected together.
    const token = {};
    droppedStreams.register(token, { statement, batches, running: this.#running }, token);
    try {
      const { recordBatchOf, schemaOf } = await import('../../formats/arrow/batches.js');
      for await (const { packets, columns } of batches) yield recordBatchOf(packets, columns, schemaOf(columns));
    } finally {
      droppedStreams.unregister(token);
      this.#running.delete(statement);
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
    for (const statement of this.#running)
      statement.cancel(new GammaError(SqlState.adminShutdown, 'the connection was closed while the statement ran'));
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
    return this.#parts.nestedCalls.call(this.#session.transaction, work);
  }

  protected async run(request: Request): Promise<Result> {
    const statement = this.#begin(request);
    try {
      return await this.#parts.executor.result(statement);
    } finally {
      this.#running.delete(statement);
    }
  }

  #checkOpen(): void {
    this.#parts.lifecycle.checkOpen();
    if (this.#isClosed) throw new GammaError(SqlState.connectionDoesNotExist, 'the connection is closed');
  }

  #begin(request: Request): RunningStatement {
    this.#checkOpen();
    const statement = this.#parts.executor.createStatement(request, this.#session);
    this.#running.add(statement);
    return statement;
  }

  /** A script with a transaction in it has the connection to itself, so that no other call slips into that transaction. */
  async #runScript(script: string, options?: QueryOptions, output?: Request['output']): Promise<Result> {
    const requests = (await this.#parse(script)).map((parsed) => requestOf(parsed, [], options));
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

  #parse(script: string): Promise<readonly ParsedStatement[]> {
    this.#checkOpen();
    return this.#parts.executor.parse(script, this.#session);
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
