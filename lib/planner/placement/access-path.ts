/** Chooses between an index and a scan, by the share of the table that the conditions are expected to leave. */
import { type Index, rowCountOf, type Table } from '../../catalog/schema.js';
import { isPoint, type ValueRange } from '../../catalog/value-range.js';
import type { IndexLookup, IndexProbe } from '../../plan/tables.js';
import type { Value } from '../../vector/value.js';
import type { Settings } from '../settings.js';

/** Beyond this many combinations of values, a further column of a key is left to the filter. */
const MAX_PROBES = 4096;
/** As in Gamma, a selection of 1% goes through an index and one of 10% does not, unless the index is clustered. */
const SCATTERED_SHARE = 0.02;
const CLUSTERED_SHARE = 0.2;
/** So few rows are always worth looking up, if only to lock pages in place of the whole file. */
const FEW_ROWS = 32;
/** A node gives the index up when it finds this many times what would have justified it. */
const TOLERATED_ERROR = 4;

export type RangesByColumn = ReadonlyMap<number, readonly ValueRange[]>;

/** The combinations of values that are allowed in the first of these columns, for as long as those are single values. */
export function leadingValues(
  columns: readonly number[],
  ranges: RangesByColumn,
): { combinations: Value[][]; width: number } {
  let combinations: Value[][] = [[]];
  let width = 0;
  for (const allowed of columns.map((column) => ranges.get(column))) {
    if (!allowed?.every(isPoint) || combinations.length * allowed.length > MAX_PROBES) break;
    combinations = combinations.flatMap((values) => allowed.map(({ low }) => [...values, low]));
    width++;
  }
  return { combinations, width };
}

function probesOf(
  { columns, method }: Index,
  ranges: RangesByColumn,
): { probes: IndexProbe[]; used: number[] } | undefined {
  const { combinations, width } = leadingValues(columns, ranges);
  const next = method === 'btree' ? ranges.get(columns[width]) : undefined;
  if (next && (width === 0 || combinations.length * next.length <= MAX_PROBES))
    return {
      probes: combinations.flatMap((equal) => next.map((range) => ({ equal, range }))),
      used: columns.slice(0, width + 1),
    };
  const isUsable = method === 'btree' ? width > 0 : width === columns.length;
  return isUsable ? { probes: combinations.map((equal) => ({ equal })), used: columns.slice(0, width) } : undefined;
}

/** `shareOf` estimates what the conditions on one column leave. */
export function chooseLookup(
  table: Table,
  ranges: RangesByColumn,
  shareOf: (column: number) => number,
  settings: Settings,
): IndexLookup | undefined {
  if (settings.access_path === 'scan') return undefined;
  const tableRows = rowCountOf(table);
  const candidates = table.indexes.flatMap((index) => {
    const { probes, used } = probesOf(index, ranges) ?? {};
    if (!probes || !used) return [];
    const findsOne = index.isUnique && probes.every(({ equal }) => equal.length === index.columns.length);
    const rows = findsOne ? probes.length : used.reduce((count, column) => count * shareOf(column), tableRows);
    // Skipping by bounds already spares a scan most of a clustered table.
    const share = index.isClustered && !settings.segment_skipping ? CLUSTERED_SHARE : SCATTERED_SHARE;
    const worthRows = settings.access_path === 'index' ? Infinity : Math.max(FEW_ROWS, share * tableRows);
    const maxRows = Math.max(1024, (TOLERATED_ERROR * worthRows) / table.fragments.length);
    return rows <= worthRows ? [{ cost: rows / share, lookup: { index, probes, maxRows } }] : [];
  });
  return candidates.sort((left, right) => left.cost - right.cost)[0]?.lookup;
}
