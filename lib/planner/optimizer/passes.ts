/** The optimizer: a table of passes, each from a logical plan to an equivalent one. */

import type { Query, Relation, Variables } from '../../logical/relation.js';
import { columnsReadIn } from '../../logical/traversal.js';
import { columnsIn, type Expression } from '../../plan/expression.js';
import { Estimator } from '../estimate.js';
import type { Settings } from '../settings.js';
import { decorrelate } from './decorrelate.js';
import { findDivisions } from './division.js';
import { orderJoins } from './join-order.js';
import { substituteParameters } from './parameters.js';
import { marksReadOnlyByAFilter, prune } from './prune.js';
import { Pushdown } from './pushdown.js';
import { everywhere, inlineCommonTables } from './share.js';
import { chooseSpools } from './spools.js';
import { computeVolatileOnce } from './volatile.js';

export interface PassContext {
  readonly variables: Variables;
  readonly settings: Settings;
  readonly nodeCount: number;
  readonly estimator: Estimator;
}

export interface Pass {
  readonly name: string;
  run(query: Query, context: PassContext): Query;
}

/** `outputs` are what is wanted of the relation. */
type Rewrite = (relation: Relation, outputs: readonly Expression[], context: PassContext) => Relation;

/** A pass over the statement's own relation, which leaves shared subplans as they are. */
function onRoot(rewrite: Rewrite): Pass['run'] {
  return ({ relation, outputs }, context) => ({
    relation: rewrite(
      relation,
      outputs.map(({ expression }) => expression),
      context,
    ),
    outputs,
  });
}

/** A pass over the statement's own relation, and once over each shared subplan. */
function onAll(rewrite: Rewrite): Pass['run'] {
  return onRoot((root, outputs, context) =>
    everywhere(root, (relation, subplan) => rewrite(relation, subplan?.columns ?? outputs, context)),
  );
}

const dropUnread: Rewrite = (relation, outputs) => prune(relation, columnsIn(outputs));

const pushConditionsDown: Rewrite = (relation, outputs, context) =>
  dropUnread(new Pushdown(marksReadOnlyByAFilter(relation, outputs)).into(relation), outputs, context);

const reorderJoins: Rewrite = (relation, outputs, { settings, estimator, nodeCount }) =>
  settings.join_order === 'auto'
    ? orderJoins(relation, { estimator, nodeCount, read: columnsReadIn(relation, columnsIn(outputs)) })
    : relation;

/** To price a subplan, and after inlining one, this repeats the passes around it. */
const spoolOrInline: Rewrite = (root, wanted, context) =>
  chooseSpools(root, wanted, {
    variables: context.variables,
    isForced: context.settings.debug_force_spilling,
    narrow: (relation, outputs) => pushConditionsDown(dropUnread(relation, outputs, context), outputs, context),
    withJoinOrder(relation, outputs) {
      const estimator = new Estimator();
      return { relation: reorderJoins(relation, outputs, { ...context, estimator }), estimator };
    },
  });

export const PASSES: readonly Pass[] = [
  { name: 'parameters', run: substituteParameters },
  { name: 'volatile calls', run: (query, { variables }) => computeVolatileOnce(query, variables) },
  { name: 'common tables', run: onRoot((relation, _, { variables }) => inlineCommonTables(relation, variables)) },
  { name: 'division', run: onAll((relation, _, { variables }) => findDivisions(relation, variables)) },
  { name: 'decorrelation', run: onAll((relation, _, { variables }) => decorrelate(relation, variables)) },
  { name: 'pruning', run: onRoot(dropUnread) },
  { name: 'pushdown', run: onRoot(pushConditionsDown) },
  { name: 'spools', run: onRoot(spoolOrInline) },
  { name: 'join order', run: onAll(reorderJoins) },
];

export function optimize(query: Query, context: PassContext): Query {
  return PASSES.reduce((optimized, { run }) => run(optimized, context), query);
}
