/** Moves each condition as far down as it can go, so that rows are dropped before they travel or are joined. */
import { isVolatile, mayFail, sameExpression } from '../../functions/properties.js';
import { filtered, valuesOf } from '../../logical/build.js';
import { isOver, variablesOf } from '../../logical/properties.js';
import type { Computed, JoinRelation, Relation } from '../../logical/relation.js';
import { mapChildren, mapExpressions } from '../../logical/traversal.js';
import {
  allOf,
  anyOf,
  type ColumnReference,
  columnsIn,
  conjunctsOf,
  type Expression,
  isComparison,
  mapColumns,
  sizeOf,
} from '../../plan/expression.js';
import { rejectsNulls } from './nullability.js';
import { simplify } from './simplify.js';

/** A condition is not moved below a definition if that would make it grow by more than this. */
const MAX_INLINED_GROWTH = 200;

function normalized(conditions: readonly Expression[]): Expression[] {
  const parts = conditions.flatMap((condition) => conjunctsOf(simplify(condition)));
  return parts.filter(
    (part, i) => part.op === 'constant' || !parts.slice(0, i).some((earlier) => sameExpression(earlier, part)),
  );
}

function partition<T>(items: readonly T[], test: (item: T) => boolean): [T[], T[]] {
  return [items.filter(test), items.filter((item) => !test(item))];
}

/** Splits conditions into those rewritten to read the definitions' inputs, and those that must stay above them. */
function inlined(
  conditions: readonly Expression[],
  definitions: readonly Computed[],
  below: Relation,
): [moved: Expression[], kept: Expression[]] {
  const byIndex = new Map(definitions.map(({ variable, expression }) => [variable.index, expression]));
  const [moved, kept]: Expression[][] = [[], []];
  for (const condition of conditions) {
    const rewritten = mapColumns(condition, ({ index }) => byIndex.get(index));
    const moves =
      sizeOf(rewritten) <= sizeOf(condition) + MAX_INLINED_GROWTH && !isVolatile(rewritten) && isOver(rewritten, below);
    (moves ? moved : kept).push(moves ? rewritten : condition);
  }
  return [moved, kept];
}

function comparesWithConstants(condition: Expression): boolean {
  if (condition.op === 'or') return columnsIn([condition]).size === 1 && condition.args.every(comparesWithConstants);
  const isTest = 'args' in condition && (isComparison(condition.op) || condition.op === 'in');
  return isTest && condition.args[0].op === 'column' && condition.args[1].op === 'constant';
}

/**
 * What `known` implies for one side of a join. With a.k = b.k, a.k < 5 gives b.k < 5.
 * And (a.x = 1 AND b.y = 2) OR (a.x = 3 AND b.y = 4) gives b.y = 2 OR b.y = 4.
 */
function impliedFor(side: Relation, known: readonly Expression[], equalities: readonly Expression[]): Expression[] {
  const pairs = equalities.flatMap((equality) =>
    equality.op === '=' && equality.args.every(({ op }) => op === 'column') ? [equality.args as ColumnReference[]] : [],
  );
  return known.flatMap((condition): Expression[] => {
    if (isOver(condition, side)) return [];
    if (comparesWithConstants(condition)) {
      const [subject] = columnsIn([condition]);
      const twins = pairs
        .filter((pair) => pair.some(({ index }) => index === subject))
        .flatMap((pair) => pair.filter((column) => isOver(column, side)));
      return twins.map((twin) => mapColumns(condition, () => twin));
    }
    if (condition.op !== 'or') return [];
    const parts = condition.args.map((alternative) =>
      conjunctsOf(alternative).filter((part) => isOver(part, side) && !mayFail(part)),
    );
    return parts.every((part) => part.length > 0) ? [anyOf(parts.map(allOf))] : [];
  });
}

export class Pushdown {
  /** The marks that one filter reads and nothing else does. Their joins can become semi or anti joins. */
  private readonly disposableMarks: ReadonlySet<number>;

  constructor(disposableMarks: ReadonlySet<number>) {
    this.disposableMarks = disposableMarks;
  }

