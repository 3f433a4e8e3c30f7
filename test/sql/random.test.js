import { afterAll, beforeAll, expect, test } from 'vitest';
import { expectSameAnswer, HARSH_SETTINGS, openPostgres } from '../support/postgres.js';
import { DECLUSTERED_SETUP, randomQuery, SETUP } from '../support/random-sql.js';
import { openStepped } from '../support/stepped-machine.js';

/** Set GAMMA_QUERIES for a longer search. */
const QUERIES = Number(process.env.GAMMA_QUERIES ?? 300);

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
