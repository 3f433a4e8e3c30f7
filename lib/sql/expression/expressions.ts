/** Binds the expressions of one clause: resolves names, checks types and makes casts explicit. */

import type {
  A_Expr,
  BooleanTest,
  CaseExpr,
  ParamRef,
  SortBy,
  SQLValueFunction,
  TypeCast,
  WindowDef,
} from 'libpg-query';
import { type GammaError, SqlState, unsupported } from '../../error.js';
import { integerConstant, isUntyped, spelledNumber, timestampConstant, untyped } from '../../functions/constants.js';
import {
  concernsInterval,
  intervalOperation,
  negateInterval,
  type Operand,
  parseInterval,
  QUALIFIER_UNITS,
  truncateInterval,
} from '../../functions/interval.js';
import { applyScalar } from '../../functions/scalar/definition.js';
import { scalarFunction } from '../../functions/scalar/index.js';
import { concatenate, substring } from '../../functions/scalar/text.js';
import { accept } from '../../functions/signature.js';
import {
  arithmetic,
  asCondition,
  choose,
  commonType,
  compare,
  compareRows,
  convert,
  convertExplicitly,
  describeType,
  extremeOf,
  isSame,
  negate,
  noOperator,
  settle,
  TypeFault,
  unify,
} from '../../functions/typing.js';
import { MAX_EXPRESSION_SIZE, MAX_PARAMETERS } from '../../limits.js';
import type { SortTerm } from '../../logical/relation.js';
import {
  type ArithmeticName,
  allOf,
  anyOf,
  callOf,
  cast,
  constant,
  type Expression,
  isComparison,
  isNotNull,
  predicate,
  sizeOf,
} from '../../plan/expression.js';
import {
  BOOLEAN,
  DATE,
  DEFAULT_DECIMAL,
  decimal,
  isExact,
  isLosslessCast,
  TEXT,
  wholeDigits,
} from '../../types/index.js';
import type { Binder, Located } from '../binder.js';
import { POSTGRES_OPERATORS } from '../names/postgres-names.js';
import type { Scope } from '../names/scope.js';
import { allAs, as, itemsOf, type Node, nameOfNode, stringsOf } from '../parse/parser.js';
import type { Grouping } from '../query/grouping.js';
import type { WindowProgram } from '../query/window-program.js';
import type { Attachment } from './attachments.js';
import { bindCall, contextOf } from './calls.js';
import { bindConstant, bindType, typeModifiersOf, typeNameOf } from './literals.js';
import { bindParameter, constantValue } from './parameters.js';
import { bindSubquery } from './subqueries.js';

export interface Clause {
  /** For messages. */
  readonly name: string;
  readonly scope: Scope;
  /** Absent where subqueries are not allowed. */
  readonly attachments?: Attachment[];
  /** Absent where aggregates are not allowed. `below` takes what their arguments need. */
  readonly aggregates?: { readonly grouping: Grouping; readonly below: Attachment[] };
  readonly windows?: { readonly programs: WindowProgram[]; readonly named: readonly WindowDef[] };
}

const NODE_NAMES: Record<string, string> = {
  NamedArgExpr: 'a named argument here',
  RowExpr: 'a row value here',
  SetToDefault: 'DEFAULT here',
};

function lackingOperator(name: string): GammaError {
  if (POSTGRES_OPERATORS.has(name)) return unsupported(`the operator ${name}`);
  return new TypeFault(SqlState.undefinedFunction, `operator does not exist: ${name}`);
}

export class ExpressionBinder {
  readonly binder: Binder;
  readonly clause: Clause;

  constructor(binder: Binder, clause: Clause) {
    this.binder = binder;
    this.clause = clause;
  }

  within(clause: Clause): ExpressionBinder {
    return new ExpressionBinder(this.binder, clause);
  }

  bind(node: Node): Expression {
    const operand = this.operand(node);
    if (operand.op !== 'interval') return operand;
    throw this.binder.error(
      SqlState.featureNotSupported,
      'an INTERVAL as a value is not supported',
      Object.values(node)[0],
      '; add it to a date, compare it, or use extract(epoch FROM …)',
    );
  }

