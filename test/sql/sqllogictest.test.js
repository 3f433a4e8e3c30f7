import { expect, test } from 'vitest';
import { open } from '../../dist/index.js';
import { CORPUS } from '../support/files.js';
import { faultIn, faultsInFile, parseRecords } from '../support/sqllogictest.js';

test('the runner tells right from wrong', async () => {
  const db = await open({ nodes: 1 });
  const records = parseRecords(
    [
      'statement ok\nSELECT 1',
      'statement error\nSELECT 1',
      'onlyif mysql\nstatement ok\nnonsense',
      "query ITR rowsort\nVALUES (9, '', 0.5), (10, NULL, 1)\n----\n10\nNULL\n1.000\n9\n(empty)\n0.500",
      'query I nosort\nSELECT 1\n----\n2',
      'query I nosort\nSELECT 1\n----\n1 values hashing to b026324c6904b2a9cb4b88d6d61c81d1',
      'query I nosort\nSELECT 2\n----\n1 values hashing to b026324c6904b2a9cb4b88d6d61c81d1',
    ].join('\r\n\r\n'),
  );
  const faults = await Promise.all(
    records.map((record) => faultIn(record, async (sql) => (await db.query(sql)).arrays())),
  );
  await db.close();
  expect(faults.map(Boolean)).toEqual([false, true, false, true, false, true]);
});

test.skipIf(!CORPUS).each([
  ['select1.test', 100],
  ['index/delete/100/slt_good_0.test', 300],
  ['index/orderby/100/slt_good_0.test', 200],
  ['evidence/slt_lang_dropindex.test', 8],
])('in %s, the first %i records pass', async (file, count) => {
  const settings = 'SET access_path = index';
  expect(await faultsInFile(file, { count, settings })).toEqual({ records: count, excused: 0, faults: [] });
});
