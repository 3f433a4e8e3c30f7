/** A sample of a table's rows, and queries like the workload's that are made up from it. */
import { spanOfValue } from '../../catalog/grid.js';
import type { Restriction } from '../../catalog/heat.js';
import { overlaps, type ValueRange } from '../../catalog/value-range.js';
import { histogramOf } from '../../grid/bounds.js';
import type { RangesByColumn } from '../../planner/placement/access-path.js';
import type { Value } from '../../vector/value.js';
import type { QueryType } from './parallelism.js';

/** A type gets its share of so many queries, which puts their mean within a few per cent. */
const DRAWN_QUERIES = 512;
const LEAST_DRAWN_QUERIES = 16;
/** A longer list of values reaches every node in any case. */
const MAX_PIECES = 256;

export class TableSample {
  readonly sampledRows: number;
  /** Of the whole table. */
  readonly rowCount: number;
  /** By column. The rows are in random order. */
  private readonly values: ReadonlyMap<number, readonly Value[]>;
  /** The same in ascending order, without NULLs. */
  private readonly sorted = new Map<number, readonly Value[]>();

  constructor(values: ReadonlyMap<number, readonly Value[]>, rowCount: number) {
    this.values = values;
    this.sampledRows = [...values.values()][0].length;
    this.rowCount = Math.max(rowCount, this.sampledRows);
    for (const [column, list] of values) {
      const histogram = histogramOf(list);
      const repeated = (value: Value, rank: number): Value[] =>
        value === null ? [] : Array(histogram.counts[rank]).fill(value);
      this.sorted.set(column, histogram.values.flatMap(repeated));
    }
  }

  column(column: number): readonly Value[] {
    return this.values.get(column) ?? [];
  }

  sortedColumn(column: number): readonly Value[] {
    return this.sorted.get(column) ?? [];
  }

  /** Each query is built round a sampled row, so that columns which go together in the table do so in the query. */
  drawQueries(type: QueryType): RangesByColumn[] {
    const restrictions = type.restrictions.filter(({ column }) => this.sortedColumn(column).length > 0);
    if (restrictions.length === 0) return [new Map()];
    const shares = restrictions.map((restriction) => (restriction.isRange ? this.shareOf(restriction, type) : 0));
    const count = Math.max(LEAST_DRAWN_QUERIES, Math.ceil(type.share * DRAWN_QUERIES));
    return Array.from({ length: count }, (_, query) => {
      const ranges = restrictions.map(({ column, pieceCount }, i): [number, ValueRange[]] => [
        column,
        Array.from({ length: Math.min(pieceCount, MAX_PIECES) }, (_, piece) =>
          this.rangeAround((query + piece * count) % this.sampledRows, column, shares[i] / pieceCount),
        ),
      ]);
      return new Map(ranges);
    });
  }

  private rangeAround(row: number, column: number, share: number): ValueRange {
    const sorted = this.sortedColumn(column);
    const value = this.column(column)[row] ?? sorted[row % sorted.length];
    const width = Math.min(sorted.length, Math.round(share * this.sampledRows));
    if (width <= 1) return { low: value, high: value };
    const [first, last] = spanOfValue(sorted, value);
    const start = Math.max(0, Math.min(sorted.length - width, Math.round((first + last + 1 - width) / 2)));
    return { low: sorted[start], high: sorted[start + width - 1] };
  }

  /** The share of the rows that lie in a column's ranges. The heat has only the rows that passed all conditions to go by. */
  private shareOf({ column }: Restriction, { ranges, restrictions, matchedRows }: QueryType): number {
    const matchedShare = matchedRows / this.rowCount;
    const allowed = ranges?.get(column);
    if (allowed) {
      const isAllowed = (value: Value): boolean =>
        allowed.some((range) => overlaps(range, { low: value, high: value }));
      return Math.max(matchedShare, this.sortedColumn(column).filter(isAllowed).length / this.sampledRows);
    }
    const byValue = restrictions.filter(({ isRange }) => !isRange);
    const valuesShare = byValue.reduce(
      (share, each) => share * Math.min(1, each.pieceCount / new Set(this.column(each.column)).size),
      1,
    );
    return Math.min(1, matchedShare / valuesShare) ** (1 / (restrictions.length - byValue.length));
  }
}
