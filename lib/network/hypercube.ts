/** Routes in a hypercube. Two nodes are neighbours when their numbers differ in one bit, the link's dimension. */
import type { NodeId } from '../catalog/schema.js';

/**
 * The e-cube route: the nodes after `from`, crossing the differing dimensions from the lowest up.
 * When the node count is not a power of two, a route may pass the router of an empty position.
 */
export function route(from: NodeId, to: NodeId): NodeId[] {
  const stops: NodeId[] = [];
  for (let at = from; at !== to; stops.push(at)) at ^= (at ^ to) & -(at ^ to);
  return stops;
}
