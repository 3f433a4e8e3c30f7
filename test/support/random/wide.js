/** A seeded table of up to 300 columns, many of them mostly NULL, and queries that move all its columns. */
import { choicesFrom } from './sql.js';

const ROWS = 150;
const VALUES = {
  BOOLEAN: (n) => `i % ${n + 2} = 0`,
  INTEGER: (n) => `i * ${n} % 17`,
  BIGINT: (n) => `CAST(i % 5 AS BIGINT) * 3000000000 + ${n}`,
  'DECIMAL(30,2)': (n) => `(i + ${n}) % 9 * 1.25`,
  'DOUBLE PRECISION': (n) => `(i + ${n}) % 11`,
  DATE: (n) => `DATE '2020-01-01' + (i + ${n}) % 40`,
  TEXT: (n) => `repeat('ab', (i + ${n}) % 9)`,
};

export function randomWideTable(seed) {
  const { upTo, pick, some } = choicesFrom(seed);
  const types = some(3, () => pick(Object.keys(VALUES)));
  const columns = Array.from({ length: seed === 0 ? 299 : 1 + upTo(299) }, (_, n) => {
    const type = pick(types);
    return { name: `c${n}`, type, value: `CASE WHEN (i + ${n}) % ${pick([1, 2, 50])} = 0 THEN ${VALUES[type](n)} END` };
  });
  const names = columns.map(({ name }) => name);
  const other = pick(names);
  return {
    create: `CREATE TABLE wide (id INTEGER, ${columns.map(({ name, type }) => `${name} ${type}`)})`,
    options: `WITH (decluster = '${pick(['round_robin', 'hash(id)', `hash(${other})`])}')`,
    insert: `INSERT INTO wide SELECT i, ${columns.map(({ value }) => value)} FROM generate_series(1, ${ROWS}) g(i)`,
    queries: [
      `SELECT * FROM wide ORDER BY ${other}, id DESC`,
      `SELECT * FROM wide a ${pick(['INNER', 'LEFT', 'FULL'])} JOIN wide b ON a.id = b.id * 2`,
      `SELECT ${names}, count(*) FROM wide GROUP BY ${names}`,
      `SELECT id % 3, ${names.map((name) => `count(${name})`)} FROM wide GROUP BY 1`,
      `SELECT *, rank() OVER (PARTITION BY ${other} ORDER BY id) FROM wide`,
      `WITH w AS MATERIALIZED (SELECT * FROM wide) SELECT * FROM w EXCEPT SELECT * FROM w WHERE id % 4 = 0`,
    ],
  };
}