  into(relation: Relation, given: readonly Expression[] = []): Relation {
    if (relation.op === 'filter') return this.into(relation.input, [...relation.conditions, ...given]);
    const all = normalized(given);
    if (all.some((condition) => condition.op === 'constant')) return valuesOf([...variablesOf(relation).values()], []);
    const [volatile, conditions] = partition(all, isVolatile);
    return filtered(this.through(relation, conditions), volatile);
  }

  private through(original: Relation, conditions: readonly Expression[]): Relation {
    if (original.op === 'join')
      return this.intoJoin({ ...original, conditions: normalized(original.conditions) }, conditions);
    const relation = mapExpressions(original, simplify);
    let [moved, kept]: (readonly Expression[])[] = [[], conditions];
    if (relation.op === 'union') {
      const branches = relation.branches.map(({ input, outputs }) => {
        const [inBranch, left] = inlined(
          conditions,
          relation.columns.map((variable, i) => ({ variable, expression: outputs[i] })),
          input,
        );
        moved = [...moved, ...left];
        return { input: this.into(input, inBranch), outputs };
      });
      return filtered({ ...relation, branches }, [...new Set(moved)]);
    }
    if (relation.op === 'sort') [moved, kept] = [conditions, []];
    else if (relation.op === 'extend') [moved, kept] = inlined(conditions, relation.computed, relation.input);
    else if (relation.op === 'aggregate' && relation.keys.length > 0)
      [moved, kept] = inlined(conditions, relation.keys, relation.input);
    else if (relation.op === 'window') {
      const keys = columnsIn(relation.partition.filter(({ op }) => op === 'column'));
      [moved, kept] = partition(conditions, (condition) =>
        [...columnsIn([condition])].every((index) => keys.has(index)),
      );
    }
    return filtered(
      mapChildren(relation, (child) => this.into(child, moved)),
      kept,
    );
  }

  /** A stricter join, if the conditions above it allow, and the conditions that are still needed then. */
  private tightened(join: JoinRelation, above: readonly Expression[]): [JoinRelation, readonly Expression[]] {
    const { kind, left, right, mark } = join;
    const needs = (side: Relation): boolean => above.some((condition) => rejectsNulls(condition, variablesOf(side)));
    if (kind === 'left' && needs(right)) return [{ ...join, kind: 'inner' }, above];
    if (kind === 'full' && needs(left)) return this.tightened({ ...join, kind: 'left' }, above);
    if (kind === 'full' && needs(right)) return [{ ...join, kind: 'left', left: right, right: left }, above];
    if (!mark || !this.disposableMarks.has(mark.index)) return [join, above];
    const test = above.find((condition) =>
      sameExpression(condition.op === 'not' ? condition.args[0] : condition, mark),
    );
    return test
      ? [
          { ...join, kind: test.op === 'not' ? 'anti' : 'semi', mark: undefined },
          above.filter((other) => other !== test),
        ]
      : [join, above];
  }

  private intoJoin(original: JoinRelation, given: readonly Expression[]): Relation {
    const [join, conditions] = this.tightened(original, given);
    const { kind, left, right } = join;
    const over = (side: Relation) => (condition: Expression) => isOver(condition, side) && !isVolatile(condition);
    if (kind === 'full' || kind === 'divide')
      return filtered({ ...join, left: this.into(left), right: this.into(right) }, conditions);

    // ON can filter the left side only if unmatched left rows are not kept, and WHERE the right side likewise.
    const dropsUnmatched = kind === 'inner' || kind === 'semi';
    const [whereLeft, above] = partition(conditions, over(left));
    const on = kind === 'inner' ? [...join.conditions, ...above] : join.conditions;
    const [onRight, others] = partition(on, over(right));
    const [onLeft, between] = partition(others, (condition) => dropsUnmatched && over(left)(condition));
    const toLeft = [...whereLeft, ...onLeft, ...(dropsUnmatched ? impliedFor(left, on, between) : [])];
    const toRight = [...onRight, ...impliedFor(right, [...whereLeft, ...on], between)];
    const pushed = { ...join, left: this.into(left, toLeft), right: this.into(right, toRight), conditions: between };
    return filtered(pushed, kind === 'inner' ? [] : above);
  }
}
