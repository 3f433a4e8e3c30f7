/** Binds a whole query: WITH, then a SELECT, VALUES or set operation, then ORDER BY and LIMIT. */
import type { SelectStmt, WithClause } from 'libpg-query';
import { SqlState, unsupported } from '../../error.js';
import { convertForColumn } from '../../functions/typing.js';
import type { Query } from '../../logical/relation.js';
import { BIGINT } from '../../types/index.js';
import { Binder, type Environment } from '../binder.js';
import { ExpressionBinder } from '../expression/expressions.js';
import { constantValue } from '../expression/parameters.js';
import { NO_NAMES, Scope } from '../names/scope.js';
import { allAs, as, type Node } from '../parse/parser.js';
import type { TargetColumn } from '../statement/constraints.js';
import { noteLockedItems } from './locking.js';
import { bindSelect, distinctRows, namedResults, sorted } from './select.js';
import { bindValues, intersectOrExcept, unionAll } from './set-operations.js';

export function withCommonTables(clause: WithClause | undefined, outer: Scope, binder: Binder): Scope {
  const definitions = allAs('CommonTableExpr', clause?.ctes);
  return definitions.reduce((scope, definition, i) => {
    if (!as('SelectStmt', definition.ctequery)) throw unsupported('a statement that changes data inside WITH');
    if (definitions.findIndex(({ ctename }) => ctename === definition.ctename) < i) {
      throw binder.error(SqlState.duplicateAlias, `WITH names "${definition.ctename}" more than once`, definition);
    }
    return new Scope(NO_NAMES, scope, { definition, scope });
  }, outer);
}

/** The operands of a chain such as a UNION b UNION c, which may be far longer than anything may be nested. */
function unionOperands(select: SelectStmt): SelectStmt[] {
  const operands: SelectStmt[] = [];
  let rest = select;
  const continuesChain = (part: SelectStmt): boolean =>
    part.op === 'SETOP_UNION' &&
    (part.all || !select.all) &&
    !(part.sortClause || part.limitCount || part.limitOffset || part.withClause || part.lockingClause);
  for (; rest === select || continuesChain(rest); rest = rest.larg as SelectStmt)
    operands.push(rest.rarg as SelectStmt);
  return [rest, ...operands.reverse()];
}

function bindCompound(select: SelectStmt, scope: Scope, binder: Binder, targets?: readonly TargetColumn[]): Query {
  if (select.valuesLists) return bindValues(select.valuesLists, scope, binder, targets);
  const bindAll = (parts: (SelectStmt | undefined)[]): Query[] =>
    parts.map((part) => bindQuery(part as SelectStmt, scope, binder));
  if (select.op !== 'SETOP_UNION') {
    return intersectOrExcept(
      select.op === 'SETOP_EXCEPT' ? 'EXCEPT' : 'INTERSECT',
      Boolean(select.all),
      bindAll([select.larg, select.rarg]),
      binder,
    );
  }
  const union = unionAll(bindAll(unionOperands(select)), binder);
  return select.all ? union : distinctRows(union, binder);
}

function rowCountIn(
  clause: 'LIMIT' | 'OFFSET',
  node: Node | undefined,
  scope: Scope,
  binder: Binder,
): number | undefined {
  if (!node) return undefined;
  const count = constantValue(
    convertForColumn(new ExpressionBinder(binder, { name: clause, scope }).bind(node), BIGINT, clause),
    clause,
    null,
  );
  if (count === null || Number(count) >= 0) return count === null ? undefined : Number(count);
  throw binder.error(
    clause === 'LIMIT' ? SqlState.invalidRowCountInLimit : SqlState.invalidRowCountInOffset,
    `${clause} must not be negative`,
  );
}

export function bindQuery(select: SelectStmt, outer: Scope, binder: Binder, targets?: readonly TargetColumn[]): Query {
  return binder.nested(() => {
    const scope = withCommonTables(select.withClause, outer, binder);
    noteLockedItems(select, binder);
    const isPlain = select.op === 'SETOP_NONE' && !select.valuesLists;
    let { relation, outputs } = isPlain
      ? bindSelect(select, scope, binder)
      : bindCompound(select, scope, binder, targets);
    if (!isPlain) {
      const expressions = new ExpressionBinder(binder, {
        name: 'ORDER BY',
        scope: new Scope({ tables: [], columns: outputs }, scope),
      });
      relation = sorted(
        relation,
        expressions.sortTerms(
          select.sortClause,
          (node) => namedResults(node, outputs, binder)[0]?.expression ?? expressions.bind(node),
        ),
      );
    }
    const count = rowCountIn('LIMIT', select.limitCount, scope, binder) ?? Infinity;
    const offset = rowCountIn('OFFSET', select.limitOffset, scope, binder) ?? 0;
    return {
      relation: count < Infinity || offset > 0 ? { op: 'limit', input: relation, offset, count } : relation,
      outputs,
    };
  });
}

export function createBinder(environment: Environment, script: string): Binder {
  return new Binder(environment, script, bindQuery);
}
