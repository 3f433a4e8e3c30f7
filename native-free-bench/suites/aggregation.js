/** Grouping 2M Wisconsin rows on two nodes. */
import { open } from '../../dist/index.js';
import { queryCase, reportRates } from '../rates.js';

const rows = 2_000_000;

const db = await open({ nodes: 2 });
await db.exec(`CREATE TABLE a AS SELECT * FROM wisconsin(${rows})`);
const by = (keys) => `SELECT count(*), max(total) FROM (SELECT sum(unique2) AS total FROM a GROUP BY ${keys}) g`;
const cases = [
  { name: 'one group', sql: 'SELECT count(*), sum(unique1), min(unique2), avg(ten) FROM a', answer: rows },
  { name: '100 groups', sql: by('onePercent'), answer: 100 },
  { name: '100 groups, two keys', sql: by('onePercent, two'), answer: 100 },
  { name: '4 groups, text key', sql: by('string4'), answer: 4 },
  { name: '100K groups', sql: by('unique1 % 100000'), answer: 100_000 },
  { name: '2M groups', sql: by('unique1'), answer: rows },
  { name: 'count distinct', sql: 'SELECT count(DISTINCT unique1) FROM a', answer: rows },
];
await reportRates('aggregation', await Promise.all(cases.map((each) => queryCase(db, { ...each, rows }))));
await db.close();
