/**
 * Rows that one task keeps for others on the same node: a shared subplan's, or the stored result of an instruction.
 * They lie in memory as far as the budget goes, and in the scratch file beyond. Each reader follows the writer at its own pace.
 *
 * Invariant: the writer never waits for a reader, so readers that wait for one another cannot deadlock.
 */
import type { IntermediatePlan, SpoolPlan, SpoolScanPlan } from '../plan/plan.js';
import { kindsOf, type OperatorContext } from './context.js';
import { drainInto, type Pipelines } from './pipelines.js';
import { RowBuffer } from './rows/row-buffer.js';
import { Pause, type Task } from './stream.js';

/** One node's part of a spool. */
export interface SpooledRows {
  readonly rows: RowBuffer;
  /** Owns the rows' memory, which must outlive the task that wrote them. */
  readonly owner: OperatorContext;
  /** Readers that have yet to end. */
  readerCount: number;
}

export function* writeSpool(plan: SpoolPlan | IntermediatePlan, context: OperatorContext): Task {
  const { query, counters } = context;
  const owner = query.contextOf(plan);
  const rows = new RowBuffer(kindsOf(plan), plan.memoryBytes, owner);
  const spool = { rows, owner, readerCount: plan.op === 'spool' ? plan.readerCount : 1 };
  query.spools.set(plan.id, spool);
  let announcedRows = 0;
  const wakeReaders = (): void => {
    announcedRows = rows.rowCount;
    if (plan.op === 'intermediate') counters.intermediateBytes = rows.byteCount;
    else counters.rows = announcedRows;
    query.exchanges.deliveries++;
  };
  // Readers run only while this task pauses.
  for (const pause of drainInto(query.pipelinesOf(plan.input), (batch) => rows.append(batch), context)) {
    if (rows.rowCount > announcedRows) wakeReaders();
    yield pause;
    if (spool.readerCount === 0) return;
  }
  rows.end();
  wakeReaders();
  query.reportStored(plan.id);
}

export function* readSpool(plan: SpoolScanPlan | IntermediatePlan, context: OperatorContext): Pipelines {
  const { spools } = context.query;
  const id = plan.op === 'spool_scan' ? plan.spool : plan.id;
  while (!spools.has(id)) yield Pause.Blocked;
  const spool = spools.get(id) as SpooledRows;
  try {
    yield* spool.rows.read(context);
  } finally {
    if (--spool.readerCount === 0) {
      spool.rows.discard();
      spool.owner.release();
    }
  }
}
