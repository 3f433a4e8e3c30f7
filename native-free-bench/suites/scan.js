/** Scans of a stored Wisconsin table, and of the same rows as CSV, on two nodes. */
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { open } from '../../dist/index.js';
import { queryCase, reportRates } from '../rates.js';

const rows = 2_000_000;
const CSV_ROWS = 200_000;

const folder = mkdtempSync(join(tmpdir(), 'gammadb-bench-'));
const db = await open({ nodes: 2 });
try {
  await db.exec(`CREATE TABLE a AS SELECT * FROM wisconsin(${rows})`);
  const sample = await db.query('SELECT * FROM wisconsin($1)', [CSV_ROWS]);
  const csv = [sample.columns.map(({ name }) => name), ...sample.arrays()].join('\n');
  writeFileSync(join(folder, 'a.csv'), csv);
  await db.attach('file', join(folder, 'a.csv'));

  const cases = [
    { name: 'sum one column', rows, sql: 'SELECT sum(unique1) FROM a', answer: (rows * (rows - 1)) / 2 },
    { name: 'select 1%', rows, sql: 'SELECT count(unique2) FROM a WHERE onePercent = 7', answer: rows / 100 },
    { name: 'select 10%', rows, sql: 'SELECT count(unique2) FROM a WHERE ten = 7', answer: rows / 10 },
    {
      name: 'LIKE over 52-byte texts',
      rows,
      sql: "SELECT count(*) FROM a WHERE string4 LIKE '%VVVV%'",
      answer: rows / 4,
    },
    { name: 'top 100', rows, sql: 'SELECT unique1, stringu1 FROM a ORDER BY unique1 LIMIT 100', answer: 0 },
    {
      name: 'CSV, three columns of 16',
      bytes: csv.length,
      sql: 'SELECT count(*), sum(unique1), sum(ten), max(stringu1) FROM file',
      answer: CSV_ROWS,
    },
  ];
  await reportRates('scan', await Promise.all(cases.map((each) => queryCase(db, each))));
} finally {
  await db.close();
  rmSync(folder, { recursive: true });
}
