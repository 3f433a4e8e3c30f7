/** Plans a join as look-ups in an index of one side, when the other side has few rows. */
import { nodesOf } from '../../../catalog/copies.js';
import { type Index, placingColumns, rowCountOf, type Table } from '../../../catalog/schema.js';
import { isVolatile } from '../../../functions/properties.js';
import type { JoinRelation, Relation, SourceRelation } from '../../../logical/relation.js';
import { columnsIn, type Expression } from '../../../plan/expression.js';
import { type IndexJoinPlan, shapeOf } from '../../../plan/tables.js';
import { splitConditions } from '../../estimate.js';
import { oneCopyOfEach } from '../choose-fragments.js';
import { laidOut, type Placed, type PlanBuilder, positionOf } from '../plan-builder.js';
import { tableColumnsOf } from '../source.js';

/** A look-up and its fetch cost about as much as scanning this many rows past a bit filter. */
const SCANNED_PER_LOOKUP = 500;

const KINDS: readonly string[] = ['inner', 'left', 'semi', 'anti'] satisfies IndexJoinPlan['kind'][];

interface Candidate {
  readonly outer: Relation;
  readonly source: SourceRelation;
  readonly table: Table;
  readonly index: Index;
  readonly filters: readonly Expression[];
  /** What the outer side gives for the index's first columns, and for the table's declustering columns if it has them all. */
  readonly keys: readonly Expression[];
  readonly routing?: readonly Expression[];
  readonly foundRows: number;
}

function candidatesOf(join: JoinRelation, side: 0 | 1, { estimator }: PlanBuilder): Candidate[] {
  const [inner, outer] = side === 1 ? [join.right, join.left] : [join.left, join.right];
  const source = inner.op === 'filter' ? inner.input : inner;
  if (source.op !== 'source' || source.source.from !== 'table' || source.source.table.indexes.length === 0) return [];
  const { table } = source.source;
  const { declustering } = table;
  // The conditions are tested again on the rows that are found, which a volatile key would fail.
  const pairs = splitConditions(join).keys.filter((pair) => !pair.nullsMatch && !pair.some(isVolatile));
  const valueFor = (column: number): Expression | undefined =>
    pairs.find((pair) => pair[side].op === 'column' && pair[side].index === source.columns[column].index)?.[1 - side];
  const placedBy =
    declustering.method === 'hash' || declustering.method === 'range'
      ? placingColumns(declustering).map(valueFor)
      : [undefined];
  const routing = placedBy.includes(undefined) ? undefined : (placedBy as Expression[]);
  if (join.kind !== 'inner' && !routing && table.fragments.length > 1) return [];
  return table.indexes.flatMap((index) => {
    const given = index.columns.map(valueFor);
    const keys = (given.includes(undefined) ? given.slice(0, given.indexOf(undefined)) : given) as Expression[];
    if (keys.length < (index.method === 'hash' ? given.length : 1)) return [];
    const perKey =
      rowCountOf(table) /
      estimator.distinct(index.columns.slice(0, keys.length).map((column) => source.columns[column]));
    const filters = inner.op === 'filter' ? inner.conditions : [];
    return [
      { outer, source, table, index, filters, keys, routing, foundRows: estimator.rows(outer) * Math.max(1, perKey) },
    ];
  });
}

/** Returns nothing when no index serves, or when a hash join would be cheaper. */
export function placeIndexJoin(
  join: JoinRelation,
  needed: ReadonlySet<number>,
  builder: PlanBuilder,
  place: (relation: Relation, needed: ReadonlySet<number>) => Placed,
): Placed | undefined {
  const { join_algorithm: algorithm, access_path: accessPath } = builder.settings;
  if (!KINDS.includes(join.kind) || !(algorithm === 'index' || (algorithm === 'auto' && accessPath !== 'scan')))
    return undefined;
  const [best] = [...candidatesOf(join, 1, builder), ...(join.kind === 'inner' ? candidatesOf(join, 0, builder) : [])]
    .filter(({ foundRows, table }) => algorithm === 'index' || foundRows * SCANNED_PER_LOOKUP <= rowCountOf(table))
    .sort((left, right) => left.foundRows - right.foundRows);
  if (!best) return undefined;

  const { table, source, index, routing = [] } = best;
  const { declustering } = table;
  const conditions = [...best.filters, ...join.conditions];
  const read = columnsIn(conditions, new Set(needed));
  const [outer, computed] = builder.prepare({ ...place(best.outer, read), ordered: false }, read, [
    ...routing,
    ...best.keys,
  ]);
  const keys = computed.map((variable) => positionOf(outer, variable));
  const routedBy = keys.splice(0, routing.length);
  const forWrite = source.source.from === 'table' && Boolean(source.source.forWrite);
  const copies = oneCopyOfEach(table, [...table.fragments.keys()], forWrite, builder);
  const [nodes, targets] = [nodesOf(copies), copies.map(({ node }) => node)];
  let input: Placed;
  if (nodes.length === 1) input = builder.gather(outer, nodes[0]);
  else if (routedBy.length === 0) input = builder.exchange(outer, { method: 'broadcast' }, nodes);
  else if (declustering.method === 'range')
    input = builder.route(outer, { method: 'range', key: routedBy[0], bounds: declustering.bounds ?? [] }, targets);
  else input = builder.route(outer, { method: 'hash', keys: routedBy }, targets);

  const fetched = source.columns.filter((column) => read.has(column.index));
  const both = [...input.layout, ...fetched];
  const draft = {
    op: 'index_join',
    kind: join.kind as IndexJoinPlan['kind'],
    input: input.plan,
    table: shapeOf(table),
    tableColumns: tableColumnsOf(source, fetched),
    forWrite,
    copies,
    index,
    keys,
    conditions: conditions.map((condition) => laidOut(condition, both)),
  } as const;
  const layout = join.kind === 'inner' || join.kind === 'left' ? both : input.layout;
  return { plan: builder.operator(draft, layout, builder.estimator.rows(join)), layout, nodes };
}
