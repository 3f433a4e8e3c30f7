/** Where a table's rows go, from its WITH options: the declustering, the disks and the backups. */
import { isReplicated } from '../../catalog/copies.js';
import {
  type Declustering,
  type Fragment,
  type Grid,
  type NodeId,
  placingColumns,
  type Table,
} from '../../catalog/schema.js';
import { invalidValue, unsupported } from '../../error.js';
import { calculate } from '../../expression/calculator.js';
import { untyped } from '../../functions/constants.js';
import { convert } from '../../functions/typing.js';
import { MAX_GRID_COLUMNS } from '../../limits.js';
import type { Column } from '../../types/index.js';
import { compareValues, type Value } from '../../vector/value.js';
import { type Binder, suggestion } from '../binder.js';
import { splitList } from '../expression/literals.js';
import { isStorageParameter } from '../names/postgres-names.js';
import { columnPosition } from '../names/scope.js';

const GRID_OPTIONS = ['fragment_rows', 'frequencies', 'ideal_nodes'];
export const TABLE_OPTIONS = ['decluster', 'bounds', 'degree', 'replicas', ...GRID_OPTIONS];

type Options = ReadonlyMap<string, string>;
type Named = Pick<Table, 'name' | 'columns'>;
type Placing = Pick<Table, 'declustering' | 'fragments'>;

function boundsOf(text: string, { type }: Column): Value[] {
  const bounds = splitList(text, "'").map((bound) => calculate(convert(untyped(bound), type)));
  if (bounds.some((bound, i) => i > 0 && compareValues(bounds[i - 1], bound) >= 0))
    throw invalidValue(`bounds must ascend, and '${text}' does not`);
  return bounds;
}

function gridOf(columns: readonly number[], options: Options, before?: Grid): Grid {
  if (new Set(columns).size < columns.length) throw invalidValue('a grid cannot have the same column twice');
  if (columns.length > MAX_GRID_COLUMNS) throw invalidValue(`a grid can have at most ${MAX_GRID_COLUMNS} columns`);
  const numbers = (
    option: string,
    count: number,
    wanted: string,
    isGood: (value: number) => boolean,
  ): number[] | undefined => {
    const values = options.get(option)?.split(',').map(Number);
    if (!values || (values.length === count && values.every(isGood))) return values;
    throw invalidValue(`${option} must be ${wanted}, not '${options.get(option)}'`);
  };
  const isCount = (value: number): boolean => Number.isSafeInteger(value) && value >= 1;
  const each = 'for each column of the grid';
  const ones = columns.map(() => 1);
  const uses =
    numbers('frequencies', columns.length, `a number above 0 ${each}`, (value) => value > 0 && value < 1e300) ??
    before?.frequencies ??
    ones;
  const total = uses.reduce((sum, use) => sum + use);
  return {
    method: 'grid',
    columns,
    frequencies: uses.map((use) => use / total),
    idealNodes:
      numbers('ideal_nodes', columns.length, `a whole number from 1 ${each}`, isCount) ?? before?.idealNodes ?? ones,
    fragmentRows: numbers('fragment_rows', 1, 'a whole number from 1', isCount)?.[0] ?? before?.fragmentRows,
  };
}

function declusteringOf({ name, columns }: Named, options: Options, before?: Declustering): Declustering {
  const bounds = options.get('bounds');
  const ranged = (column: number): Declustering => ({
    method: 'range',
    column,
    bounds: bounds === undefined ? undefined : boundsOf(bounds, columns[column]),
  });
  if (before && !options.has('decluster')) {
    if (before.method === 'range' && (bounds !== undefined || options.has('degree'))) return ranged(before.column);
    return before.method === 'grid' ? gridOf(before.columns, options, before) : before;
  }
  const text = options.get('decluster') ?? 'round_robin';
  const [, word = '', list] = /^\s*(\w+)\s*(?:\((.*)\))?\s*$/s.exec(text) ?? [];
  const method = word.toLowerCase();
  const keys = list?.trim() ? splitList(list, '"').map((column) => columnPosition(columns, column, name)) : [];
  if (method === 'round_robin' && list === undefined) return { method };
  if (method === 'hash' && keys.length > 0) return { method, columns: keys };
  if (method === 'range' && keys.length === 1) return ranged(keys[0]);
  if (method === 'grid' && keys.length > 0) return gridOf(keys, options);
  throw invalidValue(
    `decluster must be 'round_robin', 'hash(columns)', 'range(column)' or 'grid(columns)', not '${text}'`,
  );
}

