/**
 * Adds its input to the fragment that this node leads, or to both after its neighbour has failed. A backup gets the same
 * rows in the same order, and then a control message with the ids that they were given.
 *
 * Invariant: nothing changes until the input has ended, so a statement never meets the rows that it has written.
 */
import { deserialize, serialize } from 'node:v8';
import { nodesOf } from '../../catalog/copies.js';
import { GammaError, SqlState } from '../../error.js';
import { BULK_ROWS } from '../../limits.js';
import type { StorePlan } from '../../plan/tables.js';
import { LockMode } from '../../transaction/lock/lock-manager.js';
import type { Arena } from '../../vector/arena.js';
import type { Batch } from '../../vector/batch.js';
import { type Selection, selectFlags } from '../../vector/vector.js';
import type { OperatorContext } from '../context.js';
import { Outflow } from '../exchange/outflow.js';
import { isPause, type Stream, type Task } from '../stream.js';
import { ownCopies, TableAccess } from './access.js';
import { Addition, type NewKeys } from './addition.js';
import { UniqueKeys } from './index/unique-keys.js';

function checkNotNull(batch: Batch, { table }: StorePlan, arena: Arena): void {
  for (const [position, { name, notNull }] of table.columns.entries()) {
    const nulls = notNull && batch.column(position).nulls;
    if (nulls && selectFlags(nulls, true, batch.count, arena).count > 0)
      throw new GammaError(SqlState.notNullViolation, `column "${name}" of table "${table.name}" must not be NULL`);
  }
}

function rowsBySlot(batch: Batch, { leaders, slotColumn }: StorePlan, arena: Arena): Selection[] {
  const stride = batch.count + 4;
  const selections = arena.allocate(leaders.length * stride * 4);
  const counts = arena.allocate(leaders.length * 4);
  const slots = batch.column(slotColumn as number).values;
  arena.kernels.groupByDestination(slots, batch.count, leaders.length, stride, selections, counts);
  return leaders.map((_, slot) => ({
    rows: selections + slot * stride * 4,
    count: arena.heap.int32(counts + slot * 4),
  }));
}

function* checkAbsent({ access, writers }: Addition, keys: NewKeys): Task {
  for (const { index } of writers) {
    const sought = keys.get(index.id);
    if (!sought?.length) continue;
    yield* access.lockFile(LockMode.IX);
    yield* new UniqueKeys(index, access).checkAbsent(sought.sort(Buffer.compare));
  }
}

/** Each fragment has its own keys entered before it looks for the others'. So of two transactions with one key, at least one finds the other's. */
function* checkAcrossFragments(plan: StorePlan, additions: readonly Addition[], context: OperatorContext): Task {
  const others = nodesOf(plan.leaders).filter((node) => node !== context.query.node);
  const own = additions.map(({ newKeys }) => newKeys);
  context.query.exchanges.sendControlMessage(others, -plan.id, serialize(own));
  const theirs = (yield* context.controlMessagesFrom(others, -plan.id)).flatMap((message): NewKeys[] =>
    deserialize(message),
  );
  for (const addition of additions)
    for (const keys of [...own, ...theirs]) if (keys !== addition.newKeys) yield* checkAbsent(addition, keys);
}

export function* store(plan: StorePlan, context: OperatorContext): Stream {
  const { table, leaders } = plan;
  const { query } = context;
  const own = ownCopies(leaders, context);
  const additions = own.map(({ home }) => new Addition(new TableAccess(table, context, home), plan.memoryBytes));
  if (plan.input.estimatedRows >= BULK_ROWS) for (const { sealer } of additions) sealer.expectMany();
  const backup = plan.backups.find(({ home }) => home === query.node);
  const outflow = backup && new Outflow({ id: plan.id, columns: table.columns }, [[backup.node]], context);
  const arena = context.arena();
  try {
    for (const batch of query.open(plan.input)) {
      if (!isPause(batch)) {
        checkNotNull(batch, plan, arena.reset());
        const bySlot = own.length > 1 && rowsBySlot(batch, plan, arena);
        for (const [i, { sealer, access }] of additions.entries()) {
          const rows = bySlot ? batch.keep(bySlot[leaders.indexOf(own[i])], arena) : batch;
          if (rows.count === 0) continue;
          sealer.add(rows);
          if (outflow && access.home === query.node) yield* outflow.add(rows, arena);
        }
      }
      if (isPause(batch) || plan.passesRows) yield batch;
    }
    if (outflow) yield* outflow.end();
    for (const addition of additions) {
      for (const index of plan.sharedKeys) addition.newKeys.set(index, []);
      const recentIds = yield* addition.lead(plan.seals);
      if (backup?.home === addition.access.home)
        query.exchanges.sendControlMessage([backup.node], plan.id, serialize(recentIds));
    }
    if (plan.sharedKeys.length > 0) yield* checkAcrossFragments(plan, additions, context);
    context.counters.rows = additions.reduce((sum, { sealer }) => sum + sealer.rowCount, 0);
  } finally {
    for (const { sealer } of additions) sealer.release();
  }
}
