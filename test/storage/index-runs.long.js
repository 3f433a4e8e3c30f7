import { afterAll, expect, test } from 'vitest';
import { scratchFolder } from '../support/files.js';
import { compareBulkChanges, expectCheapChanges, writeAmplification } from '../support/index-runs.js';
import { openPostgres } from '../support/postgres.js';

const scratch = scratchFolder();
const postgres = await openPostgres();
afterAll(() => postgres.close());

test.each(Array.from({ length: 12 }, (_, i) => i + 1))(
  'random bulk changes leave what they leave in PostgreSQL (seed %i)',
  async (seed) => {
    const { runs, deadEntries } = await compareBulkChanges(postgres, seed, 100);
    expect(runs).toBeGreaterThan(2);
    expect(deadEntries).toBeGreaterThan(0);
  },
);

test.each([{ memory: '256MB' }, { memory: '16MB' }, { memory: '256MB', replicas: 2 }])(
  'deleting or updating a small share of an indexed table writes little (%o)',
  (options) => expectCheapChanges({ path: scratch.path(), nodes: 2, ...options }, 600_000, [1, 5, 10, 20, 30]),
);

test.each([2000, 20_000, 200_000])(
  'appending scattered keys in lots of %i writes a small multiple',
  async (lotRows) => {
    const options = { path: scratch.path(), nodes: 2, memory: '256MB' };
    expect(await writeAmplification(options, 2_000_000, lotRows)).toBeLessThan(7);
  },
);
