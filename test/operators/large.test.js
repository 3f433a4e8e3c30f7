/** The paths that only many rows reach, against DuckDB: tables beyond the cache, memos of groups, dictionaries and deep sorts. */
import { afterAll, describe, expect, test } from 'vitest';
import { differenceBetween, openDuckDb } from '../../native-free-bench/peers/duckdb.js';
import { sharedDatabase } from '../support/files.js';

const db = await sharedDatabase({ nodes: 2 });
const duck = await openDuckDb({ threads: 1 });
afterAll(() => duck.close());

const numbers = (count) => `(SELECT CAST(n AS BIGINT) AS i FROM generate_series(0, ${count - 1}) AS s(n)) AS t`;
const keys = (n) => `${n} * 4294967311 AS k, 'a key that is long ' || ${n} AS name, CAST(${n} AS INTEGER) AS d, i AS v`;
const script = `
  CREATE TABLE build AS SELECT ${keys('(i * 7919 % 450000)')} FROM ${numbers(600_000)};
  CREATE TABLE probe AS SELECT ${keys('(i * 104729 % 3000000)')} FROM ${numbers(700_000)};
  CREATE TABLE g AS SELECT i, CAST(i % 7 - 3 AS INTEGER) AS small, i * 31 % 5000 - 9000000000 AS far, i - i % 50 AS rising,
    CASE WHEN i % 40000 = 39999 THEN 9223372036854775807 - i % 3 ELSE i % 11 END AS leaping,
    CASE WHEN i < 90000 OR i % 5 > 0 THEN i % 9 END AS later_null, 'é' || repeat('x', CAST(i % 20 AS INTEGER)) AS word,
    'n' || ((i - i % 100) % 70000) AS drifting, 'w' || (i % 700) AS many, nullif(repeat('y', CAST(i % 3 AS INTEGER)), 'y') AS gaps
  FROM ${numbers(200_000)}`;
await Promise.all([db.exec(script), duck.exec(script)]);

async function expectAgreement(sql) {
  const [ours, theirs] = await Promise.all([db.query(sql), duck.query(sql)]);
  expect(differenceBetween(ours.arrays(), theirs.arrays())).toBeUndefined();
  expect(ours.rowCount).toBeGreaterThan(0);
}

describe.each(['k', 'name', 'd'])('a large join on %s', (key) => {
  const on = `p.${key} = b.${key}`;
  const sums = 'count(*), count(p.v), count(b.v), sum(p.v * b.v), max(b.name)';
  test.each([
    `SELECT ${sums} FROM probe p JOIN build b ON ${on}`,
    `SELECT ${sums} FROM probe p LEFT JOIN build b ON ${on} AND p.v % 3 <> b.v % 3`,
    `SELECT ${sums} FROM probe p FULL JOIN build b ON ${on}`,
    `SELECT count(*), sum(v) FROM probe p WHERE NOT EXISTS (SELECT 1 FROM build b WHERE ${on} AND b.v < p.v)`,
    `SELECT ${sums} FROM build p JOIN build b ON ${on}`,
  ])('%s', expectAgreement);
});

test.each([
  'small',
  'far',
  'rising',
  '-rising',
  'CASE WHEN i < 150000 THEN i ELSE i * i % 1000003 * 1000 END',
  'leaping',
  'later_null',
  'word',
  'drifting',
  'gaps',
  'small, far',
  'word, small, many',
])('groups of %s', async (list) => {
  for (const where of ['', 'WHERE i % 3 = 0'])
    await expectAgreement(
      `SELECT ${list}, count(*), sum(small), sum(i), min(many) FROM g ${where} GROUP BY ${list} ORDER BY ${list}`,
    );
});

