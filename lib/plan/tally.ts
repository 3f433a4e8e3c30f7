/** What one operator did on one node beyond its counters. It is kept only under a machine model. */
export interface Tally {
  /** Read in the order of storage. */
  scannedRows: number;
  /** Descents of an index, the entries that they found, and the rows that were fetched for them. */
  probes: number;
  entries: number;
  fetchedRows: number;
  /** Candidates that a join tested against its conditions. */
  pairs: number;
  /** Put into the format of joins, sorts and aggregates, and what that format added to their values. */
  encodedRows: number;
  formatBytes: number;
  spilledRows: number;
  reloadedRows: number;
  reloadedBytes: number;
  /** Stored in bulk, and stored one by one. The bytes are those of their values. */
  sealedRows: number;
  sealedBytes: number;
  insertedRows: number;
  insertedBytes: number;
  removedRows: number;
  /** By index: entries added or removed one by one, and entries of a tree that was built anew. */
  readonly changedEntries: Map<number, number>;
  readonly builtEntries: Map<number, number>;
  sentRows: number;
  /** By receiver, the node itself included: the bytes of the values. Unlike packets, these do not depend on the rows' order. */
  readonly sentBytes: Map<number, number>;
}

export function zeroTally(): Tally {
  return {
    scannedRows: 0,
    probes: 0,
    entries: 0,
    fetchedRows: 0,
    pairs: 0,
    encodedRows: 0,
    formatBytes: 0,
    spilledRows: 0,
    reloadedRows: 0,
    reloadedBytes: 0,
    sealedRows: 0,
    sealedBytes: 0,
    insertedRows: 0,
    insertedBytes: 0,
    removedRows: 0,
    changedEntries: new Map(),
    builtEntries: new Map(),
    sentRows: 0,
    sentBytes: new Map(),
  };
}

export function addTo(counts: Map<number, number>, key: number, count: number): void {
  counts.set(key, (counts.get(key) ?? 0) + count);
}