  /** The conditions of a WHERE, ON or HAVING. There NULL counts as false, which makes IN simpler. */
  conditions(node: Node | undefined): Expression[] {
    if (!node) return [];
    const connective = as('BoolExpr', node);
    if (connective?.boolop === 'AND_EXPR')
      return (connective.args ?? []).flatMap((argument) => this.conditions(argument));
    const link = as('SubLink', node);
    return [
      this.located(Object.values(node)[0], () =>
        asCondition(link ? bindSubquery(link, this, true) : this.bind(node), this.clause.name),
      ),
    ];
  }

  /** A row value's fields, or a plain value as a row of one. */
  row(node: Node): Expression[] {
    return (as('RowExpr', node)?.args ?? [node]).map((field) => this.bind(field));
  }

  sortTerms(nodes: readonly Node[] | undefined, bind = (node: Node): Expression => this.bind(node)): SortTerm[] {
    return allAs('SortBy', nodes).map(({ node, sortby_dir: direction, sortby_nulls: nulls }: SortBy) => {
      const descending = direction === 'SORTBY_DESC';
      const nullsFirst = nulls === 'SORTBY_NULLS_DEFAULT' ? descending : nulls === 'SORTBY_NULLS_FIRST';
      return { expression: settle(bind(node as Node)), descending, nullsFirst };
    });
  }

  operand(node: Node): Operand {
    const operand = this.binder.nested(() => this.located(Object.values(node)[0], () => this.dispatch(node)));
    if (operand.op === 'interval' || sizeOf(operand) <= MAX_EXPRESSION_SIZE) return operand;
    throw this.binder.error(
      SqlState.statementTooComplex,
      `an expression expands to more than ${MAX_EXPRESSION_SIZE} operations`,
    );
  }

  /** Gives a type error the place of the innermost expression that it arose in. */
  private located<T>(at: Located, bind: () => T): T {
    try {
      return bind();
    } catch (error) {
      throw error instanceof TypeFault ? this.binder.error(error.code, error.message, at) : error;
    }
  }

  private all(nodes: readonly Node[] = []): Expression[] {
    return nodes.map((node) => this.bind(node));
  }

  private dispatch(node: Node): Operand {
    if ('A_Const' in node) return bindConstant(node.A_Const);
    if ('ColumnRef' in node) {
      if (as('A_Star', node.ColumnRef.fields?.at(-1))) throw unsupported('* inside an expression');
      return this.clause.scope.resolve(node.ColumnRef, this.binder).expression;
    }
    if ('ParamRef' in node) return this.parameter(node.ParamRef);
    if ('A_Expr' in node) return this.operator(node.A_Expr);
    if ('FuncCall' in node) return bindCall(node.FuncCall, this);
    if ('TypeCast' in node) return this.typeCast(node.TypeCast);
    if ('SubLink' in node) return bindSubquery(node.SubLink, this, false);
    if ('CaseExpr' in node) return this.caseOf(node.CaseExpr);
    if ('BooleanTest' in node) return this.truthTest(node.BooleanTest);
    if ('SQLValueFunction' in node) return this.clock(node.SQLValueFunction);
    if ('BoolExpr' in node) {
      const name = String(node.BoolExpr.boolop).replace('_EXPR', '');
      const args = this.all(node.BoolExpr.args).map((argument) => asCondition(argument, name));
      return name === 'NOT' ? predicate('not', args[0]) : name === 'AND' ? allOf(args) : anyOf(args);
    }
    if ('NullTest' in node) {
      const fields = this.row(node.NullTest.arg as Node).map(settle);
      return allOf(
        fields.map((field) =>
          node.NullTest.nulltesttype === 'IS_NULL' ? predicate('is_null', field) : isNotNull(field),
        ),
      );
    }
    if ('CoalesceExpr' in node) {
      const args = unify(this.all(node.CoalesceExpr.args), 'COALESCE');
      return { op: 'coalesce', type: args[0].type, args };
    }
    if ('MinMaxExpr' in node) {
      const greatest = node.MinMaxExpr.op === 'IS_GREATEST';
      return extremeOf(greatest ? '>' : '<', unify(this.all(node.MinMaxExpr.args), greatest ? 'GREATEST' : 'LEAST'));
    }
    throw unsupported(NODE_NAMES[nameOfNode(node)] ?? `the expression ${nameOfNode(node)}`);
  }

