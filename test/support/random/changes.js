/** Seeded statements that change two tables, each followed by a look at what it has left. PostgreSQL is the judge. */
import { afterAll, expect, test } from 'vitest';
import { expectSameAnswer, openPostgres } from '../postgres.js';
import { openStepped, seededRandom } from '../stepped-machine.js';

const COLUMNS =
  'id INTEGER PRIMARY KEY, u INTEGER UNIQUE, n INTEGER NOT NULL DEFAULT 7, s TEXT, d DECIMAL(6,2), x DOUBLE PRECISION, day DATE, b BIGINT';
const PLACINGS = [
  "'round_robin'",
  "'hash(id)'",
  "'hash(n, s)'",
  "'range(n)'",
  "'range(s)'",
  "'hash(u)', degree = 2",
  "'range(id)', bounds = '50'",
  "'grid(id)'",
  "'grid(id, u)', fragment_rows = 20",
  "'grid(n, s, day)', frequencies = '3, 2, 1'",
  "'grid(x, b)', degree = 2",
  "'grid(d, id)', ideal_nodes = '2, 1'",
];
const INDEXES = [
  '(n)',
  '(s)',
  '(n, s)',
  '(d, day)',
  '(x)',
  '(b, n)',
  'USING hash (s)',
  'USING hash (n)',
  'USING hash (d)',
  '(day)',
];
const SETTINGS = [
  'access_path = index',
  'access_path = scan',
  'access_path = auto',
  'join_algorithm = index',
  'join_algorithm = auto',
];

