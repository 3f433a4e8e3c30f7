/**
 * Split tables that wait for the data, as DataCube proposes. The senders hold their rows back, tell one another what
 * they have seen, and each reaches the same decision from the same control messages. The host is not asked.
 */
import { deserialize, serialize } from 'node:v8';
import { type ExchangePlan, type RunTimeChoice, type Split, typesOf } from '../../plan/plan.js';
import { compareValues, type Value } from '../../vector/value.js';
import { kindsOf, type OperatorContext } from '../context.js';
import { RowBuffer } from '../rows/row-buffer.js';
import { Sampler } from '../sampler.js';
import { drain, pull, type Stream, type Task } from '../stream.js';
import { broadcastTable, plannedTable, rangeTable, type SplitTable } from './split-table.js';

const SAMPLE_VALUES = 512;
/** A prefix of a text sorts where the text does, nearly enough for a bound. */
const MAX_BOUND_CHARACTERS = 200;

export interface Routing {
  readonly table: SplitTable;
  readonly rows: Stream;
}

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

/** The first half of DataCube's parallel sort: after it, the receivers in order hold the rows in order. */
export function* splitByQuantiles(
  plan: ExchangePlan,
  { key, memoryBytes }: Extract<Split, { method: 'quantiles' }>,
  context: OperatorContext,
): Task<Routing> {
  const buffer = new RowBuffer(kindsOf(plan), memoryBytes, context);
  const sampler = new Sampler(SAMPLE_VALUES);
  yield* drain(context.query.open(plan.input), (batch) => {
    buffer.add(batch);
    sampler.add(context.heap, batch.column(key.column), batch.count);
  });
  const values = sampler.values.map((value) =>
    typeof value === 'string' ? value.slice(0, MAX_BOUND_CHARACTERS).toWellFormed() : value,
  );
  context.query.exchanges.sendControlMessage(plan.senders, plan.id, serialize({ values, weight: sampler.weight }));
  const samples = (yield* context.controlMessagesFrom(plan.senders, plan.id)).map(
    (message): Sample => deserialize(message),
  );
  const receivers = key.descending ? plan.receivers.toReversed() : plan.receivers;
  const nullEntry = key.nullsFirst === key.descending ? receivers.length - 1 : 0;
  return {
    table: rangeTable(
      typesOf(plan),
      { key: key.column, bounds: quantilesOf(samples, receivers.length), receivers, nullEntry },
      context,
    ),
    rows: buffer.replay(),
  };
}

/** Waits until every sender of the build side has either ended or found that it has too many rows. */
export function* isBuildBroadcast(
  { buildExchange, buildSenders, maxRows }: RunTimeChoice,
  context: OperatorContext,
): Task<boolean> {
  const messages = yield* context.controlMessagesFrom(buildSenders, buildExchange);
  return messages.reduce((rows, message) => rows + deserialize(message), 0) <= maxRows;
}

export function* splitBuildSide(plan: ExchangePlan, choice: RunTimeChoice, context: OperatorContext): Task<Routing> {
  const input = context.query.open(plan.input);
  context.closeWith(input);
  const buffer = new RowBuffer(kindsOf(plan), choice.memoryBytes, context);
  const isSmall = (): boolean => buffer.rowCount <= choice.maxRows && !buffer.hasSpilled;
  while (isSmall()) {
    const batch = yield* pull(input);
    if (!batch) break;
    buffer.add(batch);
  }
  context.query.exchanges.sendControlMessage(
    [...new Set([...plan.senders, ...plan.receivers])],
    plan.id,
    serialize(isSmall() ? buffer.rowCount : Infinity),
  );
  // A sender with too many rows knows the outcome. It must not wait: the others may need it to go on reading its input.
  const table =
    isSmall() && (yield* isBuildBroadcast(choice, context))
      ? broadcastTable(plan.receivers)
      : plannedTable(plan, plan.split, context);
  function* rows(): Stream {
    yield* buffer.replay();
    yield* input;
  }
  return { table, rows: rows() };
}