  private parameter({ number = 0, location }: ParamRef): Expression {
    const { binder } = this;
    const { parameters, isDescribing } = binder.environment;
    if (number < 1 || number > (isDescribing ? MAX_PARAMETERS : parameters.length))
      throw binder.error(SqlState.undefinedParameter, `there is no value for parameter $${number}`, { location });
    binder.parameterSlots[number - 1] ??= { number, hasValue: number <= parameters.length };
    return bindParameter(binder.parameterSlots[number - 1], parameters[number - 1]);
  }

  private operator({ kind, name: names, lexpr, rexpr }: A_Expr): Operand {
    const name = stringsOf(names).at(-1) as string;
    const [left, right] = [lexpr as Node, rexpr as Node];
    const negatedIf = (negated: boolean, test: Expression): Expression => (negated ? predicate('not', test) : test);
    switch (kind) {
      case 'AEXPR_OP':
      case 'AEXPR_LIKE':
      case 'AEXPR_ILIKE':
        if (!lexpr) return this.unary(name, this.operand(right));
        if ('RowExpr' in left && 'SubLink' in right) throw unsupported('comparing a row with a subquery');
        if ('RowExpr' in left && isComparison(name)) return compareRows(name, this.row(left), this.row(right));
        return this.binary(name, this.operand(left), this.operand(right));
      case 'AEXPR_DISTINCT':
      case 'AEXPR_NOT_DISTINCT':
        return negatedIf(kind === 'AEXPR_DISTINCT', isSame(this.bind(left), this.bind(right)));
      case 'AEXPR_NULLIF': {
        const [value, other] = [this.bind(left), this.bind(right)];
        const kept = isUntyped(value) ? convert(value, commonType([value, other]) ?? other.type) : value;
        return choose(compare('=', value, other), constant(null, kept.type), kept);
      }
      case 'AEXPR_IN':
        return negatedIf(
          name === '<>',
          this.inList(
            this.row(left),
            itemsOf(right).map((item) => this.row(item)),
          ),
        );
      case 'AEXPR_BETWEEN':
      case 'AEXPR_NOT_BETWEEN':
      case 'AEXPR_BETWEEN_SYM':
      case 'AEXPR_NOT_BETWEEN_SYM': {
        const value = this.operand(left);
        const ends = itemsOf(right).map((end) => this.operand(end));
        const between = ([low, high]: Operand[]): Expression =>
          allOf([this.binary('>=', value, low), this.binary('<=', value, high)] as Expression[]);
        return negatedIf(
          kind.includes('NOT'),
          kind.endsWith('SYM') ? anyOf([between(ends), between(ends.toReversed())]) : between(ends),
        );
      }
      default:
        throw unsupported(kind === 'AEXPR_SIMILAR' ? 'SIMILAR TO' : 'ANY or ALL of an array');
    }
  }

  private unary(name: string, operand: Operand): Operand {
    if (name !== '-' && name !== '+') throw lackingOperator(name);
    if (operand.op === 'interval') return name === '-' ? negateInterval(operand) : operand;
    const negated = negate(operand);
    return name === '-' ? negated : convert(operand, negated.type);
  }

  private binary(name: string, leftOperand: Operand, rightOperand: Operand): Operand {
    if (concernsInterval(name, leftOperand, rightOperand)) return intervalOperation(name, leftOperand, rightOperand);
    const [left, right] = [leftOperand, rightOperand] as Expression[];
    if (isComparison(name)) return compare(name, left, right);
    if ('+-*/%'.includes(name) && name.length === 1) return arithmetic(name as ArithmeticName, left, right);
    let result: Expression | undefined;
    if (name === '^') result = applyScalar(scalarFunction('power'), [left, right], contextOf(this.binder));
    else if (name === '||')
      result =
        accept(left, TEXT) || accept(right, TEXT) ? concatenate(convert(left, TEXT), convert(right, TEXT)) : undefined;
    else if (/^!?~~\*?$/.test(name)) {
      const sides = [left, right].flatMap((side) => accept(side, TEXT) ?? []);
      const like = predicate('like', ...sides.map((side) => (name.endsWith('*') ? callOf('lower', TEXT, side) : side)));
      if (sides.length < 2) throw noOperator('LIKE', left, right);
      result = name.startsWith('!') ? predicate('not', like) : like;
    } else throw lackingOperator(name);
    if (!result) throw noOperator(name, left, right);
    return result;
  }

