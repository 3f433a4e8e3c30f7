/** A table declustered by ranges or by a grid takes its bounds from a sample of the first rows that it is given. */
import { type Declustering, type Grid, rowCountOf, type Table } from '../../catalog/schema.js';
import { makeDirectory } from '../../grid/directory.js';
import { grouped } from '../../logical/build.js';
import type { Query, Relation } from '../../logical/relation.js';
import { quantilesOf } from '../../operators/exchange/run-time-splits.js';
import { callOf } from '../../plan/expression.js';
import type { Write } from '../../sql/statement/writes.js';
import { BIGINT, DOUBLE } from '../../types/index.js';
import type { Value } from '../../vector/value.js';
import type { QueryRunner } from '../query/query-runner.js';

/** With so many, eight fragments differ by about one per cent. A grid has many more bounds, and is balanced by its sample too. */
const RANGE_SAMPLE_ROWS = 65_536;
const GRID_SAMPLE_ROWS = 131_072;

/** Rows that came while there were no bounds must stay findable, so a table with rows gets none until it is rewritten. */
export function setsBounds({ table, stores }: Write): boolean {
  const { declustering } = table;
  const lacksBounds =
    declustering.method === 'range' ? !declustering.bounds : declustering.method === 'grid' && !declustering.directory;
  return stores && lacksBounds && rowCountOf(table) === 0;
}

/** Some columns of so many rows, chosen at random. */
export function sampling({ relation, outputs }: Query, columns: readonly number[], count: number): Query {
  const order = [{ expression: callOf('random', DOUBLE), descending: false, nullsFirst: false }];
  const shuffled: Relation = { op: 'sort', input: relation, order };
  return {
    relation: { op: 'limit', input: shuffled, offset: 0, count },
    outputs: columns.map((column) => outputs[column]),
  };
}

/** A list of values for each column. */
async function sampleOf(
  query: Query,
  columns: readonly number[],
  count: number,
  queries: QueryRunner,
): Promise<Value[][]> {
  const rows = await queries.values(sampling(query, columns, count));
  return columns.map((_, i) => rows.map((row) => row[i]));
}

async function countOf({ relation }: Query, queries: QueryRunner): Promise<number> {
  const variable = queries.binder.variables.create('count', BIGINT);
  const outputs = [{ name: 'count', expression: variable }];
  const [[count]] = await queries.values({ relation: grouped(relation, [], [{ variable, name: 'count' }]), outputs });
  return Number(count);
}

async function withDirectory(grid: Grid, { table, query }: Write, queries: QueryRunner): Promise<Declustering> {
  const sample = await sampleOf(query, grid.columns, GRID_SAMPLE_ROWS, queries);
  const { length } = sample[0];
  if (length === 0) return grid;
  const rowCount = length < GRID_SAMPLE_ROWS ? length : Math.max(length, await countOf(query, queries));
  const ways = table.fragments.length;
  const directory = makeDirectory(grid, sample, rowCount, ways);
  // Or else every grid with fewer cells than disks would begin on the same one.
  return { ...grid, directory: { ...directory, slots: directory.slots.map((slot) => (slot + table.id) % ways) } };
}

/** Returns the table itself if it needs no bounds, or gets no rows. */
export async function withBounds(write: Write, queries: QueryRunner): Promise<Table> {
  const { table, query } = write;
  let { declustering } = table;
  if (!setsBounds(write)) return table;
  if (declustering.method === 'grid') declustering = await withDirectory(declustering, write, queries);
  else if (declustering.method === 'range') {
    const [values] = await sampleOf(query, [declustering.column], RANGE_SAMPLE_ROWS, queries);
    if (values.length > 0)
      declustering = { ...declustering, bounds: quantilesOf([{ values, weight: 1 }], table.fragments.length) };
  }
  return declustering === table.declustering ? table : { ...table, declustering };
}
