/** The parts of an operator's work that are timed apart. */
export const PHASES = ['build', 'probe', 'partition', 'sort', 'merge'] as const;
export type Phase = (typeof PHASES)[number];

/** What one operator did on one node. `buildMs` and its like are the shares of `elapsedMs` that each phase took. */
export interface Counters extends Record<`${Phase}Ms`, number> {
  /** Rows it produced. For an exchange, rows that this node received. */
  rows: number;
  /** Time in the operator itself. A column is decoded by the first operator that needs it, and counts there. */
  elapsedMs: number;
  pagesRead: number;
  /** Sent through rings; packets to the node itself are not counted. */
  packets: number;
  bytesSent: number;
  /** Links that those packets crossed. */
  hops: number;
  /** Of an instruction's stored result, in memory or spilled. */
  intermediateBytes: number;
  spilledBytes: number;
  peakMemoryBytes: number;
  /** For a join: how many times the most-handled row was read, the first time included. */
  passes: number;
  /** For a hash join that kept its whole build side: the join memory that this takes. */
  buildMemoryBytes: number;
}

export function zeroCounters(): Counters {
  return {
    rows: 0,
    elapsedMs: 0,
    pagesRead: 0,
    packets: 0,
    bytesSent: 0,
    hops: 0,
    intermediateBytes: 0,
    spilledBytes: 0,
    peakMemoryBytes: 0,
    passes: 0,
    buildMemoryBytes: 0,
    buildMs: 0,
    probeMs: 0,
    partitionMs: 0,
    sortMs: 0,
    mergeMs: 0,
  };
}

const NAMES = Object.keys(zeroCounters()) as (keyof Counters)[];

/** Each operator's id, and then its counters. Plain numbers cross threads much faster than objects. */
export function packCounters(counters: ReadonlyMap<number, Counters>): number[] {
  const packed: number[] = [];
  for (const [id, own] of counters) packed.push(id, ...Object.values(own));
  return packed;
}

export function unpackCounters(packed: readonly number[]): Map<number, Counters> {
  const counters = new Map<number, Counters>();
  for (let at = 0; at < packed.length; ) {
    const own = zeroCounters();
    counters.set(packed[at++], own);
    for (const name of NAMES) own[name] = packed[at++];
  }
  return counters;
}
