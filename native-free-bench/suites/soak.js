/**
 * 10,000 mixed statements, with cancellations and errors among them, and then 100 opens and closes. Fails if memory, file
 * handles, spill files or threads pile up. It reads /proc, so it needs Linux.
 */
import { mkdtempSync, readdirSync, readlinkSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { JOIN_ALGORITHMS, open } from '../../dist/index.js';

const STATEMENTS = 10_000;
const ROUNDS = 10;
const CLIENTS = 4;
const OPENS = 100;
/** Heaps reach their working size in the first rounds. After those, the collector's timing moves them by this much. */
const SETTLING_ROUNDS = 3;
const MOST_GROWTH = 1.15;

const folder = mkdtempSync(join(tmpdir(), 'gammadb-soak-'));
const csv = join(folder, 'small.csv');

function holdings() {
  const handles = readdirSync('/proc/self/fd').flatMap((name) => {
    try {
      return [readlinkSync(`/proc/self/fd/${name}`)];
    } catch {
      return [];
    }
  });
  return {
    residentMb: Math.round(process.memoryUsage.rss() / 2 ** 20),
    // The log's files come and go with its checkpoints.
    handles: handles.filter((target) => !target.endsWith('.wal')).length,
    spillFiles: handles.filter((target) => target.includes('scratch-')).length,
    threads: readdirSync('/proc/self/task').length,
  };
}

function judge(isGood, what) {
  if (isGood) return;
  console.log(`  FAILED: ${what}`);
  process.exitCode = 1;
}

async function failing(work, ...codes) {
  const error = await work.then(
    () => undefined,
    (thrown) => thrown,
  );
  if (!codes.includes(error?.code)) throw error ?? new Error(`expected the error ${codes}`);
}

const JOIN = 'SELECT count(*), max(a.stringu1), max(b.stringu2) FROM r a JOIN r b ON a.unique1 = b.unique2';
const algorithmFor = (n) => JOIN_ALGORITHMS[n % JOIN_ALGORITHMS.length].name;
const KINDS = [
  (db, n) => db.query('SELECT * FROM r WHERE unique1 = $1', [n]),
  (db, n) => db.query(`SELECT string4, ten, sum(unique1 + ${n}) FROM r GROUP BY 1, 2 ORDER BY 3`),
  (db, n) => db.exec(`SET join_memory = '256KB'; SET join_algorithm = ${algorithmFor(n)}; ${JOIN}`),
  (db) => db.query('SELECT stringu1, rank() OVER (ORDER BY stringu2) FROM r ORDER BY 1 LIMIT 10'),
  (db, n) => db.query('UPDATE counters SET n = n + 1 WHERE id = $1', [n % 100]),
  (db, n) => db.exec(`CREATE TABLE t${n} AS SELECT * FROM r WHERE ten = 1; DROP TABLE t${n}`),
  (db) => db.query('SELECT sum(a) FROM read_csv($1)', [csv]),
  (db) => failing(db.query(`${JOIN} WHERE 1 / (a.unique1 + b.unique1 - a.unique1 - 5000) > 0`), '22012'),
  (db, n) => failing(db.query(`SELECT nothing${n} FROM r`), '42703'),
  (db, n) => failing(db.query(`${JOIN}, r c, r d`, [], { signal: AbortSignal.timeout(1 + (n % 20)) }), '57014'),
  async (db) => {
    for await (const _ of db.stream('SELECT * FROM r ORDER BY stringu1')) break;
  },
];

async function soak() {
  writeFileSync(csv, 'a,b\n1,x\n2,y\n');
  const db = await open({ nodes: 2, memory: '64MB', path: join(folder, 'soak.gamma') });
  await db.exec(`CREATE TABLE r AS SELECT * FROM wisconsin(10000); CREATE INDEX ON r (unique1);
    CREATE TABLE counters AS SELECT i AS id, 0 AS n FROM generate_series(0, 99) AS s(i); CREATE INDEX ON counters (id)`);
  const connections = Array.from({ length: CLIENTS }, () => db.connect());
  const rounds = [];
  for (let next = 0; next < STATEMENTS; ) {
    const end = next + STATEMENTS / ROUNDS;
    await Promise.all(
      connections.map(async (connection) => {
        while (next < end) await KINDS[next % KINDS.length](connection, next++).catch(unlessDeadlock);
      }),
    );
    await sleep(100);
    rounds.push(holdings());
  }
  await db.close();
  for (const name of Object.keys(rounds[0]))
    console.log(`  ${name.padEnd(12)}${rounds.map((round) => String(round[name]).padStart(5)).join('')}`);
  const [settled, last] = [rounds[SETTLING_ROUNDS], rounds.at(-1)];
  judge(last.residentMb <= MOST_GROWTH * settled.residentMb, 'memory grows');
  judge(last.handles <= rounds[0].handles && last.threads <= rounds[0].threads, 'handles or threads pile up');
  judge(
    rounds.every(({ spillFiles }) => spillFiles === 0),
    'spill files are left open',
  );
}

function unlessDeadlock(error) {
  if (error.code !== '40P01') throw error;
}

async function reopen() {
  const after = [];
  for (let count = 0; count < OPENS; count++) {
    const db = await open({ nodes: 2, path: join(folder, 'soak.gamma') });
    await db.query('UPDATE counters SET n = 0 WHERE id = 1');
    await db.close();
    after.push(holdings());
  }
  const [first, last] = [after[0], after.at(-1)];
  console.log(`  After the first and the last of ${OPENS} closes: ${JSON.stringify(first)}, ${JSON.stringify(last)}`);
  judge(last.threads <= first.threads && last.handles <= first.handles, 'closing leaves threads or handles');
}

console.log(`soak, after each ${STATEMENTS / ROUNDS} statements`);
try {
  await soak();
  await reopen();
} finally {
  rmSync(folder, { recursive: true, force: true });
}
