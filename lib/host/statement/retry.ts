/**
 * When a statement is tried again:
 *
 *   after                       if                                         in
 *   a suspension                its locks are granted                      the same transaction
 *   a deadlock                  it is a transaction by itself              a new one, with the old one's priority
 *   a node's failure            the same, and it only reads                a new one
 *   a type inference error      it has changed nothing that would stay     a new one, or the connection's
 *
 * Invariant: no statement is tried again once it has committed, or has delivered rows that cannot be taken back.
 */
import { asGammaError, type GammaError, isTransient, SqlState } from '../../error.js';
import { Suspension } from '../query/suspension.js';
import type { Transaction } from '../transaction/transaction.js';
import type { TransactionManager } from '../transaction/transaction-manager.js';
import type { RunningStatement } from './running-statement.js';
import { isChange } from './writing.js';

/** Few, in case it is the statement that kills the nodes. */
const MAX_FAILOVERS = 3;

/** A user's module may do anything. */
function onlyReads({ attempt }: RunningStatement): boolean {
  return !attempt || (!isChange(attempt.statement) && attempt.statement.type !== 'compute');
}

export async function withRetries<Value>(
  running: RunningStatement,
  transactions: TransactionManager,
  attempt: (transaction: Transaction) => Promise<Value>,
): Promise<Value> {
  let suspension: Suspension | undefined;
  for (let failovers = 0; ; ) {
    const { isAutocommit } = running;
    const transaction = running.transaction as Transaction;
    const { progress } = transaction;
    try {
      // This wait can end in a deadlock too.
      if (suspension) await suspension.awaitLocks(transaction);
      return await attempt(transaction);
    } catch (error) {
      suspension = error instanceof Suspension ? error : undefined;
      if (suspension && running.error) throw running.error;
      if (suspension) continue;

      if (running.error || running.hasDelivered || running.hasCommitted) throw error;
      const isAborted = isTransient(error);
      if (!isAutocommit && (isAborted || transaction.progress !== progress)) throw error;
      const isFailover = (error as GammaError).code === SqlState.serializationFailure;
      if (isFailover && (!onlyReads(running) || ++failovers > MAX_FAILOVERS)) throw error;

      if (isAutocommit) running.abort(asGammaError(error));
      if (!isAborted && !(await running.files.reinferTypes(error))) throw error;
      if (running.error) throw running.error;
      if (isAutocommit) running.join(transactions.begin(transaction));
    }
  }
}
