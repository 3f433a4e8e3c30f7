/** Drops what is computed and never read. */

import { extended } from '../../logical/build.js';
import { hasExactlyOneRow, variablesOf } from '../../logical/properties.js';
import type { Relation, Variable } from '../../logical/relation.js';
import { childrenOf, expressionsOf, mapChildren } from '../../logical/traversal.js';
import { columnsIn, type Expression } from '../../plan/expression.js';

function withoutUnread(relation: Relation, read: ReadonlySet<number>): Relation {
  const isRead = ({ variable }: { variable: Variable }): boolean => read.has(variable.index);
  switch (relation.op) {
    case 'extend':
      return extended(relation.input, relation.computed.filter(isRead));
    case 'aggregate':
      return relation.calls.every(isRead) ? relation : { ...relation, calls: relation.calls.filter(isRead) };
    case 'window': {
      const wanted = new Set(read);
      const steps = relation.steps
        .toReversed()
        .filter((step) => wanted.has(step.variable.index) && columnsIn(step.args, wanted));
      return steps.length === relation.steps.length
        ? relation
        : steps.length > 0
          ? { ...relation, steps: steps.reverse() }
          : relation.input;
    }
    case 'union': {
      const kept = <T>(items: readonly T[]): T[] => items.filter((_, i) => read.has(relation.columns[i].index));
      const branches = relation.branches.map(({ input, outputs }) => ({ input, outputs: kept(outputs) }));
      return { ...relation, columns: kept(relation.columns), branches };
    }
    case 'join': {
      const { kind, conditions, mark, right } = relation;
      const addsOneRow = kind === 'inner' && conditions.length === 0 && hasExactlyOneRow(right);
      const added = kind === 'mark' && mark ? [mark.index] : addsOneRow ? [...variablesOf(right).keys()] : undefined;
      return added?.every((index) => !read.has(index)) ? relation.left : relation;
    }
    default:
      return relation;
  }
}

/** `read` collects every column that anything reads. Columns are defined below their readers, so one pass will do. */
export function prune(relation: Relation, read: Set<number>): Relation {
  const kept = withoutUnread(relation, read);
  if (childrenOf(relation).includes(kept)) return prune(kept, read);
  columnsIn(expressionsOf(kept), read);
  return mapChildren(kept, (child) => prune(child, read));
}

/** The marks that are read exactly once, by a filter. */
export function marksReadOnlyByAFilter(relation: Relation, outputs: readonly Expression[]): Set<number> {
  const [once, more] = [new Set<number>(), columnsIn(outputs)];
  const aliases = new Map<number, number>();
  const visit = (part: Relation): void => {
    // A three-valued IN is defined from a mark, which is as good as read by whoever reads the definition.
    for (const { variable, expression } of part.op === 'extend' ? part.computed : []) {
      const [first] = expression.op === 'or' ? expression.args : [];
      if (first?.op === 'column' && once.has(variable.index) && !more.has(variable.index))
        aliases.set(first.index, variable.index);
    }
    for (const expression of expressionsOf(part)) {
      for (const index of columnsIn([expression]))
        (!once.has(index) && (part.op === 'filter' || aliases.has(index)) ? once : more).add(index);
    }
    childrenOf(part).forEach(visit);
  };
  visit(relation);
  return new Set([...once].filter((index) => !more.has(index)));
}
