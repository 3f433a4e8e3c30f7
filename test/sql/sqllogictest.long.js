import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { CORPUS } from '../support/files.js';
import { faultsInFile } from '../support/sqllogictest.js';

const files = CORPUS
  ? readdirSync(join(CORPUS, 'sqllogictest'), { recursive: true }).filter((name) => name.endsWith('.test'))
  : ['the files'];

test.skipIf(!CORPUS).each(files)('in %s we fail only what PostgreSQL fails', async (file) => {
  const { records, excused, faults } = await faultsInFile(file, { nodes: file.startsWith('select') ? 3 : 2 });
  console.log(`${file}: ${records} records, of which PostgreSQL fails the ${excused} that we fail`);
  expect(records).toBeGreaterThan(0);
  expect(faults).toEqual([]);
});
