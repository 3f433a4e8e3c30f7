/**
 * The path of every statement, from top to bottom:
 *
 *   parse → wait for its turn → ┌ bind → lock → plan → run → deliver → commit ┐
 *                               └───────────────── retry ─────────────────────┘
 *
 * Outside BEGIN and COMMIT a statement is a transaction by itself. retry.ts says when there is another attempt, and
 * delivery.ts how rows reach their reader. Only the names of tables are locked here; the nodes lock what they read and write.
 */
import { asGammaError, GammaError, SqlState } from '../../error.js';
import type { Query } from '../../logical/relation.js';
import { DEFAULT_SETTINGS, showSetting, withSetting } from '../../planner/settings.js';
import type { Binder, Environment } from '../../sql/binder.js';
import type { ParsedStatement } from '../../sql/parse/parser.js';
import { createBinder } from '../../sql/query/query.js';
import type { Copy } from '../../sql/statement/copy-to.js';
import type { Statement } from '../../sql/statement/statements.js';
import { cancellation, untilAborted } from '../cancellation.js';
import type { CommitCoordinator } from '../commit/commit-coordinator.js';
import type { Companions } from '../compute/companions.js';
import { Job } from '../compute/job.js';
import { type Observer, UNOBSERVED } from '../heat/accesses.js';
import type { Heat } from '../heat/heat.js';
import type { Lifecycle } from '../lifecycle.js';
import type { Cluster } from '../machine/cluster.js';
import type { Health } from '../machine/health.js';
import { vacuum } from '../maintenance/vacuum.js';
import { priceStatement } from '../pricing/statement.js';
import type { Dispatcher } from '../query/dispatcher.js';
import { QueryRunner } from '../query/query-runner.js';
import type { Scheduler } from '../query/scheduler.js';
import { writeFolder } from '../result/output.js';
import { Result } from '../result/result.js';
import { type ModeledStats, statsOf } from '../result/stats.js';
import type { HostLock } from '../transaction/host-locks.js';
import type { Transaction } from '../transaction/transaction.js';
import type { TransactionManager } from '../transaction/transaction-manager.js';
import {
  type Batch,
  collectRows,
  type Deliver,
  exportRows,
  isDeliveryRevocable,
  streamRows,
  withDefaults,
} from './delivery.js';
import type { Dictionary } from './dictionary.js';
import { explain, explainAnalyze } from './explain.js';
import type { SharedFiles } from './files.js';
import { linesOf, NO_ROWS, type Outcome, rowsOf } from './outcome.js';
import { ParseCache } from './parse-cache.js';
import type { Request, RunInternal } from './request.js';
import { withRetries } from './retry.js';
import { RunningStatement } from './running-statement.js';
import { Session } from './session.js';
import { define, isChange, locksOf, maintain, write } from './writing.js';

export interface ExecutorParts {
  readonly lifecycle: Lifecycle;
  readonly dictionary: Dictionary;
  readonly files: SharedFiles;
  readonly transactions: TransactionManager;
  readonly commits: CommitCoordinator;
  readonly dispatcher: Dispatcher;
  readonly cluster: Cluster;
  readonly companions: Companions;
  readonly heat: Heat;
}

interface Binding {
  readonly statement: Statement;
  readonly binder: Binder;
  /** Which nodes were down. The statement is planned for the others. */
  readonly health: Health;
}

export class Executor {
  private readonly parts: ExecutorParts;
  private readonly active = new Set<RunningStatement>();
  private readonly parseCache = new ParseCache();

  constructor(parts: ExecutorParts) {
    this.parts = parts;
  }

  /** A syntax error fails the session's transaction, like any other. */
  async parse(script: string, session: Session): Promise<readonly ParsedStatement[]> {
    try {
      return await this.parseCache.parse(script);
    } catch (error) {
      const endTurn = await session.takeTurn();
      session.transaction?.abort(error as GammaError);
      endTurn();
      throw error;
    }
  }

  /** It can be cancelled from now on. `result` or `stream` runs it. */
  createStatement(request: Request, session = new Session(this.parts.transactions)): RunningStatement {
    return new RunningStatement(request, session, this.parts.files);
  }