describe.each(['', 'small', 'later_null, small > 0', 'rising'])('one loop updates many states by (%s)', (list) => {
  const grouped = (aggregates, from) =>
    `SELECT ${aggregates} ${list && `, ${list}`} FROM ${from} ${list && `GROUP BY ${list} ORDER BY ${list}`}`;
  const ofEach = (inputs) =>
    inputs.flatMap((input) => ['count', 'sum', 'min', 'max'].map((name) => `${name}(${input})`)).join(', ');

  test('of every kind of number', () => {
    const inputs = [
      'small',
      'leaping',
      '-leaping - 1',
      'later_null',
      'far * 0.25',
      'CAST(leaping AS DECIMAL(30, 2)) * small',
    ];
    return expectAgreement(grouped(ofEach([...inputs, 'CAST(later_null - 9 AS DOUBLE PRECISION)']), 'g'));
  });

  test('when only one of several inputs has NULLs', () => {
    const part = (value, shift) => `SELECT small + ${shift} AS small, later_null, rising, ${value} AS v FROM g`;
    const parts = [part('i', 0), part('CAST(NULL AS BIGINT)', 4), part('-i', 6)];
    return expectAgreement(grouped(ofEach(['v']), `(${parts.join(' UNION ALL ')}) AS parts`));
  });
});

describe('the partial step of an aggregate with many groups', () => {
  async function partialStepOf(key) {
    const sql = `SELECT count(*), sum(total * total), max(total)
      FROM (SELECT sum(i % 1000) AS total FROM ${numbers(2_400_000)} GROUP BY ${key}) AS sums`;
    await expectAgreement(sql);
    return (await db.query(sql)).stats.operators.findLast(({ description }) => description.includes('(partial)'));
  }

  test('stays small when equal keys arrive together', async () => {
    const { rows, peakMemoryBytes } = await partialStepOf('i - i % 2');
    expect(rows).toBeLessThan(1_201_000);
    expect(peakMemoryBytes).toBeLessThan(25e6);
  });

  test('flushes when there are far more groups than the statistics say', async () => {
    const sql = `SELECT count(*), sum(total * total) FROM (SELECT sum(v) AS total FROM probe
      WHERE v % 2 < 2 AND v % 3 < 3 AND v % 5 < 5 AND v % 7 < 7 AND v % 11 < 11 GROUP BY name) AS sums`;
    await expectAgreement(sql);
    const partial = (await db.query(sql)).stats.operators.findLast(({ description }) =>
      description.includes('(partial)'),
    );
    expect(partial.estimatedRows).toBeLessThan(16_384);
    expect(partial.rows).toBe(700_000);
    expect(partial.peakMemoryBytes).toBeLessThan(45e6);
  });

  test('grows when it meets old keys again', async () => {
    const { rows } = await partialStepOf('i * i % 1000003 * i % 1000003 * i % 1000003 % 200000');
    expect(rows).toBeLessThanOrEqual(2 * 200_000);
  });
});

test('repeated texts take few pages, and one row of them fewer', async () => {
  const pagesOf = async (sql) => (await db.query(sql)).stats.pagesRead;
  expect((await pagesOf('SELECT max(word) FROM g')) * 8192).toBeLessThan(2 * 200_000);
  await db.exec('CREATE INDEX ON g (i)');
  const sql = 'SELECT word, many, gaps, drifting FROM g WHERE i IN (4, 123457) ORDER BY i';
  await expectAgreement(sql);
  // Each row takes 3 pages of the index, and for each column one of codes and at most 3 of a dictionary.
  expect(await pagesOf(sql)).toBeLessThanOrEqual(2 * (3 + 4 * 4));
});

test.each([
  'i * i % 1000003 * 9000000000000 - 4000000000000000000',
  'leaping',
  'far',
  'drifting',
  'CAST(1 AS DOUBLE PRECISION) / (i + 1)',
])('a sort by %s', (key) =>
  expectAgreement(
    `SELECT sum(place * i) FROM (SELECT i, row_number() OVER (ORDER BY ${key}, i DESC) AS place FROM g) AS t`,
  ),
);
