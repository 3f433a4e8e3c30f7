/** Turns the counts of one operator on one node into the efforts that a model has prices for. */
import { PAGE_BYTES } from '../../kernels/abi.js';
import type { Costs } from '../../model/fields.js';
import type { Effort } from '../../model/work.js';
import type { Expression } from '../../plan/expression.js';
import type { ExchangePlan, Plan } from '../../plan/plan.js';
import type { IndexJoinPlan, ScanPlan, TableShape } from '../../plan/tables.js';
import { fragmentOf, type Part, type Run, sum, valueBytesOf, widthsOf } from './run.js';

export const rows = (operation: keyof Costs['rowMs'], count: number): Effort[] =>
  count > 0 ? [{ kind: 'rows', operation, count }] : [];

/** With `keptRows`, only so many leading rows are held in order. */
export const sorting = (count: number, keptRows = count): Effort[] =>
  rows('compare', count * Math.log2(Math.max(1, Math.min(count, keptRows))));

/** Equal parts of expressions are shared, and are computed once. */
function operationsIn(expressions: readonly Expression[], seen = new Set<Expression>()): number {
  for (const expression of expressions) {
    if (!('args' in expression) || seen.has(expression)) continue;
    operationsIn(expression.args, seen.add(expression));
  }
  return seen.size;
}

export const computing = (expressions: readonly Expression[], count: number): Effort[] =>
  rows('expression', count * operationsIn(expressions));

function scanning(table: TableShape, { node, counters, tally }: Part, run: Run): Effort[] {
  if (tally.scannedRows === 0) return [];
  const { rowBytes } = fragmentOf(run, table, node);
  return [
    { kind: 'scan', rows: tally.scannedRows, rowBytes, segmentBytes: counters.pagesRead * PAGE_BYTES },
    ...rows('stored', tally.scannedRows),
  ];
}

function lookingUp(plan: ScanPlan | IndexJoinPlan, { node, tally }: Part, run: Run): Effort[] {
  const { table, tableColumns } = plan;
  const index = plan.op === 'scan' ? plan.lookup?.index : plan.index;
  if (!index || tally.probes === 0) return [];
  const fragment = fragmentOf(run, table, node);
  return [
    {
      kind: 'look-up',
      fragment,
      keyBytes: sum(widthsOf(run, table, index.columns)),
      isClustered: index.isClustered,
      probes: tally.probes,
      entries: tally.entries,
      rows: tally.fetchedRows,
      columnBytes: widthsOf(run, table, tableColumns),
    },
    ...rows('stored', tally.fetchedRows),
    ...rows('compare', tally.probes * Math.log2(1 + fragment.rows)),
  ];
}

/** A node's word to the host that it has no rows is part of the operator's start-up cost. */
function sending({ node, tally }: Part, host?: number): Effort[] {
  return [
    ...rows('send', tally.sentRows),
    ...[...tally.sentBytes]
      .filter(([to, bytes]) => to !== node && (to !== host || bytes > 0))
      .map(([to, bytes]): Effort => ({ kind: 'send', to, bytes })),
  ];
}

/** A probe side that turned out not to need moving was never sent, and so is not received. */
export function exchanging(plan: ExchangePlan, part: Part, run: Run, isSent: boolean): Effort[] {
  const [host] = run.scheduler.plan.receivers;
  return [...sending(part, host), ...rows('receive', isSent && plan.receivers[0] !== host ? part.counters.rows : 0)];
}

/** The modelled machine has its own format for rows. */
function usingScratch(kind: 'read' | 'write', byteCount: number, rowCount: number, { tally }: Part): Effort[] {
  if (byteCount === 0) return [];
  const bytes = Math.max(0, byteCount - (rowCount * tally.formatBytes) / Math.max(1, tally.encodedRows));
  return [{ kind, bytes, rows: rowCount }, ...rows('stored', rowCount)];
}

