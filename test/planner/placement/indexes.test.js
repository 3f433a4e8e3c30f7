import { expect, test } from 'vitest';
import { sharedDatabase } from '../../support/files.js';

const db = await sharedDatabase({ nodes: 2 });
await db.exec(`CREATE TABLE r WITH (decluster = 'hash(unique1)') AS SELECT * FROM wisconsin(100000);
  CREATE INDEX by_u1 ON r (unique1); CREATE INDEX by_string ON r USING hash (stringu1);
  CREATE INDEX by_two ON r (onepercent, unique2);
  CREATE TABLE sorted WITH (decluster = 'hash(unique2)') AS SELECT unique1, unique2 FROM r;
  CREATE INDEX in_order ON sorted (unique1) WITH (clustered)`);
const pathOf = ({ stats }) => stats.operators.map(({ description }) => description).join('\n');

test.each([
  ['unique1 = 7', 'by_u1', 1],
  ['7.0 = unique1', 'by_u1', 1],
  ['unique1 IN (1, 2, 3, 4, 5)', 'by_u1', 5],
  ['unique1 < 1000', 'by_u1', 1000],
  ['unique1 < 10000', undefined, 10_000],
  [`stringu1 = 'AAAAAFR${'x'.repeat(45)}'`, 'by_string', 1],
  ["stringu1 < 'AAAAAAC'", undefined, 2],
  ['onepercent = 3 AND unique2 >= 0', 'by_two', 1000],
])('%s goes through the index %s', async (condition, index, rowCount) => {
  const result = await db.query(`SELECT * FROM r WHERE ${condition}`);
  expect([/index (\w+)/.exec(pathOf(result))?.[1], result.rowCount]).toEqual([index, rowCount]);
});

test('a prepared statement chooses for each value', async () => {
  const below = await db.prepare('SELECT * FROM r WHERE unique1 < $1');
  expect(pathOf(await below.query([10]))).toMatch('Index scan');
  expect(pathOf(await below.query([50_000]))).not.toMatch('Index scan');
});

test('rows of a non-clustered index come in page order', async () => {
  await db.exec('CREATE TABLE one WITH (degree = 1) AS SELECT * FROM wisconsin(5000); CREATE INDEX ON one (unique1)');
  const found = await db.query('SELECT unique2 FROM one WHERE unique1 < 50');
  const places = found.arrays().flat();
  expect(pathOf(found)).toMatch('Index scan');
  expect(places).toEqual(places.toSorted((left, right) => left - right));
});

test('a clustered index keeps a range in few pages, and VACUUM restores that', async () => {
  const pages = async () => (await db.query('SELECT sum(unique2) FROM sorted WHERE unique1 < 500')).stats.pagesRead;
  const clustered = await pages();
  for (let part = 0; part < 10; part++)
    await db.query('UPDATE sorted SET unique2 = unique2 + 1 WHERE unique1 % 10 = $1', [part]);
  expect(await pages()).toBeGreaterThan(3 * clustered);
  await db.exec('VACUUM sorted');
  expect(await pages()).toBeLessThanOrEqual(clustered + 2);
});

test('a join with few rows on one side looks them up', async () => {
  const join = (count) => db.query(`SELECT sum(ten) FROM generate_series(1, ${count}) g(i) JOIN r ON unique1 = i`);
  const [few, many] = [await join(20), await join(50_000)];
  expect([pathOf(few), few.arrays()]).toEqual([expect.stringContaining('Index join'), [[90]]]);
  expect([pathOf(many), many.arrays()]).toEqual([expect.stringContaining('Hybrid'), [[225_000]]]);
});

test('a bound of NaN does not upset the estimates', async () => {
  await db.exec('CREATE TABLE n AS SELECT unique1 AS id, CAST(ten AS FLOAT8) AS x FROM wisconsin(1000)');
  const sql = "SELECT count(*) FROM n WHERE x BETWEEN 7 AND 'NaN'::float8 AND id NOT IN (SELECT id FROM n WHERE x = 9)";
  expect((await db.query(sql)).arrays()).toEqual([[200]]);
});
