import { afterAll, expect, test } from 'vitest';
import { openPostgres } from '../support/postgres.js';
import { compareChanges } from '../support/random-changes.js';
import { openStepped } from '../support/stepped-machine.js';

const postgres = await openPostgres();
afterAll(() => postgres.close());

test.each(Array.from({ length: 40 }, (_, i) => i + 10))(
  'random changes leave what they leave in PostgreSQL (seed %i)',
  async (seed) => {
    const nodes = 2 + (seed % 4);
    const db = await openStepped(
      { nodes: nodes + (seed % 3 === 0), disks: nodes, memory: seed % 2 ? '2MB' : '1GB' },
      { seed },
    );
    try {
      if (seed % 5 === 0) await db.exec('SET debug_vector_rows = 2; SET debug_force_spilling = on');
      expect(await compareChanges(db, postgres, seed, 300)).toBeGreaterThan(200);
    } finally {
      await postgres.exec('ROLLBACK');
      await db.close();
    }
  },
);
