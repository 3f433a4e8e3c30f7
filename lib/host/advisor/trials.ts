/** The queries that the advisor runs. None of them leaves a change behind, or adds to the heat. */
import { foldName } from '../../catalog/catalog.js';
import type { Effort } from '../../catalog/heat.js';
import type { Table } from '../../catalog/schema.js';
import { GammaError, SqlState } from '../../error.js';
import type { Binder } from '../../sql/binder.js';
import { type ParsedStatement, parseScript } from '../../sql/parse/parser.js';
import { sourceQuery } from '../../sql/query/table-functions.js';
import type { Statement } from '../../sql/statement/statements.js';
import { LockMode } from '../../transaction/lock/lock-manager.js';
import type { Value } from '../../vector/value.js';
import { type Access, accessesOf, nodeMsOf, UNOBSERVED } from '../heat/accesses.js';
import type { Scheduler } from '../query/scheduler.js';
import { decodeRows } from '../result/result.js';
import type { Executor } from '../statement/executor.js';
import { sampling } from '../statement/initial-bounds.js';
import { type Parameter, type Request, requestOf } from '../statement/request.js';
import type { Session } from '../statement/session.js';

/** A query is run this often, unless it has already taken so long that cold code cannot be the cause. */
const RUNS = 5;
const ENOUGH_MS = 1000;
/** Enough for the planner to use every node, and too few to take any of them time. */
const PROBE_ROWS = 16_384;
const LEAST_NODE_COST_MS = 0.01;
/** Fills 64 nodes evenly to within a fifth, and a grid is made from it in a tenth of a second. */
const SAMPLE_ROWS = 16_384;

export interface TrialContext {
  readonly executor: Executor;
  /** Trials take its settings. */
  readonly session: Session;
  readonly signal?: AbortSignal;
}

export interface NodeCost {
  /** What one more node adds to the time of a query: the thesis's CP. */
  readonly addedMs: number;
  /** What a node's own counters show for a query that gives it nothing to do. */
  readonly idleMs: number;
}

interface Run {
  readonly scheduler: Scheduler;
  readonly elapsedMs: number;
}

/** Runs a statement in a transaction that is rolled back, and drops its rows. */
async function runOnce(request: Request, { executor, session: parent, signal }: TrialContext): Promise<Run> {
  const session = parent.fork();
  let scheduler: Scheduler | undefined;
  const observe = (finished: Scheduler): void => {
    scheduler = finished;
  };
  await session.control({ action: 'begin' });
  try {
    const running = executor.createStatement({ ...request, signal, observer: { observe } }, session);
    for await (const _ of executor.stream(running));
    return { scheduler: scheduler as Scheduler, elapsedMs: performance.now() - running.startedAtMs };
  } finally {
    session.rollBack();
  }
}

async function runOften(request: Request, context: TrialContext): Promise<Run[]> {
  const runs: Run[] = [];
  for (let spentMs = 0; runs.length < RUNS && spentMs < ENOUGH_MS; spentMs += runs[runs.length - 1].elapsedMs)
    runs.push(await runOnce(request, context));
  return runs;
}

function quickestOf(runs: readonly Run[]): Scheduler {
  return runs.map(({ scheduler }) => scheduler).reduce((best, next) => (nodeMsOf(next) < nodeMsOf(best) ? next : best));
}

/** What a statement does with one table, in its quickest run. */
export async function tryStatement(
  parsed: ParsedStatement,
  parameters: readonly Parameter[] | undefined,
  { name }: Table,
  context: TrialContext,
): Promise<Access[]> {
  const request = requestOf(parsed, parameters);
  const bind = (binder: Binder): Statement => {
    const statement = request.bind(binder);
    if (binder.locks.has(foldName(name))) return statement;
    throw new GammaError(SqlState.invalidParameterValue, `it does not use the table "${name}"`);
  };
  const accesses = accessesOf(quickestOf(await runOften({ ...request, bind }, context)));
  return accesses.filter(({ plan }) => foldName(plan.table.name) === foldName(name));
}

/** Times a query with next to no work, on one node and on all. */
export async function measureNodeCost(context: TrialContext): Promise<NodeCost> {
  const probe = async (rowCount: number): Promise<Effort & { elapsedMs: number }> => {
    const [parsed] = await parseScript(`SELECT count(*) FROM generate_series(1, ${rowCount})`);
    const runs = await runOften(requestOf(parsed), context);
    const quickest = quickestOf(runs);
    const elapsedMs = Math.min(...runs.map((run) => run.elapsedMs));
    return { elapsedMs, nodeMs: nodeMsOf(quickest), nodeCount: quickest.nodes.length };
  };
  const all = await probe(PROBE_ROWS);
  const one = await probe(1);
  const idleMs = all.nodeMs / all.nodeCount;
  const slopeMs = (all.elapsedMs - one.elapsedMs) / Math.max(1, all.nodeCount - one.nodeCount);
  return { addedMs: Math.max(slopeMs, idleMs, LEAST_NODE_COST_MS), idleMs };
}

/** The values of some columns in rows chosen at random, as the engine holds them. */
export async function sampleColumns(
  { name, columns: expected }: Table,
  columns: readonly number[],
  { executor, signal }: TrialContext,
): Promise<Map<number, Value[]>> {
  const bind = (binder: Binder): Statement => {
    const table = binder.environment.catalog.table(name);
    if (table?.columns !== expected)
      throw new GammaError(SqlState.objectInUse, `table "${name}" was dropped or redefined while it was being studied`);
    binder.lock(name, LockMode.IS);
    const rows = sourceQuery({ from: 'table', table }, table.columns, binder);
    return { type: 'select', query: sampling(rows, columns, SAMPLE_ROWS) };
  };
  const running = executor.createStatement({ bind, signal, observer: UNOBSERVED });
  const rows: Value[][] = [];
  for await (const batch of executor.stream(running)) rows.push(...decodeRows(batch.packets, batch.columns));
  return new Map(columns.map((column, i) => [column, rows.map((row) => row[i])]));
}
