/** What a connection keeps between its statements: its settings, and the transaction that BEGIN has opened. */
import { GammaError, SqlState } from '../../error.js';
import { DEFAULT_SETTINGS, type Settings } from '../../planner/settings.js';
import type { Control } from '../../sql/statement/statements.js';
import type { OnCancel } from '../cancellation.js';
import { Semaphore } from '../semaphore.js';
import type { Transaction } from '../transaction/transaction.js';
import type { TransactionManager } from '../transaction/transaction-manager.js';

/** A node can fail between two statements, so that none has told of it. */
function isNodeFailure(failure: GammaError | undefined): boolean {
  return failure?.code === SqlState.serializationFailure;
}

export class Session {
  settings: Settings;
  transaction: Transaction | undefined;
  private readonly transactions: TransactionManager;
  private readonly turns = new Semaphore(1);
  private settingsAtBegin = DEFAULT_SETTINGS;

  constructor(transactions: TransactionManager, settings = DEFAULT_SETTINGS) {
    this.transactions = transactions;
    this.settings = settings;
  }

  /** A new session with this one's settings. */
  fork(): Session {
    return new Session(this.transactions, this.settings);
  }

  get hasQueue(): boolean {
    return this.turns.hasQueue;
  }

  /** Statements start in the order of their calls. One that belongs to a transaction keeps its turn until it ends. */
  takeTurn(onCancel: OnCancel = () => {}): Promise<() => void> {
    this.transaction?.statement?.spoolResult();
    return this.turns.acquire(onCancel);
  }

  checkNotFailed(): void {
    const cause = this.transaction?.failure;
    if (!cause) return;
    if (isNodeFailure(cause)) throw cause;
    throw new GammaError(
      SqlState.inFailedSqlTransaction,
      `the transaction has failed, and takes no statement until ROLLBACK; it failed with: ${cause.message}`,
      { cause },
    );
  }

  begin(retried?: Transaction): Transaction {
    this.settingsAtBegin = this.settings;
    this.transaction = this.transactions.begin(retried);
    return this.transaction;
  }

  /** As in PostgreSQL, a statement that is out of place is no error. It gets a notice, which is returned. */
  async control({ action, isReadOnly }: Control): Promise<string | undefined> {
    const { transaction } = this;
    if (!transaction && action !== 'begin') return 'there is no transaction in progress';
    if (action === 'begin' || action === 'set') {
      this.checkNotFailed();
      const open = transaction ?? this.begin();
      open.isReadOnly = isReadOnly ?? open.isReadOnly;
      return transaction && action === 'begin' ? 'there is already a transaction in progress' : undefined;
    }
    if (action === 'rollback' || transaction?.failure) {
      this.rollBack();
      if (action === 'commit' && isNodeFailure(transaction?.failure)) throw transaction?.failure;
      return action === 'commit' ? 'the transaction had failed, and was rolled back' : undefined;
    }
    try {
      await transaction?.commit();
    } catch (error) {
      this.rollBack();
      throw error;
    }
    this.transaction = undefined;
    return undefined;
  }

  rollBack(): void {
    if (!this.transaction) return;
    this.transaction.abort(new GammaError(SqlState.queryCanceled, 'the transaction was rolled back'));
    this.transaction = undefined;
    this.settings = this.settingsAtBegin;
  }
}
