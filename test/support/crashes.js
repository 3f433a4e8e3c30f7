/** A workload that does a little of everything, and the judge of what a crash or a failed I/O call leaves of it. */
import { expect } from 'vitest';
import { GammaError } from '../../dist/error.js';
import { SimulatedVolume } from './simulated-volume.js';
import { openStepped, seededRandom } from './stepped-machine.js';

/** Each is one transaction. With 256 KB for each node, the wide rows push changed pages out before they are committed. */
export const STEPS = [
  `BEGIN; CREATE TABLE account (id INTEGER PRIMARY KEY, balance INTEGER NOT NULL, note TEXT) WITH (decluster = 'hash(id)');
   INSERT INTO account SELECT i, 100, 'opened' FROM generate_series(1, 40) g(i); COMMIT`,
  'UPDATE account SET balance = balance + CASE WHEN id <= 3 THEN 7 ELSE -7 END WHERE id <= 6',
  'CREATE TABLE bulk AS SELECT i, i % 10 AS ten FROM generate_series(1, 2000) g(i)',
  'CREATE INDEX ON bulk (ten)',
  `BEGIN; DELETE FROM bulk WHERE i % 100 = 0; UPDATE account SET id = id + 100 WHERE id % 4 = 0; COMMIT`,
  `BEGIN; UPDATE account SET note = repeat('lost', 5000); DROP TABLE bulk; CHECKPOINT; ROLLBACK`,
  `BEGIN; UPDATE account SET note = repeat('kept', 4000 + id) WHERE id < 100; CHECKPOINT;
   INSERT INTO bulk SELECT i, 3 FROM generate_series(3001, 5000) g(i); DELETE FROM account WHERE id = 1; COMMIT`,
  'ANALYZE account',
  'INSERT INTO account VALUES (500, 1), (501, 2), (502, 3)',
  "ALTER TABLE bulk SET (decluster = 'range(i)', bounds = '1000')",
  'DELETE FROM account WHERE id BETWEEN 10 AND 30',
  'VACUUM account',
  'BEGIN; TRUNCATE bulk; INSERT INTO bulk VALUES (1, 1), (2000, 2); DROP INDEX bulk_ten_idx; COMMIT',
  'UPDATE account SET balance = balance * 2',
];

const scatteredRows = (first, count) =>
  `SELECT (i::bigint * 2654435761 % 2147483647)::integer AS i, i / 2 % 100 AS ten FROM generate_series(${first}, ${first + count - 1}) g(i)`;

/** Another workload, which adds runs to an index, merges them, and leaves dead entries in them. */
export const INDEX_STEPS = [
  `BEGIN; CREATE TABLE bulk WITH (degree = 2) AS ${scatteredRows(0, 20_000)}; CREATE UNIQUE INDEX ON bulk (i); COMMIT`,
  `INSERT INTO bulk ${scatteredRows(20_000, 1200)}`,
  'INSERT INTO bulk VALUES (-1, 1), (-2, 2)',
  `BEGIN; DELETE FROM bulk WHERE ten < 7; INSERT INTO bulk ${scatteredRows(30_000, 4000)}; CHECKPOINT; ROLLBACK`,
  'UPDATE bulk SET ten = ten + 100 WHERE ten < 7',
  `BEGIN; DELETE FROM bulk WHERE i % 500 = 0; INSERT INTO bulk ${scatteredRows(40_000, 3000)}; COMMIT`,
  'INSERT INTO bulk VALUES (-3, 3), (-4, 4)',
  'ANALYZE bulk',
  'DELETE FROM bulk WHERE ten BETWEEN 10 AND 29',
];

/** With backups, what happens before some of the steps. */
const OUTAGES = {
  1: (db) => db.failNode(1),
  4: (db) => db.repairNode(1),
  5: (db, volume) => db.failNode(2).then(() => volume.remove('node-2.disk')),
  8: (db) => db.repairNode(2),
  12: (db) => db.failNode(0),
};

async function contentsOf(db) {
  const rowsOf = async (sql) => (await db.query(sql)).arrays();
  const tables = (await rowsOf('SELECT DISTINCT table_name FROM gamma_fragments')).flat();
  return JSON.stringify([
    await rowsOf('SELECT * FROM gamma_indexes ORDER BY 1'),
    tables.includes('account') &&
      (await rowsOf('SELECT id, balance, left(note, 4), length(note) FROM account ORDER BY id')),
    tables.includes('bulk') && (await rowsOf('SELECT ten, count(*), sum(i) FROM bulk GROUP BY ten ORDER BY ten')),
  ]);
}

/** `acknowledged` counts the steps that have succeeded. */
class Trial {
  acknowledged = 0;

