/**
 * Split tables that wait for the data, as DataCube proposes. The senders hold their rows back, tell one another what
 * they have seen, and each reaches the same decision from the same control messages. The host is not asked.
 */
import { deserialize, serialize } from 'node:v8';
import { Rows } from '../../pipeline/rows.js';
import { type ExchangePlan, type RunTimeChoice, type Split, typesOf } from '../../plan/plan.js';
import { compareValues, type Value } from '../../vector/value.js';
import { i32 } from '../../wasm/terms.js';
import { kindsOf, type OperatorContext } from '../context.js';
import { drainInto, type Sink } from '../pipelines.js';
import { RowBuffer } from '../rows/row-buffer.js';
import { Sampler } from '../sampler.js';
import type { Task } from '../stream.js';
import { Sender } from './sender.js';
import { broadcastTable, plannedTable, rangeTable } from './split-table.js';

const SAMPLE_VALUES = 512;
/** A prefix of a text sorts where the text does, nearly enough for a bound. */
const MAX_BOUND_CHARACTERS = 200;

interface Sample {
  readonly values: readonly Value[];
  readonly weight: number;
}

/** The values that cut the sampled rows into `parts` equal ranges. */
export function quantilesOf(samples: readonly Sample[], parts: number): Value[] {
  const weighted = samples.flatMap(({ values, weight }) =>
    values.filter((value) => value !== null).map((value) => ({ value, weight })),
  );
  const total = weighted.reduce((sum, { weight }) => sum + weight, 0);
  const bounds: Value[] = [];
  let [below, cuts] = [0, 1];
  for (const { value, weight } of weighted.sort((left, right) => compareValues(left.value, right.value))) {
    below += weight;
    if (cuts >= parts || below < (total * cuts) / parts) continue;
    cuts++;
    if (bounds.length === 0 || compareValues(bounds[bounds.length - 1], value) < 0) bounds.push(value);
  }
  return bounds;
}

/** TypeScript is called only for a batch that has a row to be sampled. */
function sample(rows: Rows, column: number, sampler: Sampler): void {
  const { code, count } = rows;
  const { kind, values, nulls } = rows.column(column);
  const gap = code.parameter(sampler.gap);
  const take = (left: number, valuesAt: number, nullsAt: number, rowCount: number): number => {
    sampler.skipTo(left);
    sampler.add(code.allocator.heap, { kind, values: valuesAt, nulls: nullsAt }, rowCount);
    return sampler.gap;
  };
  code.if(
    i32.lt(gap, count),
    () => code.set(gap, code.call(take, gap, values, nulls, count)),
    () => code.set(gap, i32.sub(gap, count)),
  );
}

/** The first half of DataCube's parallel sort: after it, the receivers in order hold the rows in order. */
export function* sendByQuantiles(
  plan: ExchangePlan,
  { key, memoryBytes }: Extract<Split, { method: 'quantiles' }>,
  context: OperatorContext,
): Task {
  const buffer = new RowBuffer(kindsOf(plan), memoryBytes, context);
  const sampler = new Sampler(SAMPLE_VALUES);
  const hold: Sink = (rows) => {
    sample(rows, key.column, sampler);
    buffer.append(rows);
  };
  yield* drainInto(context.query.pipelinesOf(plan.input), hold, context);
  const values = sampler.values.map((value) =>
    typeof value === 'string' ? value.slice(0, MAX_BOUND_CHARACTERS).toWellFormed() : value,
  );
  const weight = buffer.rowCount / Math.max(1, values.length);
  context.query.exchanges.sendControlMessage(plan.senders, plan.id, serialize({ values, weight }));
  const samples = (yield* context.controlMessagesFrom(plan.senders, plan.id)).map(
    (message): Sample => deserialize(message),
  );
  const receivers = key.descending ? plan.receivers.toReversed() : plan.receivers;
  const nullEntry = key.nullsFirst === key.descending ? receivers.length - 1 : 0;
  const ranges = { key: key.column, bounds: quantilesOf(samples, receivers.length), receivers, nullEntry };
  yield* new Sender(plan, rangeTable(typesOf(plan), ranges, context), context).sendAll(buffer.drain());
}

/** Waits until every sender of the build side has either ended or found that it has too many rows. */
export function* isBuildBroadcast(
  { buildExchange, buildSenders, maxRows }: RunTimeChoice,
  context: OperatorContext,
): Task<boolean> {
  const messages = yield* context.controlMessagesFrom(buildSenders, buildExchange);
  return messages.reduce((rows, message) => rows + deserialize(message), 0) <= maxRows;
}

/** Holds rows back until there are too many to broadcast, or no more. */
export function* sendBuildSide(plan: ExchangePlan, choice: RunTimeChoice, context: OperatorContext): Task {
  const { query } = context;
  const buffer = new RowBuffer(kindsOf(plan), choice.memoryBytes, context);
  const byHash = new Sender(plan, plannedTable(plan, plan.split, context), context);
  const announce = (rowCount: number): void =>
    query.exchanges.sendControlMessage(
      [...new Set([...plan.senders, ...plan.receivers])],
      plan.id,
      serialize(rowCount),
    );
  let isSmall = true;
  const hasOutgrown = (): boolean => buffer.rowCount > choice.maxRows || buffer.hasSpilled;
  // A sender with too many rows knows the outcome. It must not wait: the others may need it to go on reading its input.
  function* giveUp(): Task {
    isSmall = false;
    announce(Infinity);
    yield* byHash.send(buffer.drain());
  }
  const holdOrSend: Sink = (input, handOver) => {
    const { code } = input;
    const rows = Rows.of(code, input.count, input.firstColumns(plan.columns.length));
    const holds = code.parameter(Number(isSmall));
    const hold = (): void => {
      buffer.append(rows);
      code.if(code.call(hasOutgrown), () => {
        code.set(holds, 0);
        handOver(giveUp);
      });
    };
    code.if(holds, hold, () => byHash.split(rows));
  };
  for (const pause of drainInto(query.pipelinesOf(plan.input), holdOrSend, context)) {
    if (!isSmall && byHash.outflow.isClosed) break;
    yield pause;
  }
  if (!isSmall) return yield* byHash.outflow.end();
  announce(buffer.rowCount);
  const isBroadcast = yield* isBuildBroadcast(choice, context);
  yield* (isBroadcast ? new Sender(plan, broadcastTable(plan.receivers), context) : byHash).sendAll(buffer.drain());
}
