/** Work for diskless nodes goes to those nearest the data. `short_paths = off` takes the lowest numbers instead. */
import { afterAll, beforeAll, expect, test } from 'vitest';
import { openStepped } from '../../support/stepped-machine.js';

let db;
beforeAll(async () => {
  db = await openStepped({ nodes: 8, disks: 4, packetBytes: 1024 });
  await db.exec(`CREATE TABLE r WITH (decluster = 'range(unique2)', bounds = '999, 1999, 2999')
    AS SELECT * FROM wisconsin(4000)`);
});
afterAll(() => db.close());

async function bothWays(database, settings, sql) {
  const outcomes = [];
  for (const shortPaths of ['off', 'on']) {
    await database.exec(`RESET ALL; SET join_nodes = diskless; SET short_paths = ${shortPaths}; ${settings}`);
    const result = await database.query(sql);
    const join = result.stats.operators.find(({ operator }) => operator === 'join');
    outcomes.push({ rows: result.arrays(), nodes: join.nodes.map(({ node }) => node), hops: result.stats.meanHops });
  }
  const [naive, near] = outcomes;
  expect(near.rows).toEqual(naive.rows);
  return { naive, near };
}

const selfJoin = (condition) => `SELECT count(*), max(a.stringu1), max(b.stringu2)
  FROM (SELECT * FROM r WHERE ${condition}) a JOIN (SELECT * FROM r WHERE ${condition}) b USING (unique1)`;

test.each([
  ['one disk', '', 'unique2 >= 3000', [4], [7], 1.5],
  ['two disks', '', 'unique2 >= 2000', [4, 5], [6, 7], 0.8],
  ['one disk under packet scheduling', 'SET scheduling = packet', 'unique2 >= 3000', [4], [7], 1.5],
])('a join of the rows of %s runs beside them', async (_, settings, condition, lowest, nearest, savedHops) => {
  const { naive, near } = await bothWays(db, settings, selfJoin(condition));
  expect([naive.nodes, near.nodes]).toEqual([lowest, nearest]);
  expect(near.hops).toBeLessThan(naive.hops - savedHops);
});

test('a join of the rows of all disks uses all the diskless nodes', async () => {
  const { near } = await bothWays(db, '', selfJoin('two = 0'));
  expect(near.nodes).toEqual([4, 5, 6, 7]);
});

test('tables that are declustered on the join key go from each disk to a neighbour', async () => {
  const uneven = await openStepped({ nodes: 6, disks: 3, packetBytes: 1024 });
  await uneven.exec("CREATE TABLE r WITH (decluster = 'hash(unique1)') AS SELECT * FROM wisconsin(4000)");
  const { naive, near } = await bothWays(uneven, '', selfJoin('true'));
  await uneven.close();
  // 0 → 3, 1 → 4 and 2 → 5 take 2, 2 and 3 hops. 0 → 4, 1 → 5 and 2 → 3 take one each.
  expect(naive.hops).toBeCloseTo(7 / 3, 1);
  expect(near.hops).toBeCloseTo(1, 1);
});
