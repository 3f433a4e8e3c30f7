/**
 * Repeats on this node's backup what the primary's node has done: first the removal, then the addition. So a transaction
 * locks a primary before its backup, and writers of one fragment meet on one node.
 */
import { deserialize } from 'node:v8';
import type { MirrorPlan } from '../../plan/tables.js';
import type { OperatorContext } from '../context.js';
import { receivePackets } from '../exchange/receive.js';
import { toBatches } from '../pipelines.js';
import { drain, type Stream, type Task } from '../stream.js';
import { ownCopies, TableAccess } from './access.js';
import { Addition } from './addition.js';
import { type Removal, removeAll } from './remove.js';
import { RowSet } from './row-set.js';

export function* mirror(plan: MirrorPlan, context: OperatorContext): Stream {
  const { table, memoryBytes } = plan;
  const [{ home }] = ownCopies(plan.backups, context);
  const [removal, storing] = [plan.removal, plan.addition].map((step) =>
    step?.homes.includes(home) ? step : undefined,
  );
  const access = new TableAccess(table, context, home);
  const addition = storing && new Addition(access, memoryBytes);
  function* messageOf<Message>(operator: number): Task<Message> {
    return deserialize((yield* context.controlMessagesFrom([home], operator))[0]);
  }
  try {
    if (addition) {
      const rows = receivePackets({ id: storing.id, columns: table.columns, senders: [home], inOrder: true }, context);
      yield* drain(toBatches(rows, table.columns.length, context), (batch) => addition.sealer.add(batch));
    }
    if (removal) {
      const { doomed, isBulk } = yield* messageOf<Removal>(removal.id);
      yield* removeAll({ doomed: new RowSet(doomed), isBulk }, access, memoryBytes);
    }
    if (addition) yield* addition.follow(yield* messageOf<number[]>(storing.id));
    context.counters.rows = Math.max(access.written.storedRows, access.written.removedRows);
  } finally {
    addition?.sealer.release();
  }
}
