import type { Relation, Variables } from '../sql/relation.js';
export function findDivisions(relation: Relation, _variables: Variables): Relation {
  return relation;
}
