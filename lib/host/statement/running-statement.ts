/**
 * The state of a statement from its call to its last packet: its turn on the connection, its transaction, and whether it
 * has been cancelled. The executor drives it. Others may cancel it, or have it spool its result, at any time.
 */
import { asGammaError, type GammaError, isTransient } from '../../error.js';
import type { Statement } from '../../sql/statement/statements.js';
import type { QueryRunner } from '../query/query-runner.js';
import type { Scheduler } from '../query/scheduler.js';
import type { NestedStatement } from '../transaction/nested-calls.js';
import type { ActiveStatement, Transaction } from '../transaction/transaction.js';
import { type SharedFiles, StatementFiles } from './files.js';
import type { Request } from './request.js';
import type { Session } from './session.js';

export class RunningStatement implements ActiveStatement, NestedStatement {
  readonly request: Request;
  readonly session: Session;
  readonly files: StatementFiles;
  readonly startedAtMs = performance.now();
  isStream = false;
  /** Absent before it has its turn, and once it has committed or failed. */
  transaction: Transaction | undefined;
  /** Its latest binding, and the queries that were started for that. */
  attempt: { readonly statement: Statement; readonly queries: QueryRunner } | undefined;
  /** An error that no retry can cure. */
  error: GammaError | undefined;
  /** Whether rows have left that cannot be taken back. Their reader then sets the pace. */
  hasDelivered = false;
  /** Set when its commit begins. */
  hasCommitted = false;
  private readonly cancelled = new AbortController();
  /** The query that those rows come from, if it is still running. */
  private cursor: Scheduler | undefined;
  private mustSpool = false;
  private stopWaiting: ((error: GammaError) => void) | undefined;
  private endTurn: (() => void) | undefined;

  constructor(request: Request, session: Session, sharedFiles: SharedFiles) {
    this.request = request;
    this.session = session;
    this.files = new StatementFiles(sharedFiles, this.cancelled.signal);
  }

  get signal(): AbortSignal {
    return this.cancelled.signal;
  }

  get dependsOn(): Transaction | undefined {
    return this.transaction ?? this.session.transaction;
  }

  /** Whether its transaction is its own, and not one that BEGIN has opened. */
  get isAutocommit(): boolean {
    return this.transaction !== this.session.transaction;
  }

  /** Waits for the connection's earlier statements, after `ready` if there is that. A failure here fails the connection's transaction. */
  async takeTurn(ready?: Promise<void>): Promise<void> {
    const { request, session } = this;
    try {
      if (ready) await ready;
      if (!request.hasTurn && !this.error) {
        this.endTurn = await session.takeTurn((refuse) => {
          this.stopWaiting = refuse;
        });
      }
      if (this.error) throw this.error;
    } catch (error) {
      session.transaction?.abort(asGammaError(error));
      throw error;
    }
  }

  /** Only a statement in the connection's transaction keeps its turn. Others run side by side. */
  join(transaction: Transaction): void {
    this.transaction = transaction;
    transaction.statement = this;
    if (this.isAutocommit) this.endTurn?.();
    else this.mustSpool = this.session.hasQueue;
  }

  /** Ends its part in its transaction, and commits that if it is its own. Only the first call counts. */
  async commit(): Promise<void> {
    if (this.hasCommitted) return;
    if (this.error) throw this.error;
    const { isAutocommit } = this;
    const transaction = this.transaction as Transaction;
    transaction.checkActive();
    this.hasCommitted = true;
    this.release();
    if (isAutocommit) await transaction.commit();
  }

  /** Any error ends the transaction, and frees its locks at once. */
  abort(error: GammaError): void {
    const { transaction } = this;
    this.attempt?.queries.cancel(error);
    if (transaction) transaction.statement = undefined;
    transaction?.abort(error);
    this.release();
  }

  /** Gives up its transaction and its turn. */
  release(): void {
    if (this.transaction) {
      this.transaction.statement = undefined;
      this.transaction.lastUsedAtMs = performance.now();
    }
    this.transaction = undefined;
    this.endTurn?.();
  }

  /** The reader of a stream may be away, so this does not wait for the statement to notice. */
  cancel(error: GammaError): void {
    this.attempt?.queries.cancel(error);
    // It may try again.
    if (isTransient(error)) this.spoolResult();
    else {
      this.error ??= error;
      this.cancelled.abort(this.error);
      this.stopWaiting?.(error);
      this.abort(error);
    }
  }

  /** To be told before rows leave that cannot be taken back. */
  markDelivered(cursor: Scheduler | undefined): void {
    if (this.hasDelivered) return;
    this.hasDelivered = true;
    this.cursor = cursor;
    if (this.mustSpool) this.spoolResult();
  }

  spoolResult(): void {
    this.mustSpool = true;
    const { cursor } = this;
    if (!cursor) return;
    cursor.spool();
    void cursor.ended
      .then(() => (cursor.error ? Promise.reject(cursor.error) : this.commit()))
      .catch((error) => {
        this.error ??= error;
        this.abort(error);
      });
  }
}
