/** UNION, INTERSECT and EXCEPT, and VALUES, which is a union of rows. */
import { SqlState } from '../../error.js';
import { calculate } from '../../expression/calculator.js';
import { isVolatile } from '../../functions/properties.js';
import { convertForColumn, unify } from '../../functions/typing.js';
import { joined, valuesOf } from '../../logical/build.js';
import type { Query, Relation } from '../../logical/relation.js';
import { columnsIn, type Expression, predicate } from '../../plan/expression.js';
import type { Binder } from '../binder.js';
import { type Attachment, attachAll } from '../expression/attachments.js';
import { ExpressionBinder } from '../expression/expressions.js';
import type { Scope } from '../names/scope.js';
import { itemsOf, type Node } from '../parse/parser.js';
import type { TargetColumn } from '../statement/constraints.js';
import { distinctRows } from './select.js';
import { WindowProgram } from './window-program.js';

/** Casts each column of the rows to the type that they have in common. */
function unifyColumns(rows: readonly (readonly Expression[])[], construct: string, binder: Binder): Expression[][] {
  if (rows.some((row) => row.length !== rows[0].length)) {
    throw binder.error(SqlState.syntaxError, `each part of ${construct} must have the same number of columns`);
  }
  const columns = rows[0].map((_, column) =>
    unify(
      rows.map((row) => row[column]),
      construct,
    ),
  );
  return rows.map((_, row) => columns.map((column) => column[row]));
}

function unifyQueries(queries: readonly Query[], construct: string, binder: Binder): Query[] {
  const rows = unifyColumns(
    queries.map(({ outputs }) => outputs.map(({ expression }) => expression)),
    construct,
    binder,
  );
  return queries.map(({ relation }, i) => ({
    relation,
    outputs: queries[0].outputs.map(({ name }, column) => ({ name, expression: rows[i][column] })),
  }));
}

export function unionAll(queries: readonly Query[], binder: Binder): Query {
  const parts = unifyQueries(queries, 'UNION', binder);
  const columns = parts[0].outputs.map(({ name, expression }) => binder.variables.create(name, expression.type));
  const branches = parts.map(({ relation, outputs }) => ({
    input: relation,
    outputs: outputs.map(({ expression }) => expression),
  }));
  return {
    relation: { op: 'union', columns, branches },
    outputs: columns.map((column) => ({ name: column.name, expression: column })),
  };
}

/** Numbers the copies of each row, so that the ALL forms can treat them as different rows. */
function numberCopies({ relation, outputs }: Query, binder: Binder): Query {
  const window = new WindowProgram(
    outputs.map(({ expression }) => expression),
    [],
    binder.variables,
  );
  const copy = window.positionOf(window.row);
  return { relation: window.over(relation), outputs: [...outputs, { name: 'copy', expression: copy }] };
}

export function intersectOrExcept(
  construct: 'INTERSECT' | 'EXCEPT',
  all: boolean,
  queries: readonly Query[],
  binder: Binder,
): Query {
  const [first, second] = unifyQueries(queries, construct, binder);
  const [left, right] = all
    ? [numberCopies(first, binder), numberCopies(second, binder)]
    : [distinctRows(first, binder), second];
  const conditions = left.outputs.map(({ expression }, i) =>
    predicate('is_same', expression, right.outputs[i].expression),
  );
  return {
    relation: joined(construct === 'INTERSECT' ? 'semi' : 'anti', left.relation, right.relation, conditions),
    outputs: left.outputs.slice(0, first.outputs.length),
  };
}

/** `targets` are the columns of an INSERT, whose types the values then take one by one. */
export function bindValues(
  lists: readonly Node[],
  scope: Scope,
  binder: Binder,
  targets?: readonly TargetColumn[],
): Query {
  const inputs: Relation[] = [];
  const oneRow = valuesOf([], [[]]);
  const given = lists.map((list) => {
    const attachments: Attachment[] = [];
    const expressions = new ExpressionBinder(binder, { name: 'VALUES', scope, attachments });
    const row = itemsOf(list).map((node, column) => {
      const value =
        targets?.[column] && 'SetToDefault' in node ? targets[column].defaultValue() : expressions.bind(node);
      return targets?.[column] ? convertForColumn(value, targets[column].type, targets[column].name) : value;
    });
    inputs.push(attachAll(oneRow, attachments));
    return row;
  });
  const rows = unifyColumns(given, 'VALUES', binder);
  const names = rows[0].map((_, column) => `column${column + 1}`);
  if (columnsIn(rows.flat()).size > 0 || rows.some((row) => row.some(isVolatile))) {
    return unionAll(
      rows.map((row, i) => ({
        relation: inputs[i],
        outputs: row.map((expression, column) => ({ name: names[column], expression })),
      })),
      binder,
    );
  }
  const columns = rows[0].map(({ type }, column) => binder.variables.create(names[column], type));
  return {
    relation: valuesOf(
      columns,
      rows.map((row) => row.map((value) => calculate(value))),
    ),
    outputs: columns.map((column) => ({ name: column.name, expression: column })),
  };
}
