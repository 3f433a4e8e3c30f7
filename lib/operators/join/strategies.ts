/**
 * Gamma's three hash joins. They share every mechanism (pass.ts), and differ only in what a pass does with a build
 * side that is too large. With m = memory ÷ build size, they write this multiple of both inputs:
 *
 *   Hybrid  1 - m            Grace  1            Simple  (1/m - 1) / 2
 */

export interface HashStrategy {
  /** Whether a pass that spills also joins as many rows as memory holds. */
  readonly keepsResidentBucket: boolean;
  /** Whether the inputs go to disk even when the build side would fit. */
  readonly alwaysPartitions: boolean;
  /** How many buckets the spilled rows are partitioned into, given how many tables' worth they are, and how many would suit the cache. */
  bucketCount(spilledTables: number, forCache: number): number;
}

/** Buckets are made this much smaller than memory, so that chance rarely makes one overflow. */
const SLACK = 1.25;

/**
 * Hybrid hash join. Splits the build side into buckets, keeps one in memory and spills the rest, each small enough
 * to fit later. Probe rows of the resident bucket join at once; the others wait on disk for their bucket's turn.
 */
export const hybrid: HashStrategy = {
  keepsResidentBucket: true,
  alwaysPartitions: false,
  bucketCount: (spilledTables, forCache) => Math.max(forCache, Math.ceil(spilledTables * SLACK)),
};

/** Grace hash join. First writes both inputs out in buckets, and only then joins them, bucket by bucket. */
export const grace: HashStrategy = {
  keepsResidentBucket: false,
  alwaysPartitions: true,
  bucketCount: (spilledTables, forCache) => Math.max(2, forCache, Math.ceil(spilledTables * SLACK)),
};

/** Simple hash join. Joins what fits, writes everything else to one overflow file, and starts again on that. */
export const simple: HashStrategy = {
  keepsResidentBucket: true,
  alwaysPartitions: false,
  bucketCount: () => 1,
};
