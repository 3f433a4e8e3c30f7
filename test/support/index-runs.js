/** Changes that are large enough to give indexes runs and dead entries: what they write, and what they leave. */
import { expect } from 'vitest';
import { indexPart } from '../../dist/storage/fragment.js';
import { ALL_KEYS } from '../../dist/storage/tree/btree.js';
import { expectSameAnswer } from './postgres.js';
import { SimulatedVolume } from './simulated-volume.js';
import { openStepped, seededRandom } from './stepped-machine.js';

/** Differs for each `i`, and is spread evenly below 2³². */
export const SCATTERED = '(i::bigint * 2654435761 % 4294967291)';

export class MeteredVolume extends SimulatedVolume {
  written = { log: 0, all: 0 };

  get diskBytes() {
    return [...this.files].reduce((sum, [name, { current }]) => sum + (name.endsWith('.disk') ? current.size : 0), 0);
  }

  /** The bytes that some work writes. */
  async measure(work) {
    this.written = { log: 0, all: 0 };
    await work();
    return { ...this.written };
  }

  diskOf(name, file) {
    const disk = super.diskOf(name, file);
    const write = (source, position) => {
      this.written.all += source.length;
      if (name.endsWith('.wal')) this.written.log += source.length;
      disk.write(source, position);
    };
    return { ...disk, write };
  }
}

/** The runs of each index on a stepped machine's node. */
export function runsOn(db, node = 0) {
  const { store } = db.nodes[node].recovery;
  const parts = Array.from(store.contents.entries(ALL_KEYS), ([key]) => [key.readUInt32BE(0), key.readUInt32BE(4)]);
  return parts.filter(([, part]) => part >= indexPart(1)).map(([table, part]) => store.fragment(table).runs(part));
}

/** Deletes and updates of each share, in thousandths, log next to nothing, and so do their rollback and their restart. */
export async function expectCheapChanges(options, rowCount, shares) {
  const volume = new MeteredVolume();
  const db = await openStepped(options, { volume });
  await db.exec(`CREATE TABLE t AS SELECT ${SCATTERED} AS id, 'k' || ${SCATTERED} AS name, i / 2 % 1000 AS a
    FROM generate_series(1, ${rowCount}) g(i);
    CREATE UNIQUE INDEX ON t (id); CREATE INDEX ON t (name); CREATE INDEX ON t USING hash (id); CHECKPOINT`);
  const { diskBytes } = volume;
  let last;
  for (const share of shares) {
    for (const change of ['DELETE FROM t', 'UPDATE t SET a = a + 1000']) {
      last = `BEGIN; ${change} WHERE a < ${share}`;
      const { log, all } = await volume.measure(() => db.exec(`${last}; ROLLBACK; SELECT count(*) FROM t; CHECKPOINT`));
      expect(log, last).toBeLessThan(diskBytes / 20);
      expect(all, last).toBeLessThan(diskBytes / 5);
    }
  }
  await db.exec(`${last}; CHECKPOINT`);
  const left = new MeteredVolume(volume.afterCrash(() => 0.99).files);
  await db.close();
  let reopened;
  const restart = await left.measure(async () => {
    reopened = await openStepped(options, { volume: left });
  });
  expect(restart.all).toBeLessThan(diskBytes / 20);
  expect(await reopened.check()).toMatchObject({ rows: rowCount, faults: [] });
  await reopened.close();
}

/** Returns the bytes that appending scattered keys writes, as a multiple of what the table and its index take when made at once. */
export async function writeAmplification(options, rowCount, lotRows) {
  const volume = new MeteredVolume();
  const db = await openStepped(options, { volume });
  const rows = (first, count) =>
    `SELECT ${SCATTERED}, i % 100 FROM generate_series(${first}, ${first + count - 1}) g(i)`;
  const create = (name) => db.exec(`CREATE TABLE ${name} (id BIGINT PRIMARY KEY, a INTEGER)`);
  await create('whole');
  await db.exec(`INSERT INTO whole ${rows(0, rowCount)}`);
  const { diskBytes } = volume;
  await create('t');
  const { all } = await volume.measure(async () => {
    for (let first = 0; first < rowCount; first += lotRows) await db.exec(`INSERT INTO t ${rows(first, lotRows)}`);
    await db.exec('CHECKPOINT');
  });
  expect(await db.check()).toMatchObject({ rows: 2 * rowCount, faults: [] });
  await db.close();
  return all / diskBytes;
}

