/**
 * The path of a message through the modelled interconnect, which is a hypercube or a switch. In a hypercube, two nodes are
 * neighbours when their numbers differ in one bit, the link's dimension.
 */

/** Enough for the nodes, the host and the log managers. */
const DIMENSIONS = 8;
export const POSITION_COUNT = 2 ** DIMENSIONS;
/** Each position has an outgoing link in each dimension. On a switch, its first two links are its ports, out and in. */
export const LINK_COUNT = POSITION_COUNT * DIMENSIONS;

/**
 * The e-cube route: the nodes after `from`, crossing the differing dimensions from the lowest up.
 * When the node count is not a power of two, a route may pass the router of an empty position.
 */
export function route(from: number, to: number): number[] {
  const stops: number[] = [];
  for (let at = from; at !== to; stops.push(at)) at ^= (at ^ to) & -(at ^ to);
  return stops;
}

/** The links that a message holds, as numbers below `LINK_COUNT`. A model without a topology is a hypercube. */
export function linksOf(topology: string | undefined, from: number, to: number): number[] {
  if (topology === 'switch') return [from * DIMENSIONS, to * DIMENSIONS + 1];
  return route(from, to).map((stop, i, stops) => {
    const previous = stops[i - 1] ?? from;
    return previous * DIMENSIONS + Math.log2(previous ^ stop);
  });
}
