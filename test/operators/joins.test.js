/** Every join algorithm against DuckDB, on generated tables, with ample memory and with the least there is. */
import fc from 'fast-check';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { open } from '../../dist/index.js';
import { openDuckDb } from '../../native-free-bench/peers/duckdb.js';
import { seededRandom } from '../support/stepped-machine.js';

const ALGORITHMS = ['hybrid', 'grace', 'simple', 'sort_merge'];
const LONG = 'a text too long to lie inside its view ';

/** For each type: awkward values, and a way to make many ordinary ones. */
const KEYS = {
  INTEGER: { odd: ['0', '-1', '2147483647', '-2147483648'], nth: (n) => `${n}` },
  BIGINT: {
    odd: ['0', '4294967296', '9223372036854775807', '-9223372036854775808'],
    nth: (n) => `${BigInt(n) << 32n}`,
  },
  'DOUBLE PRECISION': { odd: ['0', '-0.0', 'NaN', 'Infinity', '-Infinity'], nth: (n) => `${n / 4}` },
  'DECIMAL(30,2)': {
    odd: ['0', '-0.01', '184467440737095516.16', '-184467440737095516.16'],
    nth: (n) => `${n}00000000000000000000.5`,
  },
  TEXT: { odd: ['', ' ', 'twelve bytes', 'twelve bytes!', 'é東京'], nth: (n) => (n % 2 ? `k${n}` : LONG + n) },
  DATE: { odd: ['0001-01-01', '9999-12-31'], nth: (n) => new Date(n * 86_400_000).toISOString().slice(0, 10) },
  BOOLEAN: { odd: ['true'], nth: (n) => String(n % 2 === 0) },
};

const side = fc.record({
  rows: fc.constantFrom(0, 1, 40, 700, 2500),
  nullShare: fc.constantFrom(0, 0.2),
  hotShare: fc.constantFrom(0, 0, 0.1, 1),
  // Every 50th row is larger than a packet.
  widest: fc.constantFrom(0, 200, 20_000),
});
const scenario = fc.record({
  types: fc.array(fc.constantFrom(...Object.keys(KEYS)), { minLength: 1, maxLength: 2 }),
  distinct: fc.constantFrom(30, 3000),
  left: side,
  right: side,
  kind: fc.constantFrom('INNER', 'INNER', 'INNER', 'LEFT', 'RIGHT', 'FULL', 'EXISTS', 'NOT EXISTS'),
  extra: fc.boolean(),
  bitFilters: fc.boolean(),
  broadcast: fc.boolean(),
  seed: fc.nat(),
});

function tableScript(name, { types, distinct }, { rows, nullShare, hotShare, widest }, random) {
  const keyOf = (type, isHot) => {
    const { odd, nth } = KEYS[type];
    if (!isHot && random() < nullShare) return 'NULL';
    return `'${!isHot && random() < 0.05 ? odd[Math.floor(random() * odd.length)] : nth(isHot ? 1 : Math.floor(random() * distinct))}'`;
  };
  const values = Array.from({ length: rows }, (_, id) => {
    const isHot = random() < hotShare;
    return `(${id}, ${types.map((type) => keyOf(type, isHot))}, repeat('x', ${id % 50 === 0 ? widest : Math.min(widest, 200)}) || '${id}')`;
  });
  const create = `DROP TABLE IF EXISTS ${name}; CREATE TABLE ${name} (id INTEGER, ${types.map((type, key) => `k${key} ${type}`)}, pad TEXT);`;
  return rows > 0 ? `${create} INSERT INTO ${name} VALUES ${values.join()}` : create;
}

/** Sums that change if any pair is missing, doubled or mixed up. */
function queryOf({ types, kind, extra }) {
  const on = [...types.map((_, key) => `l.k${key} = r.k${key}`), ...(extra ? ['(l.id + r.id) % 3 > 0'] : [])].join(
    ' AND ',
  );
  const sums = (table) =>
    `count(${table}.id), sum(${table}.id), sum(length(${table}.pad)), max(right(${table}.pad, 4))`;
  if (kind.endsWith('EXISTS')) return `SELECT ${sums('l')} FROM l WHERE ${kind} (SELECT 1 FROM r WHERE ${on})`;
  return `SELECT count(*), sum((l.id + 1) * r.id % 1009), ${sums('l')}, ${sums('r')} FROM l ${kind} JOIN r ON ${on}`;
}

