/**
 * Arithmetic on the three placements of backup copies in section 5.3 of DeWitt et al., "The Gamma Database Machine Project"
 * (1990): who takes over a failed disk's reads, and which second failure loses data. Nothing here is measured.
 */

export type Placement = 'chained' | 'mirrored' | 'interleaved';

export interface Failure {
  readonly disks: number;
  readonly failedNode: number;
  /** The disks in a cluster of interleaved placement. */
  readonly clusterSize: number;
}

/** Mirroring is in pairs, so it needs an even number of disks. */
export function placementsFor(disks: number): Placement[] {
  return disks % 2 === 0 ? ['chained', 'mirrored', 'interleaved'] : ['chained', 'interleaved'];
}

/** The disks that share data with the failed one. */
export function partnersOf(placement: Placement, { disks, failedNode, clusterSize }: Failure): number[] {
  const others = [...Array(disks).keys()].filter((node) => node !== failedNode);
  if (placement === 'chained') return others.filter((node) => [1, disks - 1].includes(Math.abs(node - failedNode)));
  const size = placement === 'mirrored' ? 2 : clusterSize;
  // A last disk that would be alone joins the cluster before it.
  const clusterOf = (node: number): number => Math.floor(Math.min(node, disks - 2) / size);
  return others.filter((node) => clusterOf(node) === clusterOf(failedNode));
}

/** The probability that a second failure, equally likely on any other disk, loses both copies of some rows. */
export function lossChanceOf(placement: Placement, failure: Failure): number {
  return partnersOf(placement, failure).length / (failure.disks - 1);
}

/** The node k places after the failed one keeps k / (disks − 1) of its own fragment, and reads the rest of its predecessor's. */
function chainedLoads(loads: readonly number[], { disks, failedNode }: Failure): number[] {
  const keptBy = (node: number): number => ((node - failedNode + disks) % disks) / (disks - 1);
  return loads.map((load, node) => {
    const before = (node + disks - 1) % disks;
    return keptBy(node) * load + (1 - keptBy(before)) * loads[before];
  });
}

/** Each disk's load after the failure, from each one's load before it. */
export function loadsAfter(placement: Placement, loads: readonly number[], failure: Failure): number[] {
  if (placement === 'chained') return chainedLoads(loads, failure);
  const partners = partnersOf(placement, failure);
  const share = loads[failure.failedNode] / partners.length;
  return loads.map((load, node) => (partners.includes(node) ? load + share : load)).with(failure.failedNode, 0);
}
