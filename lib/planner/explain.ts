/** Draws a plan for EXPLAIN. Each exchange is a split table, and what hangs below it is a stage. */

import { nodesOf } from '../catalog/copies.js';
import type { Index, NodeId } from '../catalog/schema.js';
import { algorithmOf } from '../operators/join/algorithms.js';
import type { Counters } from '../plan/counters.js';
import { type Expression, isComparison, nameOf } from '../plan/expression.js';
import { FORMAT_NAMES } from '../plan/files.js';
import { type ExchangePlan, inputsOf, type JoinPlan, type Plan, type SortKey } from '../plan/plan.js';
import type { MaintenanceTask } from '../plan/tables.js';
import { type Column, formatType, isNumeric } from '../types/index.js';
import { formatByteSize } from '../vector/byte-size.js';
import { presentValue } from '../vector/value.js';

const MAX_LISTED = 8;
const INFIX = new Set(['+', '-', '*', '/', '%', '||', 'and', 'or', 'like']);
const MAINTENANCE_NAMES: Record<MaintenanceTask['type'], string> = {
  seal: 'Seal the delta rows of',
  build: 'Build an index of',
  check: 'Check',
  dump: 'Read a copy of',
  restore: 'Restore a copy of',
};

function listed(items: readonly string[]): string {
  return items.length > MAX_LISTED
    ? `${items.slice(0, MAX_LISTED).join(', ')}, … (${items.length} in all)`
    : items.join(', ');
}

function show(expression: Expression, columns: readonly Column[], nested = false): string {
  if (expression.op === 'column') return columns[expression.index].name;
  if ('value' in expression) {
    const value = presentValue(expression.value, expression.type);
    return typeof value === 'string' && !isNumeric(expression.type)
      ? `'${value.replaceAll("'", "''")}'`
      : String(value ?? 'NULL');
  }
  const { args, type } = expression;
  const op = nameOf(expression);
  const isInfix = INFIX.has(op) || isComparison(op);
  const parts = args.map((argument) => show(argument, columns, isInfix));
  if (op === 'cast') return `${show(args[0], columns, true)}::${formatType(type)}`;
  if (!isInfix) return `${op}(${listed(parts)})`;
  return nested ? `(${parts.join(` ${op.toUpperCase()} `)})` : parts.join(` ${op.toUpperCase()} `);
}

export function showNodes(nodes: readonly NodeId[], host: NodeId): string {
  if (nodes.length === 0) return 'no node';
  if (nodes.length === 1) return nodes[0] === host ? 'the host' : `node ${nodes[0]}`;
  return `nodes ${nodes.length > 2 && nodes.every((node, i) => node === nodes[0] + i) ? `${nodes[0]}-${nodes.at(-1)}` : nodes.join(',')}`;
}

const showIndex = ({ name, method, isClustered }: Index): string =>
  `${isClustered ? 'clustered ' : ''}${method === 'hash' ? 'hash ' : ''}index ${name}`;
const namesAt = (positions: readonly number[], { columns }: Plan): string =>
  listed(positions.map((position) => columns[position].name));
const showOrder = (keys: readonly SortKey[], input: Plan): string =>
  listed(keys.map(({ column, descending }) => input.columns[column].name + (descending ? ' DESC' : '')));
const showAll = (conditions: readonly Expression[], columns: readonly Column[]): string =>
  conditions.map((condition) => show(condition, columns, conditions.length > 1 && condition.op === 'or')).join(' AND ');

function describeExchange({ split, senders, receivers, input }: ExchangePlan, host: NodeId): string {
  let how: string =
    { gather: 'Gather', broadcast: 'Broadcast', round_robin: 'Split round-robin' }[split.method as string] ?? '';
  if (split.method === 'hash') how = `Split by hash(${namesAt(split.keys, input)})`;
  else if (split.method === 'range') how = `Split by range(${namesAt([split.key], input)})`;
  else if (split.method === 'quantiles') how = `Split by sampled ranges of ${showOrder([split.key], input)}`;
  const hot = split.method === 'hash' && split.hot ? `, ${split.hot.action} ${split.hot.values.length} hot keys` : '';
  const choice =
    split.method === 'hash' && split.choice
      ? `, unless the build side is small enough to copy (${split.choice.maxRows} rows)`
      : '';
  return `${how} from the stage on ${showNodes(senders, host)} to ${showNodes(receivers, host)}${hot}${choice}`;
}

function describeJoin({
  algorithm,
  kind,
  probe,
  build,
  probeKeys,
  buildKeys,
  conditions,
  memoryBytes,
}: JoinPlan): string {
  const keys = probeKeys.map((key, i) => `${probe.columns[key].name} = ${build.columns[buildKeys[i]].name}`);
  const on = [
    ...keys,
    ...(conditions.length > 0 ? [showAll(conditions, [...probe.columns, ...build.columns])] : []),
  ].join(' AND ');
  return `${algorithmOf({ algorithm }).explainName} ${kind === 'inner' ? '' : `${kind.replace('_', ' ')} `}join${on && ` on ${on}`}, ${formatByteSize(memoryBytes)} a node`;
}