/** Statements are pairs: ours, and PostgreSQL's where that differs. An empty one is not run. */
function generator(seed) {
  const random = seededRandom(seed * 104_729);
  const upTo = (limit) => Math.floor(random() * limit);
  const pick = (items) => items[upTo(items.length)];
  const table = () => pick(['t', 't', 'o']);
  const key = () => upTo(pick([30, 300, 3000])) - 5;
  const literals = {
    id: key,
    u: key,
    n: () => upTo(20) - 3,
    s: () => pick(["''", `'k${upTo(40)}'`, `'k${upTo(4)}'`, "'é'", `repeat('w', ${upTo(1500)})`]),
    d: () => pick([upTo(9), `${upTo(9) - 2}.25`, '1.255']),
    x: () => pick([upTo(9), '0.5', "'NaN'::float8", "'-0'::float8", "'-Infinity'::float8"]),
    day: () => `DATE '1969-12-${10 + upTo(22)}'`,
    b: () => pick([upTo(5), -upTo(5) * 3_000_000_000]),
  };
  const column = () => pick(Object.keys(literals));
  const value = (name) => (random() < (name === 'id' || name === 'n' ? 0.02 : 0.15) ? 'NULL' : literals[name]());
  const comparison = (name) =>
    pick([
      () => `${name} = ${value(name)}`,
      () => `${name} ${pick(['<', '<=', '>', '>=', '<>'])} ${value(name)}`,
      () => `${name} BETWEEN ${value(name)} AND ${value(name)}`,
      () => `${name} IN (${value(name)}, ${value(name)}, ${value(name)})`,
      () => `${name} IS NULL`,
      () => (name === 's' ? `s LIKE 'k${upTo(4)}%'` : `n ${pick(['=', '<', '>='])} ${upTo(9)}.${pick([0, 5])}`),
    ])();
  const condition = () =>
    pick([
      () => comparison(column()),
      () => `${comparison(column())} AND ${comparison(column())}`,
      () => `n = ${value('n')} AND ${comparison('s')}`,
      () => `(${comparison('id')} OR ${comparison(pick(['id', 'n', 'u']))})`,
      () => `((${comparison('n')} AND ${comparison('s')}) OR ${comparison(column())})`,
    ])();
  const row = () => `(${Object.keys(literals).map((name) => (random() < 0.05 ? 'DEFAULT' : value(name)))})`;
  const returning = () => pick(['', '', ' RETURNING *', ' RETURNING id + 1, s']);
  // PostgreSQL checks a key after each row, and we after the statement. These never pass through a repeated key.
  const assignment = () =>
    pick([
      () => `${((name) => `${name} = ${value(name)}`)(column())}`,
      () => `n = n + 1, s = left(s || 'z', 1600)`,
      () => `id = id + ${10_000 * (1 + upTo(9)) + 100_000 * ++shifts}`,
      () => 'u = NULL, n = DEFAULT',
      () => '(d, b) = (n % 50, id)',
    ])();
  let [shifts, indexes, loaded] = [0, 0, 0];
  const changes = [
    () => `INSERT INTO ${table()} VALUES ${row()}${returning()}`,
    () => `INSERT INTO ${table()} VALUES ${row()}, ${row()}, ${row()}${returning()}`,
    () => {
      const [first, count] = [pick([loaded, loaded, loaded, 0]), pick([20, 20, 200, 1700])];
      loaded = (loaded + count) % 9000;
      return `INSERT INTO ${table()} SELECT i, ${pick(['i', 'i', 'NULL', 'i / 2'])}, i % 17, 'k' || i % 37, i % 9, i % 7, DATE '1969-12-10' + i % 22, i % 5 FROM generate_series(${first}, ${first + count - 1}) g(i)`;
    },
    () => `INSERT INTO o SELECT * FROM t WHERE ${condition()} AND id NOT IN (SELECT id FROM o)`,
    () => `UPDATE ${table()} SET ${assignment()} WHERE ${condition()}${returning()}`,
    () => `UPDATE ${table()} SET ${assignment()} WHERE id = ${key()}${returning()}`,
    () =>
      `UPDATE t SET n = o.n, s = o.s FROM o WHERE o.id = t.${pick(['id', 'u', 'n'])}${pick(['', ' RETURNING t.id, o.d'])}`,
    () => `UPDATE t SET b = (SELECT count(*) FROM t AS other WHERE other.n = t.n) WHERE id < ${key()}`,
    () => `DELETE FROM ${table()} WHERE ${condition()} AND id % 3 = ${upTo(3)}${returning()}`,
    () => `UPDATE t SET ${assignment()} WHERE id IN (SELECT id FROM t ORDER BY id LIMIT ${pick([1, 30, 1700])})`,
    () =>
      `WITH w AS (SELECT id FROM t ORDER BY id DESC LIMIT 9) DELETE FROM t WHERE id IN (SELECT id FROM w) AND id + 1 IN (SELECT id FROM w)`,
    () => `DELETE FROM t USING o WHERE o.n = t.id AND o.id < ${key()}`,
  ];
  const others = [
    () => [`CREATE INDEX i${++indexes} ON ${table()} ${pick(INDEXES)}`],
    () => {
      const sql = `CREATE INDEX i${++indexes} ON t ${pick(INDEXES.slice(0, 6))}`;
      return [`DROP INDEX IF EXISTS c; ${sql.replace(/i\d+/, 'c')} WITH (clustered)`, ''];
    },
    () => [`DROP INDEX IF EXISTS i${upTo(indexes + 1)}`],
    () => [`ALTER TABLE ${table()} SET (decluster = ${pick(PLACINGS)})`, ''],
    () => [`SET ${pick(SETTINGS)}`, ''],
    () => [pick(['ANALYZE', 'CHECKPOINT', 'VACUUM t']), ''],
    () => [random() < 0.2 ? `TRUNCATE ${table()}` : 'ROLLBACK'],
    () => [pick(['BEGIN', 'BEGIN', 'COMMIT'])],
  ];
  return {
    create: (name) => [
      `CREATE TABLE ${name} (${COLUMNS}) WITH (decluster = ${pick(PLACINGS)})`,
      `DROP TABLE IF EXISTS ${name}; CREATE TABLE ${name} (${COLUMNS})`,
    ],
    change: () => (random() < 0.65 ? pick(changes)() : undefined),
    other: () => pick(others)(),
    query: () =>
      pick([
        () => `SELECT id, u, n, length(s), d, day, b FROM ${table()} WHERE ${condition()}`,
        () =>
          `SELECT count(*), sum(t.id), count(o.id) FROM t ${pick(['', 'LEFT'])} JOIN o ON o.${pick(['id', 'u', 'n'])} = t.${pick(['id', 'b', 'd'])} AND o.n <> 3 WHERE t.id < ${key()}`,
        () =>
          `SELECT id FROM o WHERE ${pick(['', 'NOT'])} EXISTS (SELECT FROM t WHERE t.n = o.n AND t.s = o.s AND t.id > o.id) AND id < 300`,
      ])(),
  };
}

