/** The declusterings that are worth comparing for a workload. */
import type { Declustering, Grid, Table } from '../../catalog/schema.js';
import { distinctCount } from '../../catalog/statistics.js';
import { type QueryType, weightedMean } from './parallelism.js';

/** The most used columns, and sets of columns, are tried. */
const KEYS_TRIED = 4;
const GRID_COLUMNS_TRIED = 3;
/** More cells than these make the directory larger, but spare no query a node. */
const MOST_CELLS_PER_NODE = 64;
const MOST_RANGES = 4096;

const ascending = (columns: readonly number[]): number[] => columns.toSorted((left, right) => left - right);
const twoDigits = (value: number): number => Number(value.toPrecision(2));
const restricted = ({ restrictions }: QueryType): number[] => restrictions.map(({ column }) => column);

/** The keys that the queries name, by the share of the workload that names each. */
function mostUsed(types: readonly QueryType[], keysOf: (type: QueryType) => (readonly number[])[]): number[][] {
  const uses = new Map<string, { key: number[]; share: number }>();
  for (const type of types)
    for (const key of keysOf(type).map(ascending))
      if (key.length > 0) uses.set(String(key), { key, share: (uses.get(String(key))?.share ?? 0) + type.share });
  return [...uses.values()]
    .sort((left, right) => right.share - left.share || left.key.length - right.key.length)
    .slice(0, KEYS_TRIED)
    .map(({ key }) => key);
}

function hashKeysOf({ restrictions, joinKeys }: QueryType): (readonly number[])[] {
  const byValue = restrictions.filter(({ isRange }) => !isRange).map(({ column }) => column);
  return [byValue, joinKeys].flatMap((key) => [...key.map((column) => [column]), ...(key.length > 1 ? [key] : [])]);
}

/** The fragment size is the thesis's: the rows of the average query, shared among its M nodes. */
function gridOn(columns: readonly number[], types: readonly QueryType[], rowCount: number, degree: number): Grid {
  const dimensionsOf = (type: QueryType): number => restricted(type).filter((each) => columns.includes(each)).length;
  const idealOf = (some: readonly QueryType[]): number =>
    Math.max(1, Math.min(degree, Math.round(Math.sqrt(weightedMean(some, ({ idealNodes }) => idealNodes ** 2)))));
  const users = columns.map((column) => types.filter((type) => restricted(type).includes(column)));
  const uses = users.map((some) => some.reduce((sum, type) => sum + type.share / dimensionsOf(type), 0));
  const allUses = uses.reduce((sum, use) => sum + use);
  const served = types.filter((type) => dimensionsOf(type) > 0);
  const leastRows = columns.length === 1 ? rowCount / MOST_RANGES : (2 * rowCount) / (MOST_CELLS_PER_NODE * degree);
  const fragmentRows = weightedMean(served, ({ matchedRows }) => matchedRows) / idealOf(served);
  return {
    method: 'grid',
    columns,
    frequencies: uses.map((use) => Math.max(1, Math.round((100 * use) / allUses || 0)) / 100),
    idealNodes: users.map(idealOf),
    fragmentRows: Math.max(1, Math.floor(Math.min(rowCount / degree, twoDigits(Math.max(leastRows, fragmentRows))))),
  };
}

function subsetsOf(columns: readonly number[]): number[][] {
  return Array.from({ length: 2 ** columns.length }, (_, bits) => columns.filter((_, i) => bits & (1 << i)));
}

/** The simplest come first. They have no bounds yet. There is always a hash and a range, if only to be compared with. */
export function designsFor(
  table: Table,
  types: readonly QueryType[],
  rowCount: number,
  degree: number,
): Declustering[] {
  const distinct = table.statistics.map(distinctCount);
  const selecting = mostUsed(types, (type) => restricted(type).map((column) => [column])).flat();
  const fallback = selecting[0] ?? Math.max(0, distinct.indexOf(Math.max(...distinct)));
  const hashKeys = mostUsed(types, hashKeysOf);
  const grids = subsetsOf(degree > 1 ? selecting.slice(0, GRID_COLUMNS_TRIED) : [])
    .filter((columns) => columns.length > 0)
    .sort((left, right) => left.length - right.length);
  return [
    { method: 'round_robin' },
    ...(hashKeys.length > 0 ? hashKeys : [[fallback]]).map((columns) => ({ method: 'hash', columns }) as const),
    ...(selecting.length > 0 ? selecting : [fallback]).map((column) => ({ method: 'range', column }) as const),
    ...grids.map((columns) => gridOn(ascending(columns), types, rowCount, degree)),
  ];
}