/** One line that says what an operator does. */
export function describeOperator(plan: Plan, host: NodeId): string {
  const names = listed(plan.columns.map(({ name }) => name));
  switch (plan.op) {
    case 'scan':
      if (plan.lookup) return `Index scan ${plan.table.name} (${names}) using ${showIndex(plan.lookup.index)}`;
      return `Scan ${plan.table.name} (${names})${plan.skips && plan.ranges.size > 0 ? ', skipping by min/max' : ''}`;
    case 'index_join': {
      const fetched = plan.tableColumns.map((column) => plan.table.columns[column] ?? { name: 'row address' });
      const on = showAll(plan.conditions, [...plan.input.columns, ...fetched]);
      return `Index ${plan.kind === 'inner' ? '' : `${plan.kind} `}join to ${plan.table.name} using ${showIndex(plan.index)} on ${on}`;
    }
    case 'file':
      return `Read ${FORMAT_NAMES[plan.files.format]} '${plan.files.name}' (${names})`;
    case 'export':
      return `Write ${plan.options.format}`;
    case 'compute':
      return 'Run a module';
    case 'yielded':
      return `Read what the module yielded (${names})`;
    case 'wisconsin':
    case 'series':
      return `Generate ${plan.op}(${plan.rowCount})`;
    case 'values':
      return `Values (${names})`;
    case 'filter':
      return `Filter ${showAll(plan.conditions, plan.columns)}`;
    case 'project':
      return `Project ${listed(plan.expressions.map((expression) => show(expression, plan.input.columns)))}`;
    case 'join':
      return (plan.role ? `${plan.role}: ` : '') + describeJoin(plan);
    case 'build_filter':
      return `Make bit filter ${plan.id} of ${namesAt(plan.keys, plan)}`;
    case 'bit_filter':
      return `Apply bit filter ${plan.source} to ${listed(plan.keys.map((key) => show(key, plan.columns)))}`;
    case 'aggregate': {
      const calls = plan.calls.map(
        ({ name, argument }) => `${name}(${argument === undefined ? '*' : plan.input.columns[argument].name})`,
      );
      return `Aggregate (${plan.step}) ${listed(calls)}${plan.keys.length > 0 ? ` by ${namesAt(plan.keys, plan.input)}` : ''}`;
    }
    case 'window':
      return `Window in ${plan.steps.length} steps${plan.keys.length > 0 ? `, sorted by ${showOrder(plan.keys, plan.input)}` : ''}`;
    case 'sort':
      return `Sort by ${showOrder(plan.keys, plan)}${plan.topRows ? `, keeping the top ${plan.topRows}` : ''}`;
    case 'limit':
      return `Limit ${plan.count < Infinity ? plan.count : 'all'}${plan.offset > 0 ? ` offset ${plan.offset}` : ''}`;
    case 'union':
      return 'Union all';
    case 'exchange':
      return describeExchange(plan, host);
    case 'intermediate':
      return `Intermediate result (${names}), stored on ${showNodes(plan.nodes, host)}`;
    case 'spool':
      return `Spool ${plan.id}${plan.name ? ` of ${plan.name}` : ''} (${names}), kept on ${showNodes(plan.nodes, host)}`;
    case 'spool_scan':
      return `Read spool ${plan.spool}`;
    case 'store':
      return `Store in ${plan.table.name}`;
    case 'remove':
      return `Remove from ${plan.table.name}`;
    case 'maintain':
      return `${MAINTENANCE_NAMES[plan.task.type]} ${plan.table.name}`;
    case 'locate':
      return `Find each row's fragment by ${plan.declustering.method.replace('_', '-')}`;
    case 'mirror':
      return `Repeat on the backups of ${plan.table.name}, on ${showNodes(
        nodesOf(plan.backups).sort((left, right) => left - right),
        host,
      )}`;
  }
}

/** Time is that of the slowest node. Skew is the busiest node's rows over the average. */
function describeActual(nodes: readonly Counters[], countsRows: boolean): string {
  const total = (name: keyof Counters): number => nodes.reduce((sum, counters) => sum + counters[name], 0);
  const most = (name: keyof Counters): number => Math.max(0, ...nodes.map((counters) => counters[name]));
  const figures = [
    countsRows && `actual rows ${total('rows')}`,
    `${most('elapsedMs').toFixed(2)} ms`,
    total('pagesRead') > 0 && `pages ${total('pagesRead')}`,
    total('packets') > 0 && `packets ${total('packets')}`,
    total('intermediateBytes') > 0 && `stored ${formatByteSize(total('intermediateBytes'))}`,
    total('peakMemoryBytes') > 0 && `memory ${formatByteSize(total('peakMemoryBytes'))}`,
    total('spilledBytes') > 0 && `spilled ${formatByteSize(total('spilledBytes'))} in ${most('passes')} passes`,
    nodes.length > 1 && total('rows') > 0 && `skew ${((most('rows') * nodes.length) / total('rows')).toFixed(2)}`,
    total('packets') > 0 && `mean hops ${(total('hops') / total('packets')).toFixed(2)}`,
  ];
  return figures.filter(Boolean).join(', ');
}

export function explainPlan(root: ExchangePlan, countersOf?: (operator: number) => readonly Counters[]): string[] {
  const [host] = root.receivers;
  const draw = (plan: Plan, lead: string, indent: string): string[] => {
    // The root's rows arrive at the host, which keeps no counters.
    const actual = countersOf ? `; ${describeActual(countersOf(plan.id), plan !== root)}` : '';
    const inputs = inputsOf(plan).flatMap((input, i, all) => {
      const isLast = i === all.length - 1;
      const role = plan.op === 'join' ? ['build: ', 'probe: '][i] : '';
      return draw(input, `${indent}${isLast ? '└ ' : '├ '}${role}`, indent + (isLast ? '  ' : '│ '));
    });
    return [
      `${lead}${describeOperator(plan, host)}  (estimated rows ${Math.round(plan.estimatedRows)}${actual})`,
      ...inputs,
    ];
  };
  if (!root.schedule) return draw(root, '', '');
  const { policy, allotted } = root.schedule;
  const holding = allotted.length > 0 ? `, holding ${showNodes(allotted, host)}` : '';
  return [...draw(root, '', ''), `Scheduling: ${policy}${holding}`];
}
