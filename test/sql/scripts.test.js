/** Replays each script under harsh settings on a stepped machine. PostgreSQL says what is right. */
import { readdirSync, readFileSync } from 'node:fs';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { expectSameAnswer, HARSH_SETTINGS, openPostgres } from '../support/postgres.js';
import { openStepped } from '../support/stepped-machine.js';

const FOLDER = new URL('./scripts/', import.meta.url);
const read = (name) => readFileSync(new URL(name, FOLDER), 'utf8');

let postgres;
let db;
beforeAll(async () => {
  [postgres, db] = await Promise.all([openPostgres(), openStepped({ nodes: 3 })]);
  await Promise.all([postgres, db].map((engine) => engine.exec(read('setup.sql'))));
});
afterAll(() => Promise.all([postgres.close(), db.close()]));

describe.each(readdirSync(FOLDER).filter((name) => name !== 'setup.sql'))('%s', (name) => {
  test.each(read(name).trim().split('\n'))('%s', async (sql) => {
    for (const [label, settings] of Object.entries(HARSH_SETTINGS)) {
      await db.exec(settings);
      const answered = await expectSameAnswer(db, postgres, `/* ${label} */ ${sql}`);
      expect(answered).toBe(name !== 'errors.sql');
    }
  });
});

test('every statement has given its memory back', () => {
  expect(db.nodes.map(({ resources }) => resources.budget.usedBytes)).toEqual([0, 0, 0]);
});
