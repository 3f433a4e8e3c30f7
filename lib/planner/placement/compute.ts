/**
 * Plans the feeding of a user's module on every node that is up. Rows stay where the query leaves them, unless they are to be
 * partitioned. Then an ORDER BY is done after that, so that each node has its keys' rows in order.
 */

import type { Query, SortTerm } from '../../logical/relation.js';
import type { Compute } from '../../sql/statement/compute.js';
import { keysAmong, type Placed, type PlanBuilder } from './plan-builder.js';

function orderOf({ relation }: Query): readonly SortTerm[] {
  const sorted = relation.op === 'limit' ? relation.input : relation;
  return sorted.op === 'sort' ? sorted.order : [];
}

/** The query without its last sort, and with the terms of that as further outputs. */
export function queryToPartition(query: Query): Query {
  const { relation, outputs } = query;
  return {
    relation: relation.op === 'sort' ? relation.input : relation,
    outputs: [...outputs, ...orderOf(query).map(({ expression }) => ({ name: 'key', expression }))],
  };
}

function partitioned(rows: Placed, query: Query, keys: readonly number[], builder: PlanBuilder): Placed {
  const { liveNodes } = builder;
  const variables = keys.map((key) => rows.layout[key]);
  const stays = liveNodes.length === 1 || (rows.nodes.length === liveNodes.length && keysAmong(rows, variables));
  const together = stays ? rows : builder.exchange(rows, { method: 'hash', keys }, liveNodes);
  const order = orderOf(query).map(({ descending, nullsFirst }, term) => ({
    column: query.outputs.length + term,
    descending,
    nullsFirst,
  }));
  if (order.length === 0) return together;
  const sorted = builder.above(together, { op: 'sort', input: together.plan, keys: order, memoryBytes: 0 });
  builder.claim(sorted.plan as typeof sorted.plan & { memoryBytes: number }, builder.bytesOf(rows) / liveNodes.length);
  return sorted;
}

export function placeCompute(
  rows: Placed | undefined,
  { query, partitionBy }: Compute,
  job: number,
  builder: PlanBuilder,
): Placed {
  const input = rows && query && partitionBy.length > 0 ? partitioned(rows, query, partitionBy, builder) : rows;
  const columnCount = query?.outputs.length ?? 0;
  const draft = { op: 'compute', job, input: input?.plan, inputNodes: input?.nodes ?? [], columnCount } as const;
  return { plan: builder.operator(draft, [], 0), layout: [], nodes: builder.liveNodes };
}
