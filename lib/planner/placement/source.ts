/** Plans the reading of a table, a file or generated rows, on as few nodes as can hold the rows that are wanted. */
import { isIntact, nodesOf } from '../../catalog/copies.js';
import type { Table } from '../../catalog/schema.js';
import { GammaError } from '../../error.js';
import { KIB } from '../../limits.js';
import type { Source, SourceRelation, Variable } from '../../logical/relation.js';
import type { Expression } from '../../plan/expression.js';
import { isText, totalBytes } from '../../plan/files.js';
import type { ValuesPlan } from '../../plan/plan.js';
import { ROW_ADDRESS, shapeOf } from '../../plan/tables.js';
import { allowedRanges, rangesByColumn } from '../ranges.js';
import { chooseLookup } from './access-path.js';
import { sharesToScan, slotsToScan } from './choose-fragments.js';
import type { Placed, Placement, PlanBuilder } from './plan-builder.js';

/** Less than this is read on one node: it is over too soon to gain from more. */
const PARALLEL_TEXT_BYTES = 256 * KIB;
const PARALLEL_ROWS = 8192;
const PARALLEL_DECODED_ROWS = 65_536;
/** A look-up of fewer rows than this in each fragment is not split between its two copies. */
const SHARED_LOOKUP_ROWS = 64;

function placementOf({ declustering, fragments }: Table, indexOf: (column: number) => number): Placement | undefined {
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
  const { workNodes } = builder;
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
    nodes: workNodes.slice(0, 1),
  });
  if (source.from === 'values') return literal(source.rows);
  if (source.from === 'file') {
    const { files } = source;
    const refusal = tableColumns.map((column) => files.columns[column].refusal).find(Boolean);
    if (refusal) throw new GammaError(refusal.code, refusal.message);
    const isLarge = isText(files) ? totalBytes(files.parts) >= PARALLEL_TEXT_BYTES : rows >= PARALLEL_DECODED_ROWS;
    const nodes = isLarge ? workNodes : workNodes.slice(0, 1);
    return {
      plan: builder.operator({ op: 'file', files, tableColumns, nodes }, layout, rows),
      layout,
      nodes,
      ordered: true,
    };
  }
  if (source.from === 'yielded') {
    const { job, nodes } = source;
    return { plan: builder.operator({ op: 'yielded', job, tableColumns }, layout, rows), layout, nodes, ordered: true };
  }
  if (source.from === 'series' || source.from === 'wisconsin') {
    const nodes = rows >= PARALLEL_ROWS ? workNodes : workNodes.slice(0, 1);
    const draft = { op: source.from, rowCount: source.rowCount, tableColumns, nodes };
    return { plan: builder.operator(draft, layout, rows), layout, nodes };
  }

  const { table, forWrite = false } = source as Extract<Source, { from: 'table' }>;
  const variables = columns.map(({ index }) => index);
  const slots = slotsToScan(table, conditions, variables);
  if (slots.length === 0) return literal([]);
  const ranges = rangesByColumn(
    conditions,
    tableColumns.filter((position) => position !== ROW_ADDRESS),
    variables,
  );
  const shareOf = (position: number): number =>
    builder.estimator.share(conditions.filter((condition) => allowedRanges([condition], columns[position].index)));
  const lookup = chooseLookup(table, ranges, shareOf, builder.settings);
  const readRows = lookup ? Math.max(1, rows * builder.estimator.share(conditions)) : rows;
  const isSmall = lookup !== undefined && readRows < SHARED_LOOKUP_ROWS * slots.length;
  const shares = isIntact(table, builder.machine.downNodes)
    ? undefined
    : sharesToScan(table, slots, { forWrite, isSmall }, builder);
  if (!lookup && !forWrite && table.id !== builder.writtenTable && slots.length === table.fragments.length)
    for (const [i, { index }] of layout.entries())
      builder.scannedColumns.set(index, { table, position: tableColumns[i] });
  const skips = builder.settings.segment_skipping;
  const scan = { op: 'scan', table: shapeOf(table), tableColumns, forWrite, ranges, skips, lookup, shares } as const;
  return {
    plan: builder.operator(scan, layout, readRows),
    layout,
    nodes: shares ? nodesOf(shares) : slots.map((slot) => table.fragments[slot].node),
    placement: shares ? undefined : placementOf(table, (position) => columns[position].index),
  };
}