  private inList(subject: readonly Expression[], items: readonly Expression[][]): Expression {
    const type =
      items.every((item) => item.length === 1) && subject.length === 1 && commonType([subject[0], ...items.flat()]);
    if (!type) return anyOf(items.map((item) => compareRows('=', subject, item)));
    const value = convert(subject[0], type);
    return anyOf(items.map(([item]) => predicate('=', value, convert(item, type))));
  }

  private typeCast({ arg, typeName }: TypeCast): Operand {
    const target = typeName as NonNullable<typeof typeName>;
    const [modifier, precision] = typeModifiersOf(target);
    const operand = this.operand(arg as Node);
    if (typeNameOf(target) === 'interval') {
      const unit = QUALIFIER_UNITS.get(modifier);
      if (precision !== undefined) throw unsupported('an INTERVAL with a precision');
      if (modifier !== undefined && !unit) throw unsupported('an INTERVAL with a range of fields');
      if (operand.op === 'interval') return truncateInterval(operand, unit);
      if (operand.type.name !== 'text')
        throw new TypeFault(SqlState.cannotCoerce, `cannot cast ${describeType(operand)} to INTERVAL`);
      return truncateInterval(
        parseInterval(constantValue(operand, 'a cast to INTERVAL', null) as string | null, unit),
        unit,
      );
    }
    const value = operand.op === 'interval' ? this.bind(arg as Node) : operand;
    const type = bindType(target, this.binder);
    if (type === DEFAULT_DECIMAL && isExact(value.type))
      return cast(value, decimal(wholeDigits(value.type) + value.type.scale, value.type.scale));
    if (type === DEFAULT_DECIMAL && isUntyped(value)) {
      const own = spelledNumber(String(value.value));
      // With an exponent, it takes a type of its own only when it must.
      const takesDefault = own && /e/i.test(String(value.value)) && isLosslessCast(own.type, type);
      if (own && !takesDefault) return own;
    }
    const converted = convertExplicitly(value, type);
    return type === TEXT && modifier !== undefined
      ? substring(converted, integerConstant(1), integerConstant(modifier))
      : converted;
  }

  private caseOf({ arg, args, defresult }: CaseExpr): Expression {
    const subject = arg && this.bind(arg);
    const branches = allAs('CaseWhen', args);
    const conditions = branches
      .map(({ expr }) => this.bind(expr as Node))
      .map((test) => (subject ? compare('=', subject, test) : asCondition(test, 'WHEN')));
    const results = unify(
      [...branches.map(({ result }) => this.bind(result as Node)), defresult ? this.bind(defresult) : untyped(null)],
      'CASE',
    );
    return {
      op: 'case',
      type: results[0].type,
      args: results.flatMap((result, i) => (conditions[i] ? [conditions[i], result] : [result])),
    };
  }

  private truthTest({ arg, booltesttype = 'IS_TRUE' }: BooleanTest): Expression {
    const value = asCondition(this.bind(arg as Node), booltesttype.replaceAll('_', ' '));
    const wanted = booltesttype.endsWith('UNKNOWN') ? null : booltesttype.endsWith('TRUE');
    const test = predicate('is_same', value, constant(wanted, BOOLEAN));
    return booltesttype.includes('_NOT_') ? predicate('not', test) : test;
  }

  private clock({ op = 'SVFOP_USER' }: SQLValueFunction): Expression {
    this.binder.isRepeatable = false;
    const now = timestampConstant(this.binder.environment.now);
    if (op === 'SVFOP_CURRENT_DATE') return cast(now, DATE);
    if (op.endsWith('TIMESTAMP')) return now;
    throw unsupported(op.replace('SVFOP_', ''));
  }
}
