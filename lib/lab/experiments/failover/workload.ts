/** The reads that every phase repeats: a scan, and one-row look-ups. */
import type { Connection, Result } from '../../../index.js';
import { randomBelow, randomSource } from '../../../random.js';

export const READS = ['scan', 'lookups'] as const;
export type Read = (typeof READS)[number];

/** Gives the results of one run. Run 0 warms up. */
export type Reader = (run: number) => Promise<Result[]>;

/** unique3 is left out of the answers, because the write changes it. */
export async function readersOf(
  connection: Connection,
  table: string,
  { rows, lookups, seed }: Readonly<Record<'rows' | 'lookups' | 'seed', number>>,
): Promise<Record<Read, Reader>> {
  const columns = 'unique1, unique2, stringu1';
  const scan = await connection.prepare(`SELECT count(*), sum(hash(${columns})) FROM ${table}`);
  const lookup = await connection.prepare(`SELECT ${columns} FROM ${table} WHERE unique1 = $1`);
  return {
    scan: async () => [await scan.query()],
    async lookups(run) {
      const random = randomSource(seed, run);
      const results: Result[] = [];
      while (results.length < lookups) results.push(await lookup.query([randomBelow(random, rows)]));
      return results;
    },
  };
}
