/**
 * Seeded queries whose subplans are not deterministic, so that no other engine can give their rows. Each counts the
 * violations of a law that holds whatever those rows are, and must answer 0.
 */
import { choicesFrom, randomQuery } from './sql.js';

export function randomInvariant(seed) {
  const { random, upTo, pick, either } = choicesFrom(seed);
  let aliases = 0;

  /** Two integer columns, c0 and c1. `outer` is an integer of a query further out. */
  const rows = (outer) =>
    outer
      ? either(
          () => `SELECT dept AS c0, id AS c1 FROM emp WHERE dept ${pick(['=', '<', '<>'])} ${outer} % 9 AND id < 90`,
          () => `SELECT course + ${outer} % 3 AS c0, id AS c1 FROM took WHERE id < 9`,
        )
      : either(
          () => 'SELECT dept AS c0, id AS c1 FROM emp',
          () => 'SELECT course AS c0, emp.id AS c1 FROM emp JOIN took USING (id)',
          () => `SELECT * FROM (${randomQuery(seed + upTo(1000), ['int', 'int'])}) r ORDER BY 1, 2 LIMIT 200`,
        );

  /** The same two columns, with values that differ from run to run. */
  function varying(outer) {
    const from = `FROM (${random() < 0.25 ? varying(outer) : rows(outer)}) b${aliases++}`;
    const number = (value) => `CAST(${value} AS INTEGER) AS c1`;
    return pick([
      `SELECT c0, ${number('floor(random() * 100000)')} ${from}`,
      `SELECT c0, ${number('floor(random() * 100000) + NULLIF(c0, 1)')} ${from}`,
      `SELECT * ${from} WHERE random() < 0.5`,
      `SELECT * ${from} ORDER BY random() LIMIT ${1 + upTo(30)}`,
      `SELECT * ${from} ${pick(['', 'ORDER BY c0'])} LIMIT ${1 + upTo(30)} OFFSET ${upTo(3)}`,
      `SELECT c0, ${number(`c1 % 1000 * 1000 + row_number() OVER (${pick(['', 'PARTITION BY c0', 'ORDER BY c0'])})`)} ${from}`,
      `SELECT c0, lag(c1) OVER (ORDER BY c0) AS c1 ${from}`,
      `SELECT DISTINCT ON (c0) * ${from}`,
      `SELECT c0, hash(string_agg(CAST(c1 AS TEXT), ',')) / 4 AS c1 ${from} GROUP BY c0`,
    ]);
  }

  function shared(outer) {
    const q = `q${aliases++}`;
    const test = pick(['c0 = 1', 'c1 % 2 = 0', 'c0 < 4 AND c1 > 10']);
    const same = 'a.c0 IS NOT DISTINCT FROM b.c0 AND a.c1 IS NOT DISTINCT FROM b.c1';
    const law = pick([
      `SELECT count(*) FROM (SELECT * FROM ${q} EXCEPT ${pick(['', 'ALL'])} SELECT * FROM ${q}) d`,
      `SELECT count(*) FROM (SELECT * FROM ${q} WHERE ${test} EXCEPT ALL SELECT * FROM ${q} WHERE ${test} OR c0 = 0) d`,
      `SELECT count(*) FROM ${q} a WHERE NOT EXISTS (SELECT 1 FROM ${q} b WHERE ${same})`,
      `SELECT count(*) FROM ${q} WHERE c1 NOT IN (SELECT c1 FROM ${q} WHERE c1 IS NOT NULL) AND c1 IS NOT NULL`,
      `SELECT count(*) FROM ${q} a LEFT JOIN ${q} b ON a.c1 = b.c1 WHERE a.c1 IS NOT NULL AND b.c1 IS NULL`,
      `SELECT count(*) FROM (SELECT c0, c1 FROM (SELECT * FROM ${q} UNION ALL SELECT * FROM ${q}) u GROUP BY 1, 2 HAVING count(*) % 2 = 1) d`,
      `SELECT count(*) FROM (SELECT sum(c1) AS s FROM ${q}) a WHERE s IS DISTINCT FROM (SELECT sum(c1) FROM ${q})`,
      `, again AS (SELECT c1 FROM ${q} GROUP BY c1) SELECT count(*) FROM (SELECT c1 FROM again EXCEPT SELECT c1 FROM ${q} UNION ALL (SELECT c1 FROM ${q} EXCEPT SELECT c1 FROM again)) d`,
    ]);
    return `WITH ${q} AS ${pick(['', '', 'MATERIALIZED', 'NOT MATERIALIZED'])} (${varying(outer)}) ${law}`;
  }

  /** The subqueries can only be unnested through the distinct values of the outer rows. */
  function outerSide(outer) {
    const q = `q${aliases++}`;
    const above = `FROM generate_series(1, 5) g(i) WHERE i + ${q}.c1 > ${q}.c1 + 2`;
    return `SELECT count(*) FROM (${varying(outer)}) ${q} ${pick([
      `WHERE (SELECT max(i + ${q}.c1) ${above}) IS DISTINCT FROM ${q}.c1 + 5`,
      `WHERE ${q}.c1 IS NOT NULL AND (SELECT count(*) ${above}) <> 3`,
      `LEFT JOIN LATERAL (SELECT i + ${q}.c1 AS s ${above} ORDER BY i LIMIT 1) l ON true WHERE s IS DISTINCT FROM ${q}.c1 + 3`,
      `WHERE ${q}.c1 IS NOT NULL AND (${q}.c1 + 4 IN (SELECT i + ${q}.c1 ${above} ORDER BY i LIMIT 2)) IS NOT TRUE`,
    ])}`;
  }

  /** One row that is 1 or NULL: a test of it is true or unknown, and never false. */
  function threeValued(outer) {
    const list = `SELECT NULLIF(abs(c1 % 2), 0) FROM (SELECT * FROM (${varying(outer)}) v UNION ALL SELECT 0, 1) u ORDER BY random() LIMIT 1`;
    return `SELECT count(*) FROM course WHERE (1 IN (${list})) IS FALSE`;
  }

  const law = (outer) => pick([shared, shared, outerSide, outerSide, threeValued])(outer);
  const outerRows = () => pick(['SELECT dept AS c1 FROM dept', `SELECT * FROM (${varying()}) o LIMIT 6`]);
  return either(
    law,
    law,
    () => `SELECT count(*) FROM (${outerRows()}) o WHERE (${law('o.c1')}) <> 0`,
    () => `SELECT count(*) FROM (${outerRows()}) o, LATERAL (${law('o.c1')}) l(n) WHERE n <> 0`,
  );
}
