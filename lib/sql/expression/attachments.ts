/** What an expression needs computed below it, such as a subquery. A clause collects these, and attaches them to its input. */

import type { Relation } from '../../logical/relation.js';
import type { Expression } from '../../plan/expression.js';

/** How the expressions of a clause read their rows, once it is known whether those are groups. */
export interface Resolver {
  expression(expression: Expression): Expression;
  subquery(relation: Relation): Relation;
}

export type Attachment = (input: Relation, resolver: Resolver) => Relation;

export const UNGROUPED: Resolver = { expression: (expression) => expression, subquery: (relation) => relation };

export function attachAll(input: Relation, attachments: readonly Attachment[], resolver = UNGROUPED): Relation {
  return attachments.reduce((relation, attach) => attach(relation, resolver), input);
}