/** Of two faults in one statement, either may be found first. */
const kindOfFailure = ({ code, message, cause }) =>
  /^23/.test(code) ? 'constraint' : /^XX/.test(code) ? `${message} ${cause}` : code;

/** Between transactions, fails nodes and repairs them. No two that are down share a fragment. */
function saboteur(db, seed, nodeCount, diskCount) {
  const random = seededRandom(seed * 15_485_863);
  const down = new Set();
  const repairAll = async () => {
    for (const node of down) await db.repairNode(node);
    down.clear();
  };
  const strike = async () => {
    if (db.inTransaction || random() > 0.12) return;
    // A fault of ours must not hide behind a failover.
    expect((await db.query("SELECT node FROM gamma_nodes WHERE state = 'down'")).rowCount).toBe(down.size);
    const node = Math.floor(random() * nodeCount);
    const isNeighbour = (other) => [0, 1, diskCount - 1].includes(Math.abs(node - other));
    if ([...down].some(isNeighbour)) return repairAll();
    down.add(node);
    await db.failNode(node);
  };
  return { strike, repairAll };
}

/** Returns how many rows were changed. */
async function compareChanges(db, postgres, seed, statementCount, failures) {
  const { create, change, other, query } = generator(seed);
  const both = async ([ours, theirs = ours]) => {
    if (ours.startsWith('VACUUM') && db.inTransaction) return;
    const outcomes = [
      await db.exec(ours).then(() => 'done', kindOfFailure),
      theirs && (await postgres.exec(theirs).then(() => 'done', kindOfFailure)),
    ];
    expect(outcomes[0], ours).toBe(outcomes[1] || 'done');
  };
  let changedRows = 0;
  await both(create('t'));
  await both(create('o'));
  for (let step = 0; step < statementCount; step++) {
    await failures?.strike();
    const sql = change();
    if (!sql) await both(other());
    else {
      const answer = ({ rowCount, affectedRows = rowCount }, rows) => [
        affectedRows,
        rows.map((row) => Number(row[0])).sort(),
      ];
      const ours = await db.query(sql).then((result) => answer(result, result.arrays()), kindOfFailure);
      const theirs = await postgres
        .exec(sql)
        .then(([result]) => answer(result, result.rows.map(Object.values)), kindOfFailure);
      expect(ours, `seed ${seed}, step ${step}: ${sql}`).toEqual(theirs);
      if (typeof ours === 'string') await both(['COMMIT']);
      else changedRows += ours[0];
    }
    await expectSameAnswer(db, postgres, query());
  }
  await both(['COMMIT']);
  for (const table of ['t', 'o'])
    await expectSameAnswer(db, postgres, `SELECT id, u, n, s, d, x + 0, day, b FROM ${table}`);
  await failures?.repairAll();
  expect((await db.check()).faults).toEqual([]);
  return changedRows;
}

/** With `replicas` of 2, nodes also fail and are repaired. `settingsOf` gives statements that a seed runs first. */
export async function testChanges(seeds, statements, replicas = 1, settingsOf = () => '') {
  const postgres = await openPostgres();
  afterAll(() => postgres.close());
  test.each(seeds)('random changes leave what they leave in PostgreSQL (seed %i)', async (seed) => {
    const nodes = 2 + (seed % 4);
    const nodeCount = nodes + (seed % 3 === 0);
    const db = await openStepped(
      { nodes: nodeCount, disks: nodes, replicas, memory: seed % 2 ? '2MB' : '1GB' },
      { seed },
    );
    try {
      await db.exec(settingsOf(seed));
      if (seed % 5 === 0) await db.exec('SET debug_vector_rows = 2; SET debug_force_spilling = on');
      const failures = replicas > 1 ? saboteur(db, seed, nodeCount, nodes) : undefined;
      expect(await compareChanges(db, postgres, seed, statements, failures)).toBeGreaterThan(0.6 * statements);
    } finally {
      await postgres.exec('ROLLBACK');
      await db.close();
    }
  });
}
