/** The judges of test/sql, replayed under the policies that store intermediate results. */
import { afterAll, expect, test } from 'vitest';
import { expectSameAnswer, HARSH_SETTINGS, openPostgres } from '../../support/postgres.js';
import { testChanges } from '../../support/random/changes.js';
import { DECLUSTERED_SETUP, randomQuery, SETUP } from '../../support/random/sql.js';
import { openStepped, seededRandom } from '../../support/stepped-machine.js';

const POLICIES = ['instruction', 'packet', 'simd'];
const QUERIES = 400;

const postgres = await openPostgres();
await postgres.exec(SETUP);
afterAll(() => postgres.close());

test.each([
  ['three nodes', { nodes: 3 }, SETUP, ''],
  ['declustered tables', { nodes: 5, disks: 3 }, DECLUSTERED_SETUP, ''],
  ['diskless joins', { nodes: 7, disks: 3 }, DECLUSTERED_SETUP, 'SET join_nodes = diskless'],
  ['a node down', { nodes: 4, replicas: 2 }, DECLUSTERED_SETUP, ''],
])('random queries agree with PostgreSQL under every policy, with %s', async (_, options, script, extra) => {
  const db = await openStepped(options, { seed: options.nodes });
  await db.exec(script);
  if (options.replicas) await db.failNode(0);
  const settings = Object.entries(HARSH_SETTINGS);
  const policies = extra ? [...POLICIES, 'dataflow'] : POLICIES;
  let answered = 0;
  for (let i = 0; i < QUERIES; i++) {
    const seed = options.nodes * QUERIES + i;
    const [label, statements] = settings[i % settings.length];
    for (const policy of policies) {
      await db.exec(`${statements}; SET scheduling = ${policy}; ${extra}`);
      const sql = `/* seed ${seed}, ${label}, ${policy} */ ${randomQuery(seed)}`;
      answered += Number(await expectSameAnswer(db, postgres, sql));
    }
  }
  await db.close();
  expect(answered).toBeGreaterThan(0.95 * QUERIES * policies.length);
});

/** Small tables are allotted one node, and are never broadcast by a choice at run time. These are large enough for both. */
test('larger queries give the answers of data flow, many at once and with little memory', async () => {
  const db = await openStepped({ nodes: 6, disks: 4, memory: '6MB' });
  await db.exec(`CREATE TABLE a AS SELECT * FROM wisconsin(30000);
    CREATE TABLE b WITH (decluster = 'hash(unique1)') AS SELECT * FROM wisconsin(12000); CREATE INDEX ON b (unique2)`);
  const filtered = (table, condition) => `(SELECT * FROM ${table} WHERE ${condition}) ${table}`;
  const queries = [
    ...['', 'LEFT', 'RIGHT', 'FULL'].flatMap((kind) =>
      ["stringu1 LIKE '%AAx%'", 'ten < 7'].map(
        (condition) => `SELECT count(*), sum(hash(a.stringu1, b.stringu2)) FROM ${filtered('a', 'four > 0')}
          ${kind} JOIN ${filtered('b', condition)} ON a.unique2 = b.unique2`,
      ),
    ),
    'SELECT count(*) FROM a WHERE two = 0 AND unique1 NOT IN (SELECT unique2 FROM b WHERE ten = 1)',
    'SELECT count(*) FROM a JOIN b USING (unique1) JOIN a c ON c.unique2 = b.unique2 WHERE c.ten = 3',
    'SELECT unique1, stringu2 FROM a WHERE two = 1 ORDER BY unique1 DESC',
    'SELECT sum(unique2) FROM (SELECT unique2 FROM a WHERE two = 1 ORDER BY unique1 LIMIT 11000 OFFSET 7) s',
    'SELECT sum(n * unique1) FROM (SELECT unique1, rank() OVER (PARTITION BY ten ORDER BY unique2) n FROM a WHERE four < 3) s',
    'SELECT count(*) FROM (SELECT unique1 FROM a WHERE ten < 3 UNION SELECT unique2 FROM b WHERE two = 0) s',
    'SELECT count(*) FROM (SELECT 1 FROM a JOIN b USING (ten) WHERE a.two = 0 LIMIT 100) s',
  ];
  const answers = () => Promise.all(queries.map(async (sql) => (await db.query(sql)).arrays()));
  const expected = await answers();
  const variants = ['join_algorithm = auto', 'join_nodes = diskless', 'join_nodes = disk', 'join_algorithm = index'];
  for (const policy of POLICIES) {
    for (const setting of [...variants, 'join_algorithm = simple']) {
      await db.exec(`RESET ALL; SET scheduling = ${policy}; SET ${setting}`);
      expect(await answers(), `${policy}, ${setting}`).toEqual(expected);
    }
  }
  await db.close();
});

test.each([1, 2, 3, 4])('transfers under mixed policies never hang or lose money (seed %i)', async (seed) => {
  const db = await openStepped({ nodes: 3 }, { seed });
  const random = seededRandom(seed * 7919);
  const pick = (items) => items[Math.floor(random() * items.length)];
  await db.exec(
    'CREATE TABLE x AS SELECT k, 100 AS v FROM generate_series(0, 9) g(k); CREATE TABLE y AS SELECT * FROM x',
  );
  const audit = 'SELECT sum(x.v + y.v) FROM x JOIN y USING (k) WHERE x.v > -9999 AND y.v > -9999';
  const move = (table, sign) =>
    `UPDATE ${table} SET v = v ${sign} 1 WHERE k IN (SELECT max(k) FROM ${pick(['x', 'y'])} WHERE k < ${pick([2, 5, 9])})`;
  const client = async (policy) => {
    for (let round = 0; round < 15; round++) {
      const work = async (tx) => {
        await tx.exec(`SET scheduling = ${policy}; ${move(pick(['x', 'y']), '+')}; ${move(pick(['x', 'y']), '-')}`);
        return (await tx.query(audit)).arrays();
      };
      expect(await db.transaction(work, { retries: 1000 })).toEqual([[2000]]);
    }
  };
  await Promise.all(['simd', 'simd', 'packet', 'packet', 'instruction', 'dataflow'].map(client));
  await db.close();
});

const policyOf = (seed) => `SET scheduling = ${POLICIES[Math.floor(seed / 2) % POLICIES.length]}`;
const seedsFrom = (first, length) => Array.from({ length }, (_, i) => first + i);
await testChanges(seedsFrom(204, 8), 200, 1, policyOf);
await testChanges(seedsFrom(300, 12), 200, 2, policyOf);
