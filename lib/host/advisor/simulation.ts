/** Places a sample as a declustering would, and asks the optimizer which nodes each made-up query would use. */
import { spanOfValue } from '../../catalog/grid.js';
import type { Declustering, Table } from '../../catalog/schema.js';
import { makeDirectory, rowsPerSlot } from '../../grid/directory.js';
import { quantilesOf } from '../../operators/exchange/run-time-splits.js';
import type { RangesByColumn } from '../../planner/placement/access-path.js';
import { slotsInRanges } from '../../planner/placement/choose-fragments.js';
import { delayMs, type QueryType, weightedMean } from './parallelism.js';
import type { TableSample } from './sample.js';

/** A rule of thumb: a node that must send its rows elsewhere to be joined counts as so many. */
const REDISTRIBUTING_NODES = 1.5;
/** A less simple declustering must cost no more than this share of a simpler one. */
const CLEARLY_BETTER = 0.9;
/** A declustering whose fullest disk has more than so many times its share is never recommended. */
const MAX_IMBALANCE = 2;

export interface Outcome {
  readonly declustering: Declustering;
  readonly degree: number;
  /** For each type of query. */
  readonly nodes: readonly number[];
  readonly nodesPerQuery: number;
  readonly imbalance: number;
  /** In nodes: those that a query starts, and its delay at the price of a node, times the imbalance. */
  readonly cost: number;
}

export function joinsInPlace(declustering: Declustering, { joinKeys }: QueryType): boolean {
  return declustering.method === 'hash' && declustering.columns.every((column) => joinKeys.includes(column));
}

/** Of outcomes in order of simplicity. */
export function bestOf(outcomes: readonly Outcome[]): Outcome {
  const balanced = outcomes.filter(({ imbalance }) => imbalance <= MAX_IMBALANCE);
  const fit = balanced.length > 0 ? balanced : outcomes;
  const least = Math.min(...fit.map(({ cost }) => cost));
  const simplest = fit.find(({ cost }) => cost * CLEARLY_BETTER <= least) as Outcome;
  const kindOf = ({ declustering }: Outcome): string =>
    declustering.method === 'grid' ? `grid ${declustering.columns.length}` : declustering.method;
  return fit
    .filter((outcome) => kindOf(outcome) === kindOf(simplest))
    .reduce((best, next) => (next.cost < best.cost ? next : best));
}

export class Simulation {
  private readonly table: Table;
  private readonly types: readonly QueryType[];
  private readonly sample: TableSample;
  private readonly nodeCostMs: number;
  /** For each type. Every declustering gets the same. */
  private readonly queries: readonly (readonly RangesByColumn[])[];

  constructor(table: Table, types: readonly QueryType[], sample: TableSample, nodeCostMs: number) {
    this.table = table;
    this.types = types;
    this.sample = sample;
    this.nodeCostMs = nodeCostMs;
    this.queries = types.map((type) => sample.drawQueries(type));
  }

  ofDesign(design: Declustering, degree: number): Outcome {
    const fragments = Array.from({ length: degree }, (_, node) => ({ ...this.table.fragments[0], node }));
    const placed = { ...this.table, declustering: this.withBounds(design, degree), fragments };
    const evenRows = this.sample.sampledRows / degree;
    // A sample is uneven by luck, which must not count against hashing.
    const luck = 3 * Math.sqrt(evenRows);
    return this.outcomeOf(placed, (Math.max(...this.sampledRowsPerSlot(placed)) - luck) / evenRows);
  }

  ofPresent(): Outcome {
    const rows = this.table.fragments.map(({ rowCount }) => rowCount);
    return this.outcomeOf(this.table, (Math.max(...rows) * rows.length) / this.sample.rowCount);
  }

  private withBounds(design: Declustering, degree: number): Declustering {
    const { sample } = this;
    if (design.method === 'range')
      return {
        ...design,
        bounds: quantilesOf([{ values: [...sample.sortedColumn(design.column)], weight: 1 }], degree),
      };
    if (design.method !== 'grid' || sample.sampledRows === 0) return design;
    const columns = design.columns.map((column) => sample.column(column));
    return { ...design, directory: makeDirectory(design, columns, sample.rowCount, degree) };
  }

  private sampledRowsPerSlot(placed: Table): Float64Array {
    const { sample } = this;
    const { declustering, fragments } = placed;
    const rows = new Float64Array(fragments.length);
    if (declustering.method === 'grid' && declustering.directory) {
      const columns = declustering.columns.map((column) => sample.column(column));
      return rowsPerSlot(declustering.directory, columns, rows.length);
    }
    if (declustering.method === 'range') {
      for (const value of sample.column(declustering.column)) rows[spanOfValue(declustering.bounds ?? [], value)[0]]++;
    } else if (declustering.method === 'hash') {
      for (let row = 0; row < sample.sampledRows; row++) {
        const values = declustering.columns.map((column) => sample.column(column)[row]);
        const key = new Map(declustering.columns.map((column, i) => [column, [{ low: values[i], high: values[i] }]]));
        // A key with NULL in it gets all slots, and so counts for the first. It too lies on one node.
        rows[slotsInRanges(placed, key)[0]]++;
      }
    } else rows.fill(sample.sampledRows / rows.length);
    return rows;
  }

  private nodesFor(placed: Table, { restrictions }: QueryType, queries: readonly RangesByColumn[]): number {
    const { declustering, fragments } = placed;
    // A made-up range may be as narrow as one value, which hashing would find.
    const isScattered =
      declustering.method === 'hash' &&
      restrictions.some(({ column, isRange }) => isRange && declustering.columns.includes(column));
    if (isScattered) return fragments.length;
    return queries.reduce((sum, ranges) => sum + slotsInRanges(placed, ranges).length, 0) / queries.length;
  }

  private outcomeOf(placed: Table, fullest: number): Outcome {
    const { types, queries, nodeCostMs } = this;
    const { declustering, fragments } = placed;
    const nodes = types.map((type, i) => this.nodesFor(placed, type, queries[i]));
    const imbalance = Math.max(1, fullest || 1);
    const cost = weightedMean(types, (type, i) => {
      const moves = type.joinKeys.length > 0 && fragments.length > 1 && !joinsInPlace(declustering, type);
      return nodes[i] * (moves ? REDISTRIBUTING_NODES : 1) + delayMs(type, nodes[i]) / nodeCostMs;
    });
    const nodesPerQuery = weightedMean(types, (_, i) => nodes[i]);
    return { declustering, degree: fragments.length, nodes, nodesPerQuery, imbalance, cost: cost * imbalance };
  }
}
