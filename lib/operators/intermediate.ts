/**
 * The stored result of an instruction. One task puts this node's part of it by, in memory as far as its budget goes and
 * in the scratch file beyond. A task of a later instruction reads it back, once.
 *
 * Invariant: the scheduler starts the reader only when every node has stored its part.
 */
import type { IntermediatePlan } from '../plan/plan.js';
import { kindsOf, type OperatorContext } from './context.js';
import { RowBuffer } from './rows/row-buffer.js';
import { drain, type Stream, type Task } from './stream.js';

export interface StoredPart {
  readonly rows: RowBuffer;
  /** Owns the rows' memory, which must outlive the task that stored them. */
  readonly owner: OperatorContext;
}

export function* storeIntermediate(plan: IntermediatePlan, { query, counters }: OperatorContext): Task {
  const owner = query.contextOf(plan);
  const rows = new RowBuffer(kindsOf(plan), plan.memoryBytes, owner);
  yield* drain(query.open(plan.input), (batch) => {
    rows.add(batch);
    counters.intermediateBytes = rows.byteCount;
  });
  query.putBy(plan.id, { rows, owner });
}

export function* readIntermediate(plan: IntermediatePlan, { query }: OperatorContext): Stream {
  const { rows, owner } = query.takeStored(plan.id);
  try {
    yield* rows.replay();
  } finally {
    owner.release();
  }
}
