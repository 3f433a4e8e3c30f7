/** Grids on real tables. */
import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, expect, test } from 'vitest';
import { openStepped } from '../support/stepped-machine.js';

const db = await openStepped({ nodes: 16 });
afterAll(() => db.close());
await db.exec(`CREATE TABLE r AS SELECT unique1, unique2, ten FROM wisconsin(100000);
  ALTER TABLE r SET (decluster = 'grid(unique1, unique2)', fragment_rows = 200)`);

const rowsOf = async (sql) => (await db.query(sql)).arrays();

async function nodesFor(condition, table = 'r') {
  const { operators } = (await db.query(`SELECT * FROM ${table} WHERE ${condition}`)).stats;
  return operators.filter(({ operator }) => operator === 'scan').flatMap(({ nodes }) => nodes.map(({ node }) => node));
}

async function imbalanceOf(table) {
  const [[most, least]] = await rowsOf(
    `SELECT max(rows), min(rows) FROM gamma_fragments WHERE table_name = '${table}'`,
  );
  return most / least;
}

test('a one-value query on either column needs about 4 nodes of 16, and the nodes are equally full', async () => {
  for (const column of ['unique1', 'unique2']) {
    let nodes = 0;
    for (let value = 500; value < 100_000; value += 1000) {
      const { rowCount, stats } = await db.query(`SELECT * FROM r WHERE ${column} = $1`, [value]);
      expect(rowCount).toBe(1);
      nodes += stats.nodesUsed;
    }
    expect(nodes / 100).toBeLessThanOrEqual(4.5);
  }
  expect(await imbalanceOf('r')).toBeLessThanOrEqual(1.1);
});

test('AND intersects the sets of nodes, and OR unites them', async () => {
  const [first, second] = [await nodesFor('unique1 = 5'), await nodesFor('unique2 = 70000')];
  expect(await nodesFor('unique1 = 5 OR unique2 = 70000')).toEqual(
    [...new Set([...first, ...second])].sort((a, b) => a - b),
  );
  const both = await nodesFor('unique1 = 5 AND unique2 = 70000');
  expect(both).toEqual(first.filter((node) => second.includes(node)));
  expect(both).toHaveLength(1);
  expect(
    (await nodesFor('(unique1 = 5 AND unique2 = 70000) OR (unique1 = 90000 AND unique2 = 9)')).length,
  ).toBeLessThanOrEqual(2);
  expect(await nodesFor('unique1 = 5 OR ten = 3')).toHaveLength(16);
});

test.each(['SELECT * FROM r', 'DELETE FROM r', 'UPDATE r SET ten = 0'])(
  '%s starts no node for an empty set',
  async (head) => {
    const { rowCount, stats } = await db.query(`${head} WHERE unique1 < 10 AND unique1 > 90000`);
    expect([rowCount, stats.nodesUsed, stats.controlMessages]).toEqual([0, 0, 0]);
  },
);

test('one column gives small ranges, assigned round-robin', async () => {
  await db.exec(
    "CREATE TABLE line WITH (decluster = 'grid(i)', fragment_rows = 100) AS SELECT * FROM generate_series(0, 6399) g(i)",
  );
  expect((await nodesFor('i BETWEEN 3010 AND 3020', 'line')).length).toBeLessThanOrEqual(2);
  expect(await nodesFor('i < 1700', 'line')).toHaveLength(16);
});

test('common values and NULLs spread, and are all found', async () => {
  await db.exec(`CREATE TABLE skewed WITH (decluster = 'grid(a, b)') AS SELECT CASE WHEN i % 10 < 8 THEN 7 ELSE i END AS a,
    CASE WHEN i % 7 < 4 THEN NULL ELSE 'k' || i END AS b FROM generate_series(0, 34999) g(i)`);
  expect(await imbalanceOf('skewed')).toBeLessThan(1.25);
  expect(await rowsOf('SELECT count(*), count(b) FROM skewed WHERE a = 7')).toEqual([[28_000, 12_000]]);
  await db.exec("UPDATE skewed SET a = -1, b = 'moved' WHERE a = 7 AND b IS NULL");
  expect(await rowsOf("SELECT count(*) FROM skewed WHERE a = -1 AND b = 'moved'")).toEqual([[16_000]]);
  expect((await db.check()).faults).toEqual([]);
});

test('a table that outgrows its grid gets a new one', async () => {
  await db.exec(`CREATE TABLE grown (a INTEGER, b INTEGER) WITH (decluster = 'grid(a, b)');
    INSERT INTO grown VALUES (0, 0); INSERT INTO grown SELECT unique1, unique2 FROM wisconsin(16000)`);
  while ((await imbalanceOf('grown')) > 1.1) await sleep(10);
  expect(await rowsOf('SELECT count(*) FROM grown WHERE a >= 0')).toEqual([[16_001]]);
});

test.each([
  ["decluster = 'grid()'", "or 'grid(columns)', not 'grid()'"],
  ["decluster = 'grid(a, a)'", 'the same column twice'],
  ["decluster = 'grid(a, c)'", 'column "c" of table "t" does not exist'],
  ["decluster = 'grid(a)', fragment_rows = 0", "fragment_rows must be a whole number from 1, not '0'"],
  ["decluster = 'grid(a, b)', frequencies = '1'", 'frequencies must be a number above 0 for each column'],
  ["decluster = 'grid(a, b)', ideal_nodes = '1, x'", 'ideal_nodes must be a whole number from 1 for each column'],
  ["decluster = 'hash(a)', fragment_rows = 9", "fragment_rows needs decluster = 'grid(columns)'"],
])('%s is refused', async (options, message) => {
  await expect(db.query(`CREATE TABLE t (a INTEGER, b INTEGER) WITH (${options})`)).rejects.toThrow(message);
});
