/**
 * Keeps a fixed number of queries under way: each client asks again as soon as it has its answer.
 * The run is unbroken, and is cut into batches at the moments when answers arrive, so that no batch holds a start or a drain.
 */

/** Runs one query, and gives the number of nodes that it used. */
export type Client = () => Promise<number>;

export interface Batch {
  readonly elapsedMs: number;
  readonly queries: number;
  /** Sums over the queries. */
  readonly responseMs: number;
  readonly nodesUsed: number;
}

export interface Batching {
  readonly runs: number;
  /** A batch lasts at least this long, and until there are as many answers as clients. */
  readonly batchMs: number;
}

/** One more batch comes first, to warm up, and is left out. Whatever fails, no query is still running at the end. */
export async function runBatches(
  clients: readonly Client[],
  { runs, batchMs }: Batching,
  onBatch: () => void,
  nowMs: () => number = () => performance.now(),
): Promise<Batch[]> {
  const batches: Batch[] = [];
  const failures: unknown[] = [];
  const emptyBatch = () => ({ startedAtMs: nowMs(), queries: 0, responseMs: 0, nodesUsed: 0 });
  let current = emptyBatch();

  const keepAsking = async (client: Client): Promise<void> => {
    while (batches.length <= runs && failures.length === 0) {
      const askedAtMs = nowMs();
      const nodesUsed = await client();
      current.queries++;
      current.nodesUsed += nodesUsed;
      current.responseMs += nowMs() - askedAtMs;
      const { startedAtMs, ...sums } = current;
      const elapsedMs = nowMs() - startedAtMs;
      if (elapsedMs < batchMs || sums.queries < clients.length) continue;
      batches.push({ elapsedMs, ...sums });
      current = emptyBatch();
      onBatch();
    }
  };
  await Promise.all(clients.map((client) => keepAsking(client).catch((error) => failures.push(error))));
  if (failures.length > 0) throw failures[0];
  return batches.slice(1, runs + 1);
}
