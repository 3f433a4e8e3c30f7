/** The ways in which a table is searched, from a workload that is tried out or from the table's heat. */
import type { AccessPattern, Effort, TableHeat } from '../../catalog/heat.js';
import type { Table } from '../../catalog/schema.js';
import { asGammaError, GammaError, invalidValue, SqlState } from '../../error.js';
import type { RangesByColumn } from '../../planner/placement/access-path.js';
import { type ParsedStatement, parseScript } from '../../sql/parse/parser.js';
import { checkOptionNames } from '../options.js';
import type { WorkloadQuery } from './advice.js';
import { type TrialContext, tryStatement } from './trials.js';

const STATEMENTS = ['SelectStmt', 'InsertStmt', 'UpdateStmt', 'DeleteStmt'];
/** What a node's time may be out by. The first queries of a process wait for the compiler, on every node. */
const WARM_NOISE_MS = 2;
const COLD_NOISE_MS = 100;

export interface Search extends AccessPattern, Effort {
  readonly text: string;
  readonly frequency: number;
  readonly matchedRows: number;
  /** For each node. */
  readonly noiseMs: number;
  /** The heat has none. */
  readonly ranges?: RangesByColumn;
}

/** An error says which query it is about, and keeps its code. */
async function about<Outcome>(position: number, work: () => Promise<Outcome>): Promise<Outcome> {
  try {
    return await work();
  } catch (cause) {
    const { code, message } = asGammaError(cause);
    throw new GammaError(code, `query ${position + 1} of the workload: ${message}`, { cause });
  }
}

async function parseQuery(query: WorkloadQuery): Promise<ParsedStatement> {
  if (typeof query?.sql !== 'string') throw invalidValue('it must be an object with its statement as sql');
  checkOptionNames(query, ['sql', 'frequency', 'parameters'], 'it');
  const { sql, frequency = 1 } = query;
  if (!Number.isFinite(frequency) || frequency < 0) {
    const shown = typeof frequency === 'string' ? `'${frequency}'` : frequency;
    throw invalidValue(`frequency must be a number from 0 up, not ${shown}`);
  }
  const statements = await parseScript(sql);
  if (statements.length !== 1) throw invalidValue(`it must be one statement, not ${statements.length}`);
  if (STATEMENTS.some((type) => type in statements[0].node)) return statements[0];
  throw new GammaError(SqlState.featureNotSupported, 'the advisor takes only SELECT, INSERT, UPDATE and DELETE');
}

/** Nothing is run until all of the workload has been parsed. */
export async function searchesOfWorkload(
  workload: readonly WorkloadQuery[],
  table: Table,
  context: TrialContext,
): Promise<Search[]> {
  if (!Array.isArray(workload)) throw invalidValue('the workload must be an array of { sql, frequency }');
  if (workload.length === 0) throw invalidValue('the workload is empty; leave it out to go by the recorded heat');
  const statements: ParsedStatement[] = [];
  for (const [i, query] of workload.entries()) statements.push(await about(i, () => parseQuery(query)));
  if (workload.every(({ frequency }) => frequency === 0)) throw invalidValue('every frequency in the workload is 0');

  const searches: Search[] = [];
  for (const [i, { sql, frequency = 1, parameters }] of workload.entries()) {
    if (frequency === 0) continue;
    for (const { plan, ...access } of await about(i, () => tryStatement(statements[i], parameters, table, context)))
      searches.push({
        ...access,
        text: sql,
        frequency,
        noiseMs: WARM_NOISE_MS,
        ranges: plan.op === 'scan' ? plan.ranges : undefined,
      });
  }
  return searches;
}

function patternText({ restrictions, joinKeys }: AccessPattern, { columns }: Table): string {
  const conditions = restrictions.map(({ column, isRange, pieceCount }) => {
    const test = isRange ? 'BETWEEN ? AND ?' : pieceCount > 1 ? 'IN (?, …)' : '= ?';
    return `${columns[column].name} ${test}`;
  });
  const join = joinKeys.length > 0 ? `, joined on ${joinKeys.map((key) => columns[key].name).join(', ')}` : '';
  return (conditions.join(' AND ') || 'all rows') + join;
}

export function searchesOfHeat(heat: TableHeat | undefined, table: Table): Search[] {
  if (!heat)
    throw new GammaError(
      SqlState.objectNotInPrerequisiteState,
      `table "${table.name}" has no recorded heat: run some queries on it first, or give a workload`,
    );
  return Array.from(heat.patterns.values(), ({ count, matchedRows, quickest, isWarm, ...pattern }) => ({
    ...pattern,
    ...quickest,
    text: patternText(pattern, table),
    frequency: count,
    noiseMs: isWarm ? WARM_NOISE_MS : COLD_NOISE_MS,
    matchedRows: matchedRows / count,
  })).sort((left, right) => right.frequency - left.frequency);
}