  constructor(path, logManagers, seed, replicas = 1, steps = STEPS) {
    this.steps = steps;
    this.options = { path, nodes: 3, memory: '768KB', logManagers, replicas };
    this.outages = replicas > 1 ? OUTAGES : {};
    this.seed = seed;
    this.random = seededRandom(seed * 7919);
  }

  open(volume, more) {
    return openStepped({ ...this.options, ...more }, { volume, seed: this.seed, logSegmentBytes: 400_000 });
  }

  /** Stops at the first failure, and returns it. */
  async work(volume, afterStep = () => {}) {
    let db;
    try {
      db = await this.open(volume);
      for (const [number, step] of this.steps.entries()) {
        await this.outages[number]?.(db, volume);
        await afterStep(db);
        await db.exec(step);
        this.acknowledged++;
      }
      await afterStep(db);
      return undefined;
    } catch (error) {
      return error;
    } finally {
      await db?.close();
    }
  }

  /** The database opens as one of these states, is sound, and takes writes. */
  async expectOneOf(volume, states, what) {
    const db = await this.open(volume).catch((error) => expect.unreachable(`${what}: ${error.message} ${error.cause}`));
    try {
      expect(states, what).toContain(await contentsOf(db));
      if (this.options.replicas > 1) {
        for (const node of [0, 1, 2]) await db.repairNode(node);
        expect(states, what).toContain(await contentsOf(db));
      }
      await db.exec('CREATE TABLE later (x INTEGER PRIMARY KEY); INSERT INTO later VALUES (1), (2), (3)');
      expect((await db.check()).faults, what).toEqual([]);
    } finally {
      await db.close();
    }
  }
}

const HARMS = {
  lost: (volume, name) => volume.remove(name),
  emptied: (volume, name) => volume.open(name, false).truncate(0),
  'cut to a hundredth': (volume, name) => shorten(volume.open(name, false), 0.01),
  halved: (volume, name) => shorten(volume.open(name, false), 0.5),
  'cut by a tenth': (volume, name) => shorten(volume.open(name, false), 0.9),
};

function shorten(disk, share) {
  disk.truncate(Math.floor(share * disk.size()));
}

/** Whatever a salvage leaves that is not a state which the database once had, it warns of by the table's name. */
async function expectSalvaged(trial, volume, states, name, what) {
  const db = await trial.open(volume, { salvage: true });
  const warnings = db.warnings.join('\n');
  expect(warnings, what).toContain(name);
  expect(warnings, what).toMatch(/are lost/);
  if (!/^table /m.test(warnings)) expect(states, what).toContain(await contentsOf(db));
  for (const [, table] of warnings.matchAll(/^table "(\w+)"(?: could not|: unique index)/gm))
    await db.exec(`DROP TABLE IF EXISTS ${table}`);
  await db.exec('CREATE TABLE salvaged (x INTEGER PRIMARY KEY); INSERT INTO salvaged VALUES (1), (2), (3)');
  const [contents, left] = [await contentsOf(db), volume.afterCrash(trial.random)];
  await db.close();
  await trial.expectOneOf(left, [contents], `${what}, salvaged`);
}

/**
 * Kills the process at every `stride`th call that changes the disk, and then loses or shortens one file, in every
 * `harmStride`th way. Either all commits are there, or XX001 names the file. Returns how often each happened.
 */
export async function harmEachFile(path, states, { logManagers, seed, stride, harmStride = 1, replicas }) {
  const trial = new Trial(path, logManagers, seed, replicas);
  const volume = new SimulatedVolume();
  const crashes = [];
  let calls = seed;
  volume.onCall = (call) => {
    if (!/^read|scratch$/.test(call) && ++calls % stride === 0 && trial.acknowledged > 0)
      crashes.push({ call: `call ${calls}, ${call}`, left: volume.copy(), done: trial.acknowledged });
  };
  expect(await trial.work(volume)).toBeUndefined();
  crashes.push({ call: 'the end', left: volume, done: trial.acknowledged });
  const counts = { whole: 0, refused: 0, salvaged: 0 };
  const cases = crashes.flatMap((crash) =>
    crash.left.list().flatMap((name) => Object.keys(HARMS).map((harm) => ({ ...crash, name, harm }))),
  );
  for (const { call, left, done, name, harm } of cases.filter((_, number) => number % harmStride === 0)) {
    const what = `a crash at ${call}, and ${name} ${harm}`;
    const harmed = left.copy();
    HARMS[harm](harmed, name);
    const changes = [];
    harmed.onCall = (made) => /^(write|truncate|remove|rename)/.test(made) && changes.push(made);
    let db;
    const outcome = await (async () => {
      db = await trial.open(harmed);
      return contentsOf(db);
    })().catch((error) => error);
    await db?.close();
    if (typeof outcome === 'string') {
      expect(states.slice(done, done + 2), what).toContain(outcome);
      counts.whole++;
      continue;
    }
    // With backups a node stays down instead, and a statement fails only if the other copy is down too.
    if (replicas > 1 && outcome.code === '58000') expect(db.warnings.join(), what).toContain(name);
    else expect([outcome.code, outcome.message], what).toEqual(['XX001', expect.stringContaining(name)]);
    counts.refused++;
    if (!name.endsWith('.wal')) continue;
    expect(changes, what).toEqual([]);
    // The workload has lost a disk already, and the lost log may have held the repair of its neighbour.
    if (!harmed.list().includes('node-2.disk')) continue;
    await expectSalvaged(trial, harmed, states.slice(0, done + 2), name, what);
    counts.salvaged++;
  }
  return counts;
}