function hasBackups(options: Options, { environment }: Binder, before?: Placing): boolean {
  const replicas = options.get('replicas');
  if (replicas === undefined) return before ? isReplicated(before) : environment.replicas > 1;
  if (replicas !== '1' && replicas !== '2') throw invalidValue(`replicas must be 1 or 2, not ${replicas}`);
  if (replicas === '2' && environment.catalog.contents.diskCount < 2)
    throw invalidValue('replicas = 2 needs at least 2 disks');
  return replicas === '2';
}

/** Each fragment has its backup with the next one. A lone fragment has it on the machine's next disk. */
function chained(nodes: readonly NodeId[], diskCount: number | undefined): Fragment[] {
  return nodes.map((node, i) => ({
    node,
    backup: diskCount && (nodes.length > 1 ? nodes[(i + 1) % nodes.length] : (node + 1) % diskCount),
    rowCount: 0,
    recentRows: 0,
    deletedRows: 0,
  }));
}

/** What the options leave out stays as in `before`, or else takes its default. */
export function placeTable(table: Named, options: Options, binder: Binder, before?: Placing): Placing {
  const { catalog, downNodes } = binder.environment;
  const { tables, diskCount } = catalog.contents;
  const unknown = [...options.keys()].find((option) => !TABLE_OPTIONS.includes(option));
  if (unknown && isStorageParameter(unknown)) throw unsupported(`the table option ${unknown}`);
  if (unknown) throw invalidValue(`there is no table option "${unknown}"${suggestion(unknown, TABLE_OPTIONS)}`);
  const declustering = declusteringOf(table, options, before?.declustering);
  if (options.has('bounds') && declustering.method !== 'range')
    throw invalidValue("bounds needs decluster = 'range(column)'");
  const forGrid = GRID_OPTIONS.find((option) => options.has(option));
  if (forGrid && declustering.method !== 'grid') throw invalidValue(`${forGrid} needs decluster = 'grid(columns)'`);

  // A table with backups can do without a node until it is repaired.
  const isChained = hasBackups(options, binder, before);
  const disks = [...Array(diskCount).keys()].filter((node) => isChained || !downNodes.has(node));
  const which = disks.length < diskCount ? 'disks that are up' : 'disks';
  const keepsDegree =
    before &&
    !options.has('bounds') &&
    (before.declustering.method !== 'range' || before.declustering === declustering);
  const degree = Number(
    options.get('degree') ?? Math.min(disks.length, keepsDegree ? before.fragments.length : Infinity),
  );
  if (!Number.isInteger(degree) || degree < 1 || degree > disks.length)
    throw invalidValue(
      `degree must be from 1 to the number of ${which}, ${disks.length}, not ${options.get('degree') ?? degree}`,
    );
  const rangeCount = declustering.method === 'range' && declustering.bounds ? declustering.bounds.length + 1 : degree;
  if (rangeCount > degree)
    throw invalidValue(`${rangeCount - 1} bounds make ${rangeCount} ranges, but the table has only ${degree} disks`);
  // Tables on all disks stay aligned, for local joins. Smaller ones follow one another round the disks.
  const first = degree === disks.length ? 0 : tables.reduce((sum, { fragments }) => sum + fragments.length, 0);
  const nodes = Array.from({ length: rangeCount }, (_, i) => disks[(first + i) % disks.length]);
  return { declustering, fragments: chained(nodes, isChained ? diskCount : undefined) };
}

/** For a load into a table that exists, whose options must not contradict it. */
export function checkPlacedAs(table: Table, options: Options, binder: Binder): void {
  const keyOf = ({ declustering, fragments }: Placing): string =>
    String([
      declustering.method,
      placingColumns(declustering),
      (options.has('degree') || options.has('bounds')) && fragments.length,
      isReplicated({ fragments }),
    ]);
  if (options.size > 0 && keyOf(placeTable(table, options, binder, table)) !== keyOf(table))
    throw invalidValue(`table "${table.name}" already exists, and is declustered in another way`);
}