  /** Runs a statement to its end. Its rows are in the result, or else in the request's output. */
  async result(running: RunningStatement): Promise<Result> {
    const { output, earlierFiles = [] } = running.request;
    const { columns, packets, changedRows, measured, notice } = await this.execute(
      running,
      output ? (outcome) => exportRows(outcome, output, running) : collectRows,
    );
    const stats = Object.assign(statsOf(measured, running.startedAtMs), this.price(running));
    const files = [...running.files.reports, ...earlierFiles];
    return new Result(columns, packets, { changedRows, stats, files, notice });
  }

  /** Runs a statement only as fast as its rows are read. */
  stream(running: RunningStatement): AsyncGenerator<Batch, void, void> {
    running.isStream = true;
    return streamRows(running, (deliver) => this.execute(running, deliver));
  }

  /** Such a statement adds to no table's heat. */
  readonly runInternal: RunInternal = (request) =>
    this.result(this.createStatement({ observer: UNOBSERVED, ...request }));

  cancelAll(error: GammaError): void {
    for (const running of this.active) running.cancel(error);
  }

  private async execute<Value>(running: RunningStatement, deliver: Deliver<Value>): Promise<Value> {
    const { lifecycle, transactions, cluster } = this.parts;
    const { request, session, files } = running;
    const cancel = (): void => running.cancel(cancellation(request.signal));
    lifecycle.checkOpen();
    this.active.add(running);
    transactions.nestedCalls.add(running);
    request.signal?.addEventListener('abort', cancel);
    try {
      if (request.signal?.aborted) cancel();
      const prepared = running.error ? undefined : request.prepare?.(files.own);
      await running.takeTurn(prepared && cluster.keepAlive(untilAborted(prepared, running.signal)));
      if (request.control) return await deliver({ ...NO_ROWS, notice: await session.control(request.control) });
      session.checkNotFailed();
      running.join(session.transaction ?? transactions.begin());
      return await withRetries(running, transactions, (transaction) => this.attempt(running, transaction, deliver));
    } catch (cause) {
      const error = asGammaError(cause);
      running.abort(error);
      throw error;
    } finally {
      request.signal?.removeEventListener('abort', cancel);
      files.own.close();
      this.active.delete(running);
      transactions.nestedCalls.delete(running);
      running.release();
    }
  }

  private async attempt<Value>(
    running: RunningStatement,
    transaction: Transaction,
    deliver: Deliver<Value>,
  ): Promise<Value> {
    const { settings } = running.session;
    const { statement, binder, health } = await this.bindAndLock(running, transaction);
    running.request.onLocked?.();
    const queries = new QueryRunner(this.parts.dispatcher, { transaction, binder, settings, health });
    running.attempt = { statement, queries };
    if (transaction.isReadOnly && isChange(statement))
      throw new GammaError(SqlState.readOnlySqlTransaction, 'a READ ONLY transaction cannot change the database');
    const outcome = await this.run(statement, queries, running);
    // A change is committed before a stream shows it, but only after a file has taken its rows.
    if (running.isStream && !outcome.cursor) await running.commit();
    const delivered = await deliver(outcome);
    await running.commit();
    return delivered;
  }

  /** A binding holds only if it is locked in the same instant. After a wait the catalog may have changed, so it is made again. */
  private async bindAndLock(running: RunningStatement, transaction: Transaction): Promise<Binding> {
    const { request, files } = running;
    for (;;) {
      const { binding, refused } = await files.bind((describeFiles) => {
        const binding = this.bind(request, transaction, describeFiles);
        const locks = [...locksOf(binding.statement, binding.binder), ...(request.locks ?? [])];
        return { binding, refused: locks.find((lock) => !transaction.tryLock(lock)) };
      });
      if (!refused) return binding;
      await this.waitForLock(refused, running, transaction);
    }
  }

  private bind(request: Request, transaction: Transaction, describeFiles: Environment['describeFiles']): Binding {
    const { cluster, dictionary, files, heat } = this.parts;
    const { health, machine } = cluster;
    transaction.checkActive();
    const environment: Environment = {
      catalog: transaction.catalog,
      now: transaction.startedAt,
      parameters: request.parameters ?? [],
      isDescribing: request.isDescribing,
      definitions: dictionary.definitions,
      newId: dictionary.newId,
      downNodes: health.downNodes,
      replicas: machine.replicas,
      attachedFiles: files.attached,
      describeFiles,
      heatOf: heat.of,
    };
    const binder = createBinder(environment, request.script ?? '');
    return { statement: request.bind(binder), binder, health };
  }

