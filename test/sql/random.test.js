import { afterAll, beforeAll, expect, test } from 'vitest';
import { expectSameAnswer, HARSH_SETTINGS, openPostgres } from '../support/postgres.js';
import { DECLUSTERED_SETUP, randomQuery, SETUP } from '../support/random/sql.js';
import { randomInvariant } from '../support/random/subplans.js';
import { randomWideTable } from '../support/random/wide.js';
import { openStepped } from '../support/stepped-machine.js';

/** Set GAMMA_QUERIES for a longer search. */
const QUERIES = Number(process.env.GAMMA_QUERIES ?? 100);

let postgres;
beforeAll(async () => {
  postgres = await openPostgres();
  await postgres.exec(SETUP);
});
afterAll(() => postgres.close());

test.each([
  ['one node', { nodes: 1 }, SETUP, 0],
  ['three nodes', { nodes: 3 }, SETUP, 1],
  ['declustered tables and diskless nodes', { nodes: 5, disks: 3 }, DECLUSTERED_SETUP, 2],
])('random queries agree with PostgreSQL on %s', { timeout: 1000 * QUERIES }, async (_, options, script, share) => {
  const db = await openStepped(options, { seed: share });
  await db.exec(script);
  const settings = Object.entries(HARSH_SETTINGS);
  let answered = 0;
  for (let seed = share; seed < QUERIES; seed += 3) {
    const [label, statements] = settings[seed % settings.length];
    await db.exec(statements);
    answered += Number(await expectSameAnswer(db, postgres, `/* seed ${seed}, ${label} */ ${randomQuery(seed)}`));
  }
  await db.close();
  expect(answered).toBeGreaterThan(0.95 * (QUERIES / 3));
});

test('every reader of a subplan that is not deterministic sees the same rows', {
  timeout: 1000 * QUERIES,
}, async () => {
  const db = await openStepped({ nodes: 3 });
  await db.exec(SETUP);
  const settings = [
    ...Object.values(HARSH_SETTINGS),
    ...['instruction', 'packet', 'simd'].map((policy) => `RESET ALL; SET scheduling = ${policy}`),
  ];
  for (let seed = 0; seed < QUERIES / 4; seed++) {
    await db.exec(settings[seed % settings.length]);
    const sql = `/* seed ${seed}, ${settings[seed % settings.length]} */ ${randomInvariant(seed)}`;
    const rows = await db.query(sql, [], { signal: AbortSignal.timeout(20_000) }).then(
      (result) => result.arrays(),
      (error) => `${error} ${error.cause}`,
    );
    expect(rows, sql).toEqual([[0]]);
  }
  expect(db.nodes.map(({ resources }) => resources.budget.usedBytes)).toEqual([0, 0, 0]);
  await db.close();
});

test('queries over tables of up to 300 columns agree with PostgreSQL', { timeout: 1000 * QUERIES }, async () => {
  const settings = Object.entries(HARSH_SETTINGS);
  for (let seed = 0; seed < QUERIES / 100; seed++) {
    const db = await openStepped({ nodes: 2 + (seed % 2), packetBytes: [8192, 512, 65_536][seed % 3] }, { seed });
    const { create, options, insert, queries } = randomWideTable(seed);
    await Promise.all([
      db.exec(`${create} ${options}; ${insert}`),
      postgres.exec(`DROP TABLE IF EXISTS wide; ${create}; ${insert}`),
    ]);
    for (const [i, sql] of queries.entries()) {
      const [label, statements] = settings[(seed + i) % settings.length];
      await db.exec(statements);
      expect(await expectSameAnswer(db, postgres, `/* seed ${seed}, ${label} */ ${sql}`)).toBe(true);
    }
    await db.close();
  }
});
