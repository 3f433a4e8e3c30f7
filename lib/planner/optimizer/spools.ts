/**
 * Chooses for each shared subplan between a spool, which runs it once and keeps its rows for all readers, and a copy for
 * each reader, into which that reader's conditions are pushed. It is copied only if it is deterministic and that is cheaper.
 */
import { isVolatile, mayFail } from '../../functions/properties.js';
import { filtered, readerOf } from '../../logical/build.js';
import type { Reader, Relation, Subplan, Variables } from '../../logical/relation.js';
import { childrenOf, columnsReadIn, subplanOf } from '../../logical/traversal.js';
import { allOf, anyOf, columnsIn, type Expression, mapColumns } from '../../plan/expression.js';
import type { Estimator } from '../estimate.js';
import { allowedRanges } from '../ranges.js';
import { inlined, isDeterministic, mapReaders, readersIn, subplansUnder } from './share.js';

/* Rough costs of a row. Only their ratios matter. */
const SCAN = 0.25;
const PARSE = 10;
const BUILD = 3;
const SORT = 8;
const SPOOL_WRITE = 3;
const SPOOL_READ = 1;
/** A spool is a task of its own, and bit filters and index joins cannot reach through it. */
const SPOOL_START = 1000;
/** Copies of copies would multiply without this bound. */
const MAX_COPIES = 16;

export interface SpoolContext {
  readonly variables: Variables;
  /** Makes every subplan with several readers a spool, whatever it costs. */
  readonly isForced: boolean;
  /** Pushes conditions down, and drops what `outputs` do not need. */
  narrow(relation: Relation, outputs: readonly Expression[]): Relation;
  withJoinOrder(relation: Relation, outputs: readonly Expression[]): { relation: Relation; estimator: Estimator };
}

/** The statement's own relation, or that of a spool. */
interface Tree {
  relation: Relation;
  readonly outputs: readonly Expression[];
}

/** What one reader wants of a subplan, in the subplan's own columns. */
interface Demand {
  readonly conditions: readonly Expression[];
  readonly positions: readonly number[];
}

function readsThroughIndex(relation: Relation): boolean {
  if (relation.op !== 'filter' || relation.input.op !== 'source') return false;
  const { source, columns } = relation.input;
  return (
    source.from === 'table' &&
    source.table.indexes.some((index) => allowedRanges(relation.conditions, columns[index.columns[0]].index))
  );
}

function costOf(relation: Relation, estimator: Estimator): number {
  const rows = estimator.rows(relation);
  if (readsThroughIndex(relation)) return rows;
  const children = childrenOf(relation);
  const below = children.reduce((sum, child) => sum + costOf(child, estimator), 0);
  const [input, build] = children.map(estimator.rows);
  switch (relation.op) {
    case 'source':
      return rows * (relation.source.from === 'file' ? PARSE : SCAN);
    case 'join':
      return below + input + BUILD * build + rows;
    case 'aggregate':
      return below + input + BUILD * rows;
    case 'sort':
    case 'window':
      return below + SORT * input;
    default:
      return below + SCAN * rows;
  }
}

function demandsOn(subplan: Subplan, { relation: root, outputs }: Tree): Demand[] {
  const read = columnsReadIn(root, columnsIn(outputs));
  const found: [Reader, readonly Expression[]][] = [];
  const visit = (relation: Relation, above: readonly Expression[]): void => {
    if (subplanOf(relation) === subplan) found.push([relation as Reader, above]);
    for (const child of childrenOf(relation)) visit(child, relation.op === 'filter' ? relation.conditions : []);
  };
  visit(root, []);
  return found.map(([{ columns }, conditions]) => ({
    positions: [...columns.keys()].filter((position) => read.has(columns[position].index)),
    conditions: conditions
      .filter((condition) => !isVolatile(condition) && !mayFail(condition))
      .map((condition) =>
        mapColumns(condition, ({ index }) => subplan.columns[columns.findIndex((column) => column.index === index)]),
      ),
  }));
}

/** The subplan, cut down to the rows and columns that some demand has. MATERIALIZED keeps all rows. */
function treeFor(
  { relation, columns, materialized }: Subplan,
  demands: readonly Demand[],
  context: SpoolContext,
): Tree {
  const outputs = columns.filter((_, position) => demands.some(({ positions }) => positions.includes(position)));
  const isRestricted = materialized !== 'always' && demands.every(({ conditions }) => conditions.length > 0);
  const wanted = isRestricted ? [anyOf(demands.map(({ conditions }) => allOf(conditions)))] : [];
  return { relation: context.narrow(filtered(relation, wanted), outputs), outputs };
}

function isBetterCopied(subplan: Subplan, demands: readonly Demand[], spool: Tree, context: SpoolContext): boolean {
  if (subplan.materialized === 'always') return false;
  if (demands.length === 1) return true;
  if (context.isForced || demands.length > MAX_COPIES || !isDeterministic(spool.relation)) return false;
  if (subplan.materialized === 'never') return true;
  const price = ({ relation, outputs }: Tree): { cost: number; rows: number } => {
    const { relation: ordered, estimator } = context.withJoinOrder(relation, outputs);
    return { cost: costOf(ordered, estimator), rows: estimator.rows(ordered) };
  };
  const once = price(spool);
  const copies = demands.map((demand) =>
    demand.conditions.length > 0 ? price(treeFor(subplan, [demand], context)) : once,
  );
  const spooled = once.cost + SPOOL_START + once.rows * (SPOOL_WRITE + SPOOL_READ * demands.length);
  return copies.reduce((sum, { cost }) => sum + cost, 0) < spooled;
}

/** In the result every shared subplan is a spool, and has only the columns that are read. */
export function chooseSpools(relation: Relation, outputs: readonly Expression[], context: SpoolContext): Relation {
  const root: Tree = { relation, outputs };
  const spools = new Map<Subplan, Tree>();
  for (const subplan of subplansUnder(relation)) {
    const reading = [root, ...spools.values()].filter((tree) =>
      readersIn(tree.relation).some(({ source }) => source.subplan === subplan),
    );
    const demands = reading.flatMap((tree) => demandsOn(subplan, tree));
    if (demands.length === 0) continue;
    const spool = treeFor(subplan, demands, context);
    if (!isBetterCopied(subplan, demands, spool, context)) {
      spools.set(subplan, spool);
      continue;
    }
    const inline = (reader: Reader): Relation =>
      reader.source.subplan === subplan ? inlined(reader, demands.length, context.variables) : reader;
    for (const tree of reading) tree.relation = context.narrow(mapReaders(tree.relation, inline), tree.outputs);
  }

  const finished = new Map<Subplan, Subplan>();
  const relink = ({ source: { subplan }, columns }: Reader): Relation => {
    const spool = finished.get(subplan) as Subplan;
    return readerOf(
      spool,
      spool.columns.map((column) => columns[subplan.columns.indexOf(column)]),
    );
  };
  for (const [subplan, tree] of [...spools].reverse()) {
    const columns = subplan.columns.filter((column) => tree.outputs.includes(column));
    finished.set(subplan, { ...subplan, relation: mapReaders(tree.relation, relink), columns });
  }
  return spools.size > 0 ? mapReaders(root.relation, relink) : root.relation;
}
