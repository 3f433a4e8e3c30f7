import { readFileSync } from 'node:fs';
import type { Argv } from 'yargs';
import { GammaError, SqlState, withFileErrors } from '../../error.js';
import { printable } from '../../formats/printable.js';
import type { Advice, Database, WorkloadQuery } from '../../index.js';
import { checkIsDatabase, DASH, UsageError, valueFlag, withDatabase, withMachineFlags } from '../../terminal/flags.js';
import { counted, print, tableLines, withProgress } from '../../terminal/print.js';

const SHOWN_QUERIES = 12;
const QUERY_WIDTH = 60;

interface WorkloadFlags {
  readonly query?: string[];
  readonly frequency?: string[];
  readonly workload?: string;
}

const repeatedFlag = (describe: string) =>
  ({
    type: 'string',
    requiresArg: true,
    describe,
    coerce: (given: string | string[]): string[] => [given].flat().map((text) => text.replace(DASH, '-')),
  }) as const;

function frequencyOf(text: string): number {
  const frequency = Number(text.trim() || Number.NaN);
  if (Number.isFinite(frequency) && frequency >= 0) return frequency;
  throw new UsageError(`--frequency must be a number from 0 up, not '${text}'`);
}

function readWorkload(path: string): WorkloadQuery[] {
  const text = withFileErrors(`read '${path}'`, () => readFileSync(path === '-' ? 0 : path, 'utf8'));
  try {
    return JSON.parse(text.replace(/^\ufeff/, ''));
  } catch (error) {
    throw new GammaError(SqlState.invalidTextRepresentation, `'${path}' is not JSON: ${(error as Error).message}`);
  }
}

function workloadOf({ query = [], frequency = [], workload }: WorkloadFlags): WorkloadQuery[] | undefined {
  if (frequency.length > 0 && frequency.length !== query.length)
    throw new UsageError('give one --frequency for each --query, or none at all');
  if (workload !== undefined) return readWorkload(workload);
  return query.length > 0 ? query.map((sql, i) => ({ sql, frequency: frequencyOf(frequency[i] ?? '1') })) : undefined;
}

function shortened(sql: string): string {
  const characters = [...sql.trim().replace(/\s+/g, ' ')];
  return characters.length > QUERY_WIDTH ? `${characters.slice(0, QUERY_WIDTH - 1).join('')}…` : characters.join('');
}

function adviceText(advice: Advice): string {
  const { table, decluster, degree, sql, reasons, candidates, current, queries, source } = advice;
  const isFigure = (column: number): boolean => column > 0;
  const compared = [...candidates, { ...current, decluster: `now: ${current.decluster}` }].map((candidate) => [
    candidate.decluster,
    String(candidate.degree),
    candidate.nodesPerQuery.toFixed(1),
    candidate.imbalance.toFixed(2),
  ]);
  const measured = queries
    .toSorted((left, right) => right.share - left.share)
    .slice(0, SHOWN_QUERIES)
    .map(({ query, share, matchedRows, workMs, idealNodes, expectedNodes }) => [
      shortened(query),
      `${(100 * share).toFixed(1)}%`,
      Math.round(matchedRows).toLocaleString('en-US'),
      workMs.toFixed(2),
      String(idealNodes),
      expectedNodes.toFixed(1),
    ]);
  const basis = source === 'heat' ? 'its recorded heat' : 'the workload';
  const sections = [
    [`${table}: ${decluster} on ${counted(degree, 'disk')}, going by ${basis}`],
    [`  ${sql};`],
    reasons.map((reason) => `- ${reason}`),
  ].map((lines) => lines.map((line) => printable(line)));
  if (queries.length > 0)
    sections.push(tableLines(['declustering', 'disks', 'nodes per query', 'imbalance'], compared, isFigure), [
      ...tableLines(['query', 'share', 'rows', 'work ms', 'ideal nodes', 'expected nodes'], measured, isFigure),
      ...(queries.length > SHOWN_QUERIES ? [`and ${queries.length - SHOWN_QUERIES} more, which --json lists`] : []),
    ]);
  return `${sections.map((lines) => lines.join('\n')).join('\n\n')}\n`;
}

/** A table with no recorded queries is skipped. The command fails only if that holds for every table. */
async function adviseAll(db: Database): Promise<Advice[]> {
  const heat = await db.query('SELECT table_name, reads + writes FROM gamma_heat WHERE column_name IS NULL ORDER BY 1');
  const tables = heat.arrays().map(([name, accesses]) => ({ name: String(name), hasHeat: accesses !== 0 }));
  if (!tables.some(({ hasHeat }) => hasHeat))
    throw new GammaError(
      SqlState.objectNotInPrerequisiteState,
      'no table has recorded heat: run some queries first, or name a table and give --query or --workload',
    );
  const all: Advice[] = [];
  for (const { name, hasHeat } of tables) {
    if (hasHeat) all.push(await withProgress(() => db.advise(name), `studying ${name}`));
    else console.error(`gamma: table "${printable(name)}" has no recorded heat`);
  }
  return all;
}

export function addAdvise(cli: Argv): Argv {
  return cli.command(
    'advise [table]',
    'Recommend a declustering and a degree, for some queries or from the recorded heat. It changes nothing.',
    (command) =>
      withMachineFlags(command)
        .demandOption('db')
        .positional('table', { type: 'string', describe: 'The table [default: all that have heat]' })
        .options({
          query: repeatedFlag('A query of the workload; may be repeated'),
          frequency: repeatedFlag('How often each --query runs, in the same order [default: equally often]'),
          workload: valueFlag('A JSON file with [{ "sql": …, "frequency": … }], or - for standard input'),
          json: { type: 'boolean', describe: 'Print the advice as JSON: an object, or without a table an array' },
        })
        .conflicts('workload', 'query')
        .example('$0 advise --db shop.gamma', '')
        .example('$0 advise orders --db shop.gamma --workload queries.json', ''),
    async (flags) => {
      const { table } = flags;
      if (table === undefined && (flags.query ?? flags.workload) !== undefined)
        throw new UsageError('name the table that the workload is for');
      const workload = workloadOf(flags);
      checkIsDatabase(flags);
      const advice = await withDatabase<Advice | Advice[]>(flags, (db) =>
        table === undefined ? adviseAll(db) : withProgress(() => db.advise(table, workload), `studying ${table}`),
      );
      await print(flags.json ? `${JSON.stringify(advice, null, 2)}\n` : [advice].flat().map(adviceText).join('\n'));
    },
  );
}