/** The contents before each step and after the last, on a disk that never fails. */
export async function statesOf(path, steps) {
  const states = [];
  expect(
    await new Trial(path, 1, 1, 1, steps).work(new SimulatedVolume(), async (db) => states.push(await contentsOf(db))),
  ).toBeUndefined();
  return states;
}

/**
 * Cuts the power at every `stride`th call that changes the disk. Of every `recoveryStride`th such crash, the recovery is
 * then itself cut short, and also made to fail, at each of its calls. Returns how many of each there were.
 */
export async function crashAtEachCall(
  path,
  states,
  { logManagers, seed, stride = 1, recoveryStride, replicas, steps },
) {
  const trial = new Trial(path, logManagers, seed, replicas, steps);
  const crashesIn = async (volume, work, every) => {
    const crashes = [];
    let calls = seed;
    volume.onCall = (call) => {
      if (!/^read|scratch$/.test(call) && ++calls % every === 0)
        crashes.push({
          call: `call ${calls}, ${call}`,
          left: volume.afterCrash(trial.random),
          done: trial.acknowledged,
        });
    };
    await work();
    return crashes;
  };
  const volume = new SimulatedVolume();
  const crashes = await crashesIn(volume, async () => expect(await trial.work(volume)).toBeUndefined(), stride);
  const counts = { crashes: crashes.length, inRecovery: 0 };
  for (const [number, { call, left, done }] of crashes.entries()) {
    const allowed = states.slice(done, done + 2);
    if (number % recoveryStride === recoveryStride - 1) {
      const again = left.afterCrash(trial.random);
      for (const second of await crashesIn(again, async () => (await trial.open(again)).close(), stride)) {
        await trial.expectOneOf(second.left, allowed, `a crash at ${call}, and in recovery at ${second.call}`);
        counts.inRecovery++;
      }
      for (let failing = seed % stride; ; failing += stride, counts.inRecovery++) {
        const failed = left.afterCrash(trial.random);
        const fault = failCall(failed, failing);
        await trial.open(failed).then(
          (db) => db.close(),
          (error) => expect(error.message).toContain('simulated'),
        );
        if (!fault.call) break;
        await trial.expectOneOf(
          failed.afterCrash(trial.random),
          allowed,
          `a crash at ${call}, and in recovery a failed ${fault.call}`,
        );
      }
    }
    await trial.expectOneOf(left, allowed, `a crash at ${call}`);
  }
  return counts;
}

/** Either one call fails, or the disk is full from that call on. */
function failCall(volume, number, staysFull = false) {
  const fault = { call: undefined };
  let calls = 0;
  volume.onCall = (call) => {
    if (calls++ !== number && !(fault.call && staysFull && call.startsWith('write'))) return;
    fault.call ??= `call ${number}, ${call}`;
    throw new GammaError(staysFull ? '53100' : '58030', `cannot ${call}: simulated fault`);
  };
  return fault;
}

/** Fails every `stride`th I/O call, each in a run of its own. Returns how many runs there were. */
export async function failEachCall(path, states, { logManagers, seed, stride = 1, staysFull, steps }) {
  for (let number = seed % stride, runs = 0; ; number += stride, runs++) {
    const trial = new Trial(path, logManagers, seed, 1, steps);
    const volume = new SimulatedVolume();
    const fault = failCall(volume, number, staysFull);
    const error = await trial.work(volume);
    if (!fault.call) return runs;
    if (error) expect(error.message, `${fault.call}: ${error.cause}`).toContain('simulated fault');
    // A step that was reported as failed has left nothing, unless the error said that this is not known.
    const allowed = states.slice(trial.acknowledged, trial.acknowledged + (error?.code === '08007' ? 2 : 1));
    volume.onCall = () => {};
    await trial.expectOneOf(
      number % 2 === 0 ? volume : volume.afterCrash(trial.random),
      allowed,
      `a failed ${fault.call}`,
    );
  }
}
