/** Binds a query without a database, and draws logical plans. */

import { Catalog } from '../../dist/catalog/catalog.js';
import { childrenOf } from '../../dist/logical/traversal.js';
import { nameOf } from '../../dist/plan/expression.js';
import { parseScript } from '../../dist/sql/parse/parser.js';
import { createBinder } from '../../dist/sql/query/query.js';
import { bindStatement } from '../../dist/sql/statement/statements.js';
import { presentValue } from '../../dist/vector/value.js';

export async function bindAlone(sql, parameters = []) {
  const catalog = new Catalog({ nodeCount: 2, diskCount: 2, tables: [], views: [] });
  const binder = createBinder({ catalog, parameters, attachedFiles: new Map(), downNodes: new Set() }, sql);
  const { query } = bindStatement((await parseScript(sql))[0], binder);
  return { query, variables: binder.variables };
}

function show(expression) {
  const { args, type } = expression;
  const op = nameOf(expression);
  if (op === 'column') return `${expression.name}#${expression.index}`;
  if (op === 'parameter') return `$${expression.slot.number}`;
  if (op === 'constant') return JSON.stringify(presentValue(expression.value, type));
  return args.length === 2 && !/^\w/.test(op) ? `(${args.map(show).join(` ${op} `)})` : `${op}(${list(args)})`;
}

const list = (expressions) => expressions.map(show).join(', ');
const defined = (computed) =>
  computed.map(({ variable, expression }) => `${show(variable)} = ${show(expression)}`).join(', ');
const terms = (order) => list(order.map(({ expression }) => expression));

export function drawLogical({ relation: root, outputs }) {
  const subplans = [];
  const numberOf = (subplan) => subplans.indexOf(subplan) + 1 || subplans.push(subplan);
  const details = {
    source: ({ source, columns }) =>
      `${source.from} ${source.subplan ? `${numberOf(source.subplan)} (${list(columns)})` : (source.rowCount ?? source.rows.length)}`,
    filter: ({ conditions }) => list(conditions),
    extend: ({ computed }) => defined(computed),
    join: ({ kind, dependent, mark, conditions }) =>
      [dependent && 'dependent', kind, mark && show(mark), list(conditions)].filter(Boolean).join(' '),
    aggregate: ({ keys, calls }) =>
      `by (${defined(keys)}) ${calls.map(({ variable, name, argument }) => `${show(variable)} = ${name}(${argument ? show(argument) : '*'})`).join(', ')}`,
    window: ({ partition, order }) => `by (${list(partition)}) order (${terms(order)})`,
    sort: ({ order }) => terms(order),
    limit: ({ offset, count }) => `${count} offset ${offset}`,
    union: ({ columns }) => list(columns),
  };
  const draw = (relation, indent) => [
    `${indent}${relation.op} ${details[relation.op](relation)}`.trimEnd(),
    ...childrenOf(relation).flatMap((child) => draw(child, `${indent}  `)),
  ];
  const lines = [`return ${list(outputs.map(({ expression }) => expression))}`, ...draw(root, '  ')];
  for (const subplan of subplans)
    lines.push(`subplan ${numberOf(subplan)} (${list(subplan.columns)})`, ...draw(subplan.relation, '  '));
  return lines.join('\n');
}
