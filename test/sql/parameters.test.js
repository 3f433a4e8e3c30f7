import { afterAll, beforeAll, expect, test } from 'vitest';
import { open } from '../../dist/index.js';

let db;
beforeAll(async () => {
  db = await open({ nodes: 2 });
  await db.exec(`CREATE TABLE item (id INTEGER, name TEXT, price DECIMAL(8,2), added DATE);
    INSERT INTO item VALUES (1, 'pen', 2.50, '2024-01-31'), (2, '7', 10, NULL)`);
});
afterAll(() => db.close());

async function described(sql, parameters) {
  const description = await (await db.prepare(sql)).describe(parameters);
  return [description.parameters, description.columns.map(({ name, type }) => `${name} ${type}`)];
}

test.each([
  ['SELECT name FROM item WHERE id = $1 AND added < $2', ['INTEGER', 'DATE'], ['name TEXT']],
  ['SELECT upper($2) AS u, $3::bigint + 1 AS n LIMIT $1', ['BIGINT', 'TEXT', 'BIGINT'], ['u TEXT', 'n BIGINT']],
  ['SELECT $2 AS v', ['TEXT', 'TEXT'], ['v TEXT']],
  ['SELECT id + $1 AS k FROM item GROUP BY id + $1', ['INTEGER'], ['k INTEGER']],
  ['SELECT ten FROM wisconsin($1) WHERE ten IN (SELECT id FROM item WHERE $2)', ['BIGINT', 'BOOLEAN'], ['ten INTEGER']],
  ['INSERT INTO item (price, id) VALUES ($1, $2) RETURNING price', ['DECIMAL(8,2)', 'INTEGER'], ['price DECIMAL(8,2)']],
  ['UPDATE item SET name = $1 WHERE price > $2', ['TEXT', 'DECIMAL(8,2)'], []],
  ['EXPLAIN DELETE FROM item WHERE id = $1', ['INTEGER'], ['QUERY PLAN TEXT']],
  ['DROP TABLE item', [], []],
  ['BEGIN', [], []],
])('%s is described without values, and without being run', async (sql, parameters, columns) => {
  expect(await described(sql)).toEqual([parameters, columns]);
  expect([db.inTransaction, (await db.query('SELECT name FROM item ORDER BY id')).arrays()]).toEqual([
    false,
    [['pen'], ['7']],
  ]);
});

test('a value that decides the columns must be given', async () => {
  const sql = 'SELECT round(price, $1) AS p FROM item WHERE id = $2';
  await expect(described(sql)).rejects.toMatchObject({ code: '42P18', message: expect.stringContaining('$1') });
  expect(await described(sql, [1])).toEqual([['INTEGER', 'INTEGER'], ['p DECIMAL(8,1)']]);
});

test('describing waits for no lock', async () => {
  const reader = db.connect();
  await reader.exec('BEGIN; SELECT * FROM item');
  expect(await described('TRUNCATE item')).toEqual([[], []]);
  await reader.close();
});

test('one prepared statement takes values of different types', async () => {
  const statement = await db.prepare('SELECT $1 AS v');
  for (const [value, type] of [
    [7, 'INTEGER'],
    ['7', 'TEXT'],
    [2n ** 60n, 'BIGINT'],
    [0.5, 'DOUBLE PRECISION'],
    [true, 'BOOLEAN'],
  ]) {
    const result = await statement.query([value]);
    expect([result.arrays(), result.columns]).toEqual([[[value]], [{ name: 'v', type }]]);
    expect(await statement.describe([value])).toEqual({ parameters: [type], columns: result.columns });
  }
});

test('a string takes a type of its own at each use', async () => {
  const { rowCount } = await db.query('SELECT * FROM item WHERE name = $1 AND id < $1 AND price > $1', ['7']);
  expect(rowCount).toBe(1);
});
