import { foldName } from '../../catalog/catalog.js';
import { GammaError, invalidValue, isTransient, SqlState } from '../../error.js';
import type { Binder } from '../../sql/binder.js';
import { Scope } from '../../sql/names/scope.js';
import { bindNamed } from '../../sql/query/from.js';
import { readOptionsOf } from '../../sql/statement/file-options.js';
import type { Statement } from '../../sql/statement/statements.js';
import { formatType } from '../../types/index.js';
import type { Advice, WorkloadQuery } from '../advisor/advice.js';
import { advise } from '../advisor/advise.js';
import type { Engine } from '../engine.js';
import { type CheckReport, check } from '../maintenance/check.js';
import type { RepairReport } from '../maintenance/repair.js';
import { checkOptionNames, wholeNumber } from '../options.js';
import type { ResultColumn } from '../result/result.js';
import { Semaphore } from '../semaphore.js';
import type { QueryOptions } from '../statement/request.js';
import { Session } from '../statement/session.js';
import type { Transaction } from '../transaction/transaction.js';
import { Connection, type ConnectionParts } from './connection.js';
import { type FileOptions, pathOf } from './load.js';

export interface TransactionOptions {
  /** How many times to start again when the transaction is a deadlock's victim, or has used a node that fails. By default none. */
  readonly retries?: number;
}

/** Retries take turns, or the victims of one row would meet again and again. A turn ends after this, since its function may wait for anything. */
const RETRY_TURN_MS = 20;

function connectionPartsOf({ lifecycle, executor, transactions }: Engine): ConnectionParts {
  return { lifecycle, executor, nestedCalls: transactions.nestedCalls };
}

/** An open database. It is also a connection of its own. */
export class Database extends Connection {
  readonly #engine: Engine;
  readonly #session: Session;
  readonly #retryTurns = new Semaphore(1);

  constructor(engine: Engine) {
    const session = new Session(engine.transactions);
    super(connectionPartsOf(engine), session);
    this.#engine = engine;
    this.#session = session;
  }

  /** What opening the database has dropped or given up: a torn end of the log, or under `salvage` whatever may be lost. */
  get warnings(): readonly string[] {
    return this.#engine.warnings;
  }

  /** Runs `work` in a transaction, on a connection of its own with this one's settings. Commits on return, and rolls back on a throw. */
  transaction<Outcome>(
    work: (tx: Connection) => Outcome | Promise<Outcome>,
    options: TransactionOptions = {},
  ): Promise<Outcome> {
    return this.call(() => this.#transact(work, options));
  }

  async #transact<Outcome>(
    work: (tx: Connection) => Outcome | Promise<Outcome>,
    options: TransactionOptions,
  ): Promise<Outcome> {
    checkOptionNames(options, ['retries'], 'transaction');
    const { retries = 0 } = options;
    if (typeof work !== 'function') throw invalidValue('transaction takes a function');
    if (typeof retries !== 'number' || !(retries >= 0))
      throw invalidValue(`retries must be a number from 0 up, not ${retries}`);
    let transaction: Transaction | undefined;
    for (let attempt = 0; ; attempt++) {
      const endTurn = transaction && (await this.#takeRetryTurn());
      const session = this.#session.fork();
      const tx = new Connection(connectionPartsOf(this.#engine), session);
      transaction = session.begin(transaction);
      try {
        const outcome = await this.#engine.transactions.nestedCalls.within(transaction, () => work(tx));
        const isOpen = session.transaction === transaction;
        await Connection.commit(tx);
        // The function may have caught the error of a statement. That does not bring the transaction back.
        if (isOpen) transaction.checkActive();
        return outcome;
      } catch (error) {
        if (attempt >= retries || !isTransient(transaction.failure)) throw error;
      } finally {
        await tx.close();
        endTurn?.();
      }
    }
  }

  /** Resolves to the function that ends the turn. */
  async #takeRetryTurn(): Promise<() => void> {
    const leave = await this.#retryTurns.acquire(() => {});
    const end = (): void => {
      clearTimeout(timer);
      leave();
    };
    const timer = setTimeout(end, RETRY_TURN_MS);
    try {
      this.#engine.lifecycle.checkOpen();
    } catch (error) {
      end();
      throw error;
    }
    return end;
  }

  /** Verifies every page's checksum, every index against its table, that each row is on its proper node, and that backups agree. */
  async check({ signal }: QueryOptions = {}): Promise<CheckReport> {
    this.#engine.lifecycle.checkOpen();
    const { commits, cluster, executor } = this.#engine;
    return check(commits.catalog, cluster, executor.runInternal, signal);
  }

  /** Recommends a declustering for a workload, whose queries it runs and rolls back, or else for the table's heat. */
  async advise(table: string, workload?: readonly WorkloadQuery[], { signal }: QueryOptions = {}): Promise<Advice> {
    this.#engine.lifecycle.checkOpen();
    const { executor, commits, cluster, heat } = this.#engine;
    return advise(table, workload, { executor, commits, cluster, heat, session: this.#session, signal });
  }

  /** Ends a node's thread without warning, as a crash would. Tables with backups go on without it. */
  async failNode(node: number): Promise<void> {
    await this.#engine.cluster.failNode(this.#checkedNode(node), 'failNode was called');
  }

  /** Brings a node back, and rebuilds from its neighbours what it has missed or lost. A sound node is only checked. */
  async repairNode(node: number): Promise<RepairReport> {
    return this.#engine.repairer.repair(this.#checkedNode(node));
  }

  #checkedNode(node: number): number {
    this.#engine.lifecycle.checkOpen();
    return wholeNumber('node', node, 0, this.#engine.cluster.machine.nodeCount - 1);
  }

  /** Lets queries read files as a table, where they lie, until the database is closed. Nothing is stored. */
  attach(table: string, source: string | URL, options: FileOptions = {}): void {
    const path = pathOf<string>(source);
    const { commits, files } = this.#engine;
    this.#engine.lifecycle.checkOpen();
    if (commits.catalog.kindOf(table)) {
      throw new GammaError(
        SqlState.duplicateTable,
        `'${path}' cannot be the table "${table}", because the database has one of that name`,
      );
    }
    files.attached.set(foldName(table), { path, options: readOptionsOf(Object.entries(options)), isAttached: true });
  }

  /** The columns of a table, a view or an attached file. A file's types may rest on a sample. */
  async describe(table: string, { signal }: QueryOptions = {}): Promise<ResultColumn[]> {
    let columns: ResultColumn[] = [];
    const bind = (binder: Binder): Statement => {
      const { outputs } = bindNamed({ relname: table }, new Scope(), binder);
      columns = outputs.map(({ name, expression }) => ({ name, type: formatType(expression.type) }));
      return { type: 'nothing' };
    };
    await this.run({ signal, bind });
    return columns;
  }

  connect(): Connection {
    this.#engine.lifecycle.checkOpen();
    return new Connection(connectionPartsOf(this.#engine), new Session(this.#engine.transactions));
  }

  /** Fails the statements that are still running, rolls back the open transactions, and ends the nodes. */
  override close(): Promise<void> {
    this.unwatch();
    return this.#engine.close();
  }
}