const asText = (rows) => rows.map((row) => row.map(String));

let duck;
beforeAll(async () => {
  duck = await openDuckDb({ threads: 1 });
});
afterAll(() => duck.close());

describe.each([1, 2, 3, 8])('on %i nodes', (nodes) => {
  let db;
  beforeAll(async () => {
    db = await open({ nodes });
  });
  afterAll(() => db.close());

  test('every algorithm agrees with DuckDB', async () => {
    const spilled = new Set();
    const agrees = fc.asyncProperty(scenario, async (given) => {
      const pairs =
        given.left.rows *
        given.right.rows *
        (given.types.every((type) => type === 'BOOLEAN')
          ? 1
          : Math.max(0.03, given.left.hotShare * given.right.hotShare));
      fc.pre(pairs < 300_000);
      const random = seededRandom(given.seed);
      const script = `${tableScript('l', given, given.left, random)}; ${tableScript('r', given, given.right, random)}`;
      await Promise.all([db.exec(script), duck.exec(script)]);
      const sql = queryOf(given);
      const expected = asText((await duck.query(sql)).arrays());
      await db.exec(
        `SET bit_filters = ${given.bitFilters}; SET broadcast_joins = ${given.broadcast}; SET join_order = ${given.seed % 2 ? 'auto' : 'as_written'}`,
      );
      for (const algorithm of ALGORITHMS) {
        for (const memory of ['auto', `${64 * nodes}KB`]) {
          await db.exec(`SET join_algorithm = ${algorithm}; SET join_memory = '${memory}'`);
          const result = await db.query(sql);
          expect(asText(result.arrays()), `${algorithm} with ${memory}`).toEqual(expected);
          if (result.stats.spilledBytes > 0) spilled.add(algorithm);
        }
      }
    });
    await fc.assert(agrees, {
      seed: nodes,
      numRuns: Number(process.env.GAMMA_JOINS ?? 10),
      endOnFailure: true,
    });
    // A few small trials need not fill the memory of 8 nodes.
    if (nodes < 8 || process.env.GAMMA_JOINS) expect([...spilled].sort()).toEqual(ALGORITHMS.toSorted());
  });

  test.each(ALGORITHMS)('%s takes -0 for 0 and NaN for NaN, and NULL for nothing', async (algorithm) => {
    await db.exec(`RESET ALL; SET broadcast_joins = off; SET join_algorithm = ${algorithm}; DROP TABLE IF EXISTS f;
      CREATE TABLE f (x DOUBLE PRECISION); INSERT INTO f VALUES ('0'), ('-0'), ('NaN'), ('-NaN'), (NULL), (NULL), (1)`);
    expect((await db.query('SELECT count(*) FROM f a JOIN f b ON a.x = b.x')).arrays()).toEqual([[9]]);
  });

  test.each(ALGORITHMS)('%s finishes within its memory when one key is far larger', async (algorithm) => {
    await db.exec(
      `RESET ALL; SET broadcast_joins = off; SET join_order = as_written; SET join_algorithm = ${algorithm}; SET join_memory = '${64 * nodes}KB'`,
    );
    const result = await db.query(`SELECT count(*), sum(b.unique1), max(b.stringu2) FROM wisconsin(50) a
      JOIN wisconsin(10000) b ON a.unique1 % 10 = CASE WHEN b.unique1 < 9000 THEN 3 ELSE b.unique1 END WHERE b.stringu1 > ''`);
    expect(result.arrays()[0].slice(0, 2)).toEqual([5 * 9000, (5 * 8999 * 9000) / 2]);
    const join = result.stats.operators.find(({ operator }) => operator === 'join');
    expect(join.spilledBytes).toBeGreaterThan(500_000);
    expect(Math.max(...join.nodes.map((node) => node.peakMemoryBytes))).toBeLessThan(68 * 1024);
  });
});