function bulkChanges(random) {
  const upTo = (limit) => Math.floor(random() * limit);
  const pick = (items) => items[upTo(items.length)];
  let loaded = 0;
  const insert = (count, { first = loaded, id = SCATTERED, u = 'nullif(i, i / 9 * 9)' } = {}) => {
    loaded += count;
    return `INSERT INTO t SELECT ${id}, ${u}, i % 1000, 'key ' || ${SCATTERED} % 5003 FROM generate_series(${first}, ${first + count - 1}) g(i)`;
  };
  const some = () =>
    pick([`n % 17 = ${upTo(17)}`, `n = ${upTo(1000)}`, `s = 'key ${upTo(5003)}'`, `u < ${upTo(1500)}`]);
  const changes = [
    () => insert(pick([1100, 1100, 1500, 30])),
    () => insert(1100),
    () => insert(1100, { id: 'i + 5000000000' }),
    // These repeat a key of the table, unless its row has been deleted, or one of their own.
    () => insert(1100, { u: `CASE WHEN i = ${loaded + 7} THEN ${upTo(loaded)} ELSE i END` }),
    () => insert(1100, { u: `least(i, ${loaded + 1098})` }),
    () => insert(1, { first: upTo(loaded) }),
    () => `DELETE FROM t WHERE ${some()}`,
    () => `UPDATE t SET s = s || 'x' WHERE ${some()}`,
    () => pick(['BEGIN', 'BEGIN', 'COMMIT', 'ROLLBACK', 'ANALYZE t', 'CHECKPOINT']),
  ];
  const query = () => {
    const [id, u] = [upTo(2 ** 32), upTo(loaded)];
    return pick([
      `SELECT * FROM t WHERE id BETWEEN ${id} AND ${id + 2 ** 24} OR id > ${5e9 + loaded - 50}`,
      `SELECT * FROM t WHERE u BETWEEN ${u} AND ${u + 200}`,
      `SELECT * FROM t WHERE s IN ('key ${upTo(5003)}', 'key ${upTo(5003)}x') OR n = ${upTo(1000)}`,
      `SELECT t.* FROM generate_series(${u}, ${u + 200}) g(i) JOIN t ON u = i`,
    ]);
  };
  return { first: insert(20_000), change: () => pick(changes)(), query };
}

/** Seeded changes leave what they leave in PostgreSQL. Returns the most runs and dead entries that an index had. */
export async function compareBulkChanges(postgres, seed, statementCount) {
  const random = seededRandom(seed * 104_729);
  const { first, change, query } = bulkChanges(random);
  const replicas = seed % 3 === 0 ? 2 : 1;
  const db = await openStepped({ nodes: 2, replicas, memory: seed % 2 ? '1GB' : '2MB' }, { seed });
  const create = 'CREATE TABLE t (id BIGINT PRIMARY KEY, u INTEGER UNIQUE, n INTEGER, s TEXT)';
  const rest = `${first}; CREATE INDEX ON t (s); CREATE INDEX ON t USING hash (n)`;
  await postgres.exec(`DROP TABLE IF EXISTS t; ${create}; ${rest}`);
  await db.exec(`${create} WITH (decluster = '${seed % 4 < 2 ? 'hash(id)' : 'round_robin'}'); ${rest};
    SET access_path = index; SET join_algorithm = index`);
  const most = { runs: 0, deadEntries: 0 };
  const codeOf = (work) =>
    work.then(
      () => 'done',
      ({ code, message }) => (code.startsWith('XX') ? message : code),
    );
  for (let step = 0; step < statementCount; step++) {
    const sql = change();
    if (sql.startsWith('ANALYZE') && db.inTransaction) continue;
    const outcome = await codeOf(db.exec(sql));
    expect(outcome, `seed ${seed}, step ${step}: ${sql}`).toBe(await codeOf(postgres.exec(sql)));
    if (outcome !== 'done') for (const each of [db, postgres]) await each.exec('ROLLBACK');
    for (const runs of runsOn(db)) {
      most.runs = Math.max(most.runs, runs.length);
      most.deadEntries = Math.max(most.deadEntries, ...runs.map(({ deadEntries }) => deadEntries));
    }
    // A repaired copy has one run and no dead entries, whatever the other has.
    const fails = replicas > 1 && !db.inTransaction && random() < 0.1;
    if (fails) await db.failNode(1);
    if (fails) for (const each of [db, postgres]) await each.exec(`DELETE FROM t WHERE n = ${step}`);
    await expectSameAnswer(db, postgres, query());
    if (fails) await db.repairNode(1);
  }
  for (const each of [db, postgres]) await each.exec('COMMIT');
  await expectSameAnswer(db, postgres, 'SELECT count(*), sum(id), sum(u), sum(length(s)) FROM t WHERE id >= 0');
  expect((await db.check()).faults).toEqual([]);
  await db.close();
  return most;
}
