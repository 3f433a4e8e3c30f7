/**
 * Rows that one task keeps for others on the same node: a shared subplan's, or the stored result of an instruction.
 * They lie in memory as far as the budget goes, and in the scratch file beyond. Each reader follows the writer at its own pace.
 *
 * Invariant: the writer never waits for a reader, so readers that wait for one another cannot deadlock.
 */
import type { IntermediatePlan, SpoolPlan, SpoolScanPlan } from '../plan/plan.js';
import { kindsOf, type OperatorContext } from './context.js';
import { RowBuffer } from './rows/row-buffer.js';
import { isPause, Pause, type Stream, type Task } from './stream.js';

/** One node's part of a spool. */
export interface SpooledRows {
  readonly rows: RowBuffer;
  /** Owns the rows' memory, which must outlive the task that wrote them. */
  readonly owner: OperatorContext;
  isComplete: boolean;
  /** Readers that have yet to end. */
  readerCount: number;
}

export function* writeSpool(plan: SpoolPlan | IntermediatePlan, { query, counters }: OperatorContext): Task {
  const owner = query.contextOf(plan);
  const rows = new RowBuffer(kindsOf(plan), plan.memoryBytes, owner);
  const spool = { rows, owner, isComplete: false, readerCount: plan.op === 'spool' ? plan.readerCount : 1 };
  query.spools.set(plan.id, spool);
  for (const batch of query.open(plan.input)) {
    if (spool.readerCount === 0) return;
    if (isPause(batch)) {
      yield batch;
      continue;
    }
    rows.add(batch);
    if (plan.op === 'intermediate') counters.intermediateBytes = rows.byteCount;
    else counters.rows = rows.rowCount;
    // Wakes the readers.
    query.exchanges.deliveries++;
  }
  spool.isComplete = true;
  query.exchanges.deliveries++;
  query.reportStored(plan.id);
}

export function* readSpool(plan: SpoolScanPlan | IntermediatePlan, context: OperatorContext): Stream {
  const { spools } = context.query;
  const id = plan.op === 'spool_scan' ? plan.spool : plan.id;
  while (!spools.has(id)) yield Pause.Blocked;
  const spool = spools.get(id) as SpooledRows;
  try {
    yield* spool.rows.follow(context, () => spool.isComplete);
  } finally {
    if (--spool.readerCount === 0) {
      spool.rows.discard();
      spool.owner.release();
    }
  }
}
