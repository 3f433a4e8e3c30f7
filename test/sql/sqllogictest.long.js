import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { CORPUS } from '../support/files.js';
import { openPostgres } from '../support/postgres.js';
import { faultsInFile } from '../support/sqllogictest.js';

const randomFiles = CORPUS
  ? readdirSync(join(CORPUS, 'sqllogictest', 'random'), { recursive: true }).filter((name) => name.endsWith('.test'))
  : ['the files'];

test.skipIf(!CORPUS).each([
  ['select2.test', 1031],
  ['select3.test', 3351],
])('%s passes', async (file, records) => {
  expect(await faultsInFile(file, 3)).toEqual({ records, faults: [] });
});

test.skipIf(!CORPUS).each(randomFiles)('in random/%s we fail only what PostgreSQL fails', async (file) => {
  const postgres = await openPostgres();
  const { records, faults } = await faultsInFile(join('random', file), 2, postgres.query);
  await postgres.close();
  expect(records).toBeGreaterThan(500);
  expect(faults).toEqual([]);
});
