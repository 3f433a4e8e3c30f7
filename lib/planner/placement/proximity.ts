/** Chooses nodes by their distance from the data, so that packets take short paths through the hypercube, as in DataCube. */
import type { NodeId } from '../../catalog/schema.js';
import { route } from '../../model/routing.js';

/** Data that is spread evenly over some nodes. */
export interface Load {
  readonly nodes: readonly NodeId[];
  /** In any unit that all the loads share. */
  readonly size: number;
}

const hopsBetween = (from: NodeId, to: NodeId): number => route(from, to).length;

/** The candidates, starting with the one that the loads reach in the fewest hops. */
export function nearestFirst(candidates: readonly NodeId[], loads: readonly Load[]): NodeId[] {
  const costOf = (to: NodeId): number =>
    loads.reduce(
      (cost, { nodes, size }) =>
        cost + (size * nodes.reduce((hops, from) => hops + hopsBetween(from, to), 0)) / Math.max(1, nodes.length),
      0,
    );
  return candidates
    .map((node) => ({ node, cost: costOf(node) }))
    .sort((left, right) => left.cost - right.cost)
    .map(({ node }) => node);
}

/**
 * Orders the entries of a split table, when all the rows of entry i come from `sources[i]`. Any two trade places if that shortens
 * their paths, so the outcome is never worse than the given order.
 */
export function pairedWith(sources: readonly NodeId[], receivers: readonly NodeId[]): NodeId[] {
  const order = [...receivers];
  const hopsOf = (entry: number, place: number): number => hopsBetween(sources[entry], order[place]);
  for (let hasImproved = true; hasImproved; ) {
    hasImproved = false;
    for (let i = 0; i < order.length; i++) {
      for (let j = 0; j < i; j++) {
        if (hopsOf(i, j) + hopsOf(j, i) >= hopsOf(i, i) + hopsOf(j, j)) continue;
        [order[i], order[j]] = [order[j], order[i]];
        hasImproved = true;
      }
    }
  }
  return order;
}
