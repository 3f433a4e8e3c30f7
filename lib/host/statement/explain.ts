/** EXPLAIN, and EXPLAIN ANALYZE. */
import { packetRowCount } from '../../network/packet.js';
import { explainPlan } from '../../planner/explain.js';
import { explainPipelines } from '../../planner/explain-pipelines.js';
import { EXPLAIN_COLUMN } from '../../sql/statement/description.js';
import type { Selection } from '../../sql/statement/statements.js';
import type { Write } from '../../sql/statement/writes.js';
import { explainPrice } from '../pricing/statement.js';
import type { QueryRunner } from '../query/query-runner.js';
import type { Scheduler } from '../query/scheduler.js';
import { type ModeledStats, statsOf } from '../result/stats.js';
import { linesOf, type Outcome } from './outcome.js';

export function explain(subject: Selection | Write, verbose: boolean, queries: QueryRunner): Outcome {
  const into = subject.type === 'write' ? subject : undefined;
  const plan = queries.planWithoutLocks({ type: 'query', query: subject.query, into });
  return linesOf(EXPLAIN_COLUMN, [...explainPlan(plan), ...(verbose ? explainPipelines(plan) : [])]);
}

/** Reads a statement's rows to their end, and gives its plan with what was measured in their place. */
export async function explainAnalyze(
  { packets: rows, changedRows, measured }: Outcome,
  verbose: boolean,
  startedAtMs: number,
  price: () => ModeledStats | undefined,
): Promise<Outcome> {
  let rowCount = changedRows;
  for await (const packet of rows) rowCount += packetRowCount(packet);
  const { operators, elapsedMs, packets, controlMessages } = statsOf(measured, startedAtMs);
  const priced = price();
  const lines = [
    ...explainPlan((measured as Scheduler).plan, (id) => operators.find((operator) => operator.id === id)?.nodes ?? []),
    ...(verbose ? explainPipelines((measured as Scheduler).plan) : []),
    `${rowCount} rows in ${elapsedMs.toFixed(2)} ms, with ${packets} packets and ${controlMessages} control messages`,
    ...(priced ? explainPrice(priced) : []),
  ];
  return { ...linesOf(EXPLAIN_COLUMN, lines), measured };
}
