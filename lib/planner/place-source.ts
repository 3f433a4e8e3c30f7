/** Plans the reading of a table, a file or generated rows, on as few nodes as can hold the rows that are wanted. */
import type { NodeId, Table } from '../catalog/schema.js';
import { overlaps, type ValueRange } from '../catalog/value-range.js';
import { GammaError, SqlState } from '../error.js';
import { withKernels } from '../expression/calculator.js';
import { KIB } from '../limits.js';
import type { Expression } from '../plan/expression.js';
import { isText, totalBytes } from '../plan/files.js';
import type { ValuesPlan } from '../plan/plan.js';
import { ROW_ADDRESS, shapeOf } from '../plan/tables.js';
import type { SourceRelation, Variable } from '../sql/relation.js';
import { placementHashes } from '../vector/hashing.js';
import { kindOf } from '../vector/types.js';
import { vectorOf } from '../vector/vector.js';
import { chooseLookup, leadingValues, type RangesByColumn } from './access-path.js';
import type { Placed, Placement, PlanBuilder } from './placed.js';
import { allowedRanges } from './ranges.js';

/** Less than this is read on one node: it is over too soon to gain from more. */
const PARALLEL_TEXT_BYTES = 256 * KIB;
const PARALLEL_ROWS = 8192;
const PARALLEL_DECODED_ROWS = 65_536;

function hashedSlots(
  { columns, fragments }: Table,
  keys: readonly number[],
  ranges: RangesByColumn,
): Set<number> | undefined {
  const { combinations, width } = leadingValues(keys, ranges);
  if (width < keys.length) return undefined;
  const types = keys.map((key) => columns[key].type);
  return withKernels((arena) => {
    const vectors = types.map((type, key) =>
      vectorOf(
        kindOf(type),
        combinations.map((values) => values[key]),
        arena,
      ),
    );
    const slots = placementHashes(vectors, types, combinations.length, arena);
    arena.kernels.splitByHash(slots, combinations.length, fragments.length);
    return new Set(combinations.map((_, row) => arena.heap.int32(slots + 4 * row)));
  });
}

/** The nodes whose fragments can hold rows in these ranges. */
export function nodesToScan(table: Table, ranges: RangesByColumn): NodeId[] {
  const { declustering, fragments } = table;
  let mayHold = (_slot: number): boolean => true;
  if (declustering.method === 'hash') {
    const slots = hashedSlots(table, declustering.columns, ranges);
    if (slots) mayHold = (slot) => slots.has(slot);
  } else if (declustering.method === 'range' && ranges.has(declustering.column)) {
    const { bounds = [] } = declustering;
    const held = (slot: number): ValueRange => ({
      low: bounds[slot - 1] ?? null,
      lowOpen: true,
      high: bounds[slot] ?? null,
    });
    mayHold = (slot) =>
      slot <= bounds.length && Boolean(ranges.get(declustering.column)?.some((range) => overlaps(range, held(slot))));
  }
  return fragments.filter((_, slot) => mayHold(slot)).map(({ node }) => node);
}

export function checkNodesAreUp(table: Table, nodes: readonly NodeId[], { machine }: PlanBuilder): void {
  const down = nodes.find((node) => machine.downNodes.has(node));
  if (down !== undefined)
    throw new GammaError(
      SqlState.systemError,
      `table "${table.name}" needs node ${down}, which is down; reopen the database`,
    );
}

export function placementOf(
  { declustering, fragments }: Table,
  indexOf: (column: number) => number,
): Placement | undefined {
  const slots = fragments.map(({ node }) => node);
  if (declustering.method === 'hash') return { keys: declustering.columns.map((key) => [indexOf(key)]), slots };
  return declustering.method === 'range'
    ? { keys: [[indexOf(declustering.column)]], slots, bounds: declustering.bounds ?? [] }
    : undefined;
}

export function tableColumnsOf({ source, columns }: SourceRelation, wanted: readonly Variable[]): number[] {
  const addressAt = source.from === 'table' ? source.table.columns.length : Infinity;
  return wanted
    .map((variable) => columns.indexOf(variable))
    .map((position) => (position === addressAt ? ROW_ADDRESS : position));
}

/** `conditions` are those that the rows are about to be filtered by. */
export function placeSource(
  relation: SourceRelation,
  needed: ReadonlySet<number>,
  conditions: readonly Expression[],
  builder: PlanBuilder,
): Placed {
  const { source, columns } = relation;
  const { liveNodes } = builder;
  const layout = source.from === 'series' ? columns : columns.filter(({ index }) => needed.has(index));
  const tableColumns = tableColumnsOf(relation, layout);
  const rows = builder.estimator.rows(relation);
  const literal = (values: ValuesPlan['rows']): Placed => ({
    plan: builder.operator(
      { op: 'values', rows: values.map((row) => tableColumns.map((position) => row[position])) },
      layout,
      values.length,
    ),
    layout,
    nodes: liveNodes.slice(0, 1),
  });
  if (source.from === 'values') return literal(source.rows);
  if (source.from === 'file') {
    const { files } = source;
    const refusal = tableColumns.map((column) => files.columns[column].refusal).find(Boolean);
    if (refusal) throw new GammaError(refusal.code, refusal.message);
    const isLarge = isText(files) ? totalBytes(files.parts) >= PARALLEL_TEXT_BYTES : rows >= PARALLEL_DECODED_ROWS;
    const nodes = isLarge ? liveNodes : liveNodes.slice(0, 1);
    return {
      plan: builder.operator({ op: 'file', files, tableColumns, nodes }, layout, rows),
      layout,
      nodes,
      ordered: true,
    };
  }
  if (source.from !== 'table') {
    const nodes = rows >= PARALLEL_ROWS ? liveNodes : liveNodes.slice(0, 1);
    const draft = { op: source.from, rowCount: source.rowCount, tableColumns, nodes };
    return { plan: builder.operator(draft, layout, rows), layout, nodes };
  }

  const { table } = source;
  const ranges = new Map<number, ValueRange[]>();
  for (const position of tableColumns) {
    const allowed = position === ROW_ADDRESS ? undefined : allowedRanges(conditions, columns[position].index);
    if (allowed) ranges.set(position, allowed);
  }
  const nodes = nodesToScan(table, ranges);
  if (nodes.length === 0) return literal([]);
  checkNodesAreUp(table, nodes, builder);
  const shareOf = (position: number): number =>
    builder.estimator.share(conditions.filter((condition) => allowedRanges([condition], columns[position].index)));
  const lookup = chooseLookup(table, ranges, shareOf, builder.settings);
  const scan = {
    op: 'scan',
    table: shapeOf(table),
    tableColumns,
    forWrite: Boolean(source.forWrite),
    ranges: builder.settings.segment_skipping ? ranges : new Map(),
    lookup,
  } as const;
  return {
    plan: builder.operator(scan, layout, lookup ? Math.max(1, rows * builder.estimator.share(conditions)) : rows),
    layout,
    nodes,
    placement: placementOf(table, (position) => columns[position].index),
  };
}