  private waitForLock(lock: HostLock, running: RunningStatement, transaction: Transaction): Promise<void> {
    const { lockTimeoutMs } = running.request;
    const giveUp = (): void =>
      running.cancel(new GammaError(SqlState.lockNotAvailable, `${lock.kind} "${lock.id}" is in use`));
    const timer = lockTimeoutMs === undefined ? undefined : setTimeout(giveUp, lockTimeoutMs);
    return transaction.lock(lock).finally(() => clearTimeout(timer));
  }

  /** What each kind of statement does. All its changes have been made when this resolves. */
  private async run(statement: Statement, queries: QueryRunner, running: RunningStatement): Promise<Outcome> {
    const { cluster, commits, companions, dictionary } = this.parts;
    const { session, signal } = running;
    const observer = this.observerOf(running);
    switch (statement.type) {
      case 'select': {
        const mayRestart = ({ hasBeenRead }: Scheduler): boolean => isDeliveryRevocable(running) || !hasBeenRead;
        return await this.select(statement.query, queries, observer, mayRestart);
      }
      case 'write': {
        const { scheduler, changedRows } = await write(statement, queries, cluster, commits);
        observer.observe(scheduler, statement);
        return rowsOf(scheduler, queries, statement.returnedCount === 0 ? changedRows : 0);
      }
      case 'maintain':
        return rowsOf(await maintain(statement, queries, cluster, commits), queries);
      case 'define':
        await define(statement.changes, queries.transaction, dictionary);
        return NO_ROWS;
      case 'copy':
        return this.copy(statement, queries, running);
      case 'compute': {
        const job = new Job(statement, queries, cluster, companions);
        return job.run(signal, observer, (next) => this.run(next, queries, running));
      }
      case 'explain': {
        if (!statement.analyze) return explain(statement.subject, statement.verbose, queries);
        const outcome = await this.run(statement.subject, queries, running);
        return explainAnalyze(outcome, statement.verbose, running.startedAtMs, () => this.price(running));
      }
      case 'vacuum':
        if (queries.transaction !== session.transaction) {
          // Each table gets transactions of its own.
          await running.commit();
          await vacuum(statement, this.runInternal, commits, signal);
        } else if (statement.rewrites)
          throw new GammaError(SqlState.activeSqlTransaction, 'VACUUM cannot run inside a transaction');
        return NO_ROWS;
      case 'checkpoint':
        await commits.checkpoint();
        return NO_ROWS;
      case 'show':
        return linesOf(statement.name, [showSetting(queries.settings, statement.name)]);
      case 'set': {
        const { name, value } = statement;
        session.settings =
          name === undefined ? DEFAULT_SETTINGS : withSetting(session.settings, name, value, cluster.machine);
        return NO_ROWS;
      }
      case 'nothing':
        return NO_ROWS;
    }
  }

  /** Plans a query and starts it on the nodes. It goes on as its packets are read. */
  private async select(
    query: Query,
    queries: QueryRunner,
    observer: Observer,
    mayRestart?: (scheduler: Scheduler) => boolean,
  ): Promise<Outcome> {
    const plan = queries.plan({ type: 'query', query });
    const scheduler = await queries.start(plan, { mayRestart });
    void scheduler.ended.then(() => observer.observe(scheduler));
    return { ...rowsOf(scheduler, queries), cursor: scheduler };
  }

  /** COPY TO. The host writes one file, or else each node writes its own into a folder. */
  private async copy(
    { query, path, options, schema }: Copy,
    queries: QueryRunner,
    running: RunningStatement,
  ): Promise<Outcome> {
    const observer = this.observerOf(running);
    if (schema === undefined) {
      const rows = await this.select(query, queries, observer);
      return { ...(await exportRows(rows, { target: path ?? process.stdout, options }, running)), columns: [] };
    }
    const measured = await writeFolder(path as string, schema, async (folder) => {
      const into = { folder, options: withDefaults(options, queries.settings) };
      const scheduler = await queries.complete(queries.plan({ type: 'query', query, into }));
      observer.observe(scheduler);
      return scheduler;
    });
    return { ...NO_ROWS, measured, changedRows: statsOf(measured, running.startedAtMs).operators[1].rows };
  }

  private observerOf({ request }: RunningStatement): Observer {
    return request.observer ?? this.parts.heat;
  }

  private price({ attempt }: RunningStatement): ModeledStats | undefined {
    return priceStatement(this.parts.cluster.machine, attempt?.queries.runs, attempt && isChange(attempt.statement));
  }
}
