/** Rewrites of single expressions: constant folding, and putting conditions in the forms that other rules look for. */
import { GammaError } from '../../error.js';
import { calculate } from '../../expression/calculator.js';
import { isStrict, isVolatileCall, sameExpression } from '../../functions/properties.js';
import { MIB } from '../../limits.js';
import {
  allOf,
  anyOf,
  type ComparisonName,
  type Constant,
  cast,
  conjunctsOf,
  constant,
  type Expression,
  isComparison,
  type Operation,
  predicate,
  withoutWidening,
} from '../../plan/expression.js';
import { compareValues } from '../../vector/value.js';

const MIRRORED: Record<ComparisonName, ComparisonName> = {
  '=': '=',
  '<>': '<>',
  '<': '>',
  '<=': '>=',
  '>': '<',
  '>=': '<=',
};
const NEGATED: Record<ComparisonName, ComparisonName> = {
  '=': '<>',
  '<>': '=',
  '<': '>=',
  '<=': '>',
  '>': '<=',
  '>=': '<',
};
/** With fewer values than this, comparisons are faster than a search. */
const SHORTEST_IN_LIST = 4;

const isConstant = (expression: Expression): expression is Constant => expression.op === 'constant';
const is = (expression: Expression, value: boolean | null): boolean =>
  isConstant(expression) && expression.value === value;

/** A longer text is made on the nodes, so that it burdens neither the caller's thread nor the plan. */
const MAX_FOLDED_TEXT_BYTES = 4 * MIB;

/** An expression that fails is left alone: it may stand in a branch that no row takes. */
function tryFolding(expression: Expression): Expression {
  try {
    return constant(calculate(expression, MAX_FOLDED_TEXT_BYTES), expression.type);
  } catch (error) {
    if (error instanceof GammaError) return expression;
    throw error;
  }
}

/** Puts the constant on the right, and in the other side's own type if that holds it. */
function simplifyComparison(name: ComparisonName, left: Expression, right: Expression): Expression {
  if (isConstant(left) && !isConstant(right)) return simplifyComparison(MIRRORED[name], right, left);
  const subject = withoutWidening(left);
  if (subject !== left && isConstant(right)) {
    const narrowed = tryFolding(cast(right, subject.type));
    if (isConstant(narrowed) && compareValues(calculate(cast(narrowed, right.type)), right.value) === 0)
      return predicate(name, subject, narrowed);
  }
  return predicate(name, left, right);
}

function negation(argument: Expression): Expression {
  if (argument.op === 'not') return argument.args[0];
  if (isConstant(argument)) return constant(argument.value === null ? null : !argument.value, argument.type);
  if (argument.op === 'and' || argument.op === 'or')
    return connect(argument.op === 'and' ? 'or' : 'and', argument.args.map(negation));
  return 'args' in argument && isComparison(argument.op)
    ? predicate(NEGATED[argument.op], ...argument.args)
    : predicate('not', argument);
}

/** x = 1 OR x = 2 OR … becomes a search in a sorted list. */
function gatherLists(alternatives: readonly Expression[]): Expression[] {
  const lists: { subject: Expression; members: Expression[] }[] = [];
  const others = alternatives.filter((alternative) => {
    if (alternative.op !== 'in' && !(alternative.op === '=' && isConstant(alternative.args[1]))) return true;
    const [subject, ...members] = alternative.args;
    const list =
      lists.find((candidate) => sameExpression(candidate.subject, subject)) ??
      lists[lists.push({ subject, members: [] }) - 1];
    for (const member of members) list.members.push(member);
    return false;
  });
  const searches = lists.flatMap(({ subject, members }): Expression[] =>
    members.length < SHORTEST_IN_LIST && subject.op === 'column'
      ? members.map((member) => predicate('=', subject, member))
      : [{ op: members.length > 1 ? 'in' : '=', type: alternatives[0].type, args: [subject, ...members] }],
  );
  return [...searches, ...others];
}

/** (a AND b) OR (a AND c) becomes a AND (b OR c), which may uncover a join's equality. */
function factorOut(alternatives: readonly Expression[]): Expression {
  const parts = alternatives.map(conjunctsOf);
  const shared = parts[0].filter((factor) =>
    parts.every((part) => part.some((other) => sameExpression(factor, other))),
  );
  if (shared.length === 0) return anyOf(gatherLists(alternatives));
  const rests = parts.map((part) =>
    allOf(part.filter((other) => !shared.some((factor) => sameExpression(factor, other)))),
  );
  return connect('and', [...shared, connect('or', rests)]);
}

function connect(name: 'and' | 'or', given: readonly Expression[]): Expression {
  const decisive = name === 'or';
  const args = given
    .flatMap((argument) => (argument.op === name ? (argument as Operation).args : [argument]))
    .filter((argument) => !is(argument, !decisive));
  const decided = args.find((argument) => is(argument, decisive));
  if (decided) return decided;
  return name === 'and' ? allOf(args) : args.length > 1 ? factorOut(args) : anyOf(args);
}

function simplifyCase(original: Operation, args: readonly Expression[]): Expression {
  const kept: Expression[] = [];
  let next = 0;
  for (; next + 1 < args.length && !is(args[next], true); next += 2)
    if (!isConstant(args[next])) kept.push(args[next], args[next + 1]);
  const otherwise = args[Math.min(next + 1, args.length - 1)];
  return kept.length > 0 ? { ...original, args: [...kept, otherwise] } : otherwise;
}

export function simplify(expression: Expression): Expression {
  if (!('args' in expression)) return expression;
  const { op, type } = expression;
  const args = expression.args.map(simplify);
  if (op === 'and' || op === 'or') return connect(op, args);
  if (op === 'not') return negation(args[0]);
  if (op === 'case') return simplifyCase(expression, args);
  if (isStrict(expression) && args.some((argument) => is(argument, null))) return constant(null, type);
  const rebuilt: Expression = op === 'function' ? { op, name: expression.name, type, args } : { op, type, args };
  if (!isVolatileCall(expression) && args.every(isConstant)) return tryFolding(rebuilt);
  return isComparison(op) ? simplifyComparison(op, args[0], args[1]) : rebuilt;
}