export function spilling(part: Part, share = 1): Effort[] {
  return usingScratch('write', part.counters.spilledBytes * share, part.tally.spilledRows * share, part);
}

/** What is spilled is read back at least once. */
export function reloading(part: Part): Effort[] {
  const { reloadedBytes, reloadedRows, spilledRows } = part.tally;
  return usingScratch(
    'read',
    Math.max(part.counters.spilledBytes, reloadedBytes),
    Math.max(spilledRows, reloadedRows),
    part,
  );
}

/** What a writing operator does as its rows arrive: filling new pages, and building indexes anew. */
export function loading(table: TableShape, part: Part, run: Run): Effort[] {
  const { sealedRows, sealedBytes, builtEntries } = part.tally;
  const efforts = [...scanning(table, part, run), ...sending(part), ...rows('stored', sealedRows)];
  if (sealedRows > 0) efforts.push({ kind: 'append', rows: sealedRows, rowBytes: sealedBytes / sealedRows });
  for (const { id, columns } of table.indexes) {
    const entries = builtEntries.get(id);
    if (entries)
      efforts.push(
        { kind: 'append', rows: entries, rowBytes: sum(widthsOf(run, table, columns)) },
        ...sorting(entries),
      );
  }
  return efforts;
}

/**
 * What it does to existing pages, once its input has ended. A machine that updates a row where it lies leaves alone the
 * indexes whose keys stay the same, unless the row must move to keep a clustered order.
 */
export function changing(table: TableShape, { node, tally }: Part, run: Run, inPlace?: readonly number[]): Effort[] {
  const { insertedRows, insertedBytes, removedRows, changedEntries } = tally;
  const fragment = fragmentOf(run, table, node);
  const efforts = rows('stored', insertedRows + removedRows);
  if (insertedRows > 0) efforts.push({ kind: 'insert', rows: insertedRows, rowBytes: insertedBytes / insertedRows });
  if (removedRows > 0) efforts.push({ kind: 'delete', fragment, rows: removedRows });
  const rekeyed = table.indexes.filter(({ columns }) => !inPlace || columns.some((key) => inPlace.includes(key)));
  for (const { id, columns } of rekeyed.some(({ isClustered }) => isClustered) ? table.indexes : rekeyed) {
    const changes = changedEntries.get(id);
    if (!changes) continue;
    efforts.push(
      { kind: 'index-change', entries: fragment.rows, keyBytes: sum(widthsOf(run, table, columns)), changes },
      ...rows('compare', changes * Math.log2(1 + fragment.rows)),
    );
  }
  return efforts;
}

/** The efforts of an operator that passes rows on as it gets them. */
export function streaming(plan: Plan, part: Part, run: Run): Effort[] {
  const { counters, tally, rowsOf } = part;
  switch (plan.op) {
    case 'scan':
      return [...lookingUp(plan, part, run), ...scanning(plan.table, part, run)];
    case 'index_join':
      return [...lookingUp(plan, part, run), ...computing(plan.conditions, tally.fetchedRows)];
    case 'file': {
      const bytes = sum(plan.files.parts.map(({ byteCount }) => byteCount)) / plan.nodes.length;
      return [{ kind: 'read', bytes }, ...rows('stored', counters.rows)];
    }
    case 'export': {
      const rowBytes = sum(plan.input.columns.map(({ type }) => valueBytesOf(type)));
      return [{ kind: 'write', bytes: rowsOf(plan.input) * rowBytes }, ...rows('stored', rowsOf(plan.input))];
    }
    case 'wisconsin':
    case 'series':
    case 'values':
      return rows('expression', counters.rows * plan.columns.length);
    case 'filter':
      return computing(plan.conditions, rowsOf(plan.input));
    case 'project':
      return computing(plan.expressions, counters.rows);
    case 'build_filter':
    case 'bit_filter':
    case 'locate':
      return rows('compare', rowsOf(plan.input));
    default:
      return [];
  }
}
