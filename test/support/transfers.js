/** Money moves between accounts on different nodes while the process or a node is killed, and what is left is audited. */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { rmSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'vitest';
import { open } from '../../dist/index.js';
import { seededRandom } from './stepped-machine.js';

function transfer(db, id) {
  const [payer, amount] = [(id * 7919) % 3000, 1 + (id % 9)];
  const payee = (payer + 1000) % 3000;
  const work = async (tx) => {
    await tx.query('UPDATE account SET balance = balance - $1 WHERE id = $2', [amount, payer]);
    await tx.query('UPDATE account SET balance = balance + $1 WHERE id = $2', [amount, payee]);
    await tx.query('INSERT INTO transfer VALUES ($1, $2, $3, $4)', [id, payer, payee, amount]);
  };
  return db.transaction(work, { retries: 1000 });
}

const PROGRAM = `import { writeSync } from 'node:fs';
import { open } from ${JSON.stringify(new URL('../../dist/index.js', import.meta.url).href)};
${transfer}
const [path, round] = [process.argv[1], Number(process.argv[2])];
const db = await open({ path, logManagers: 1 + (round % 2) });
let serial = round * 1_000_000;
setInterval(() => db.query('CHECKPOINT'), 150);
await Promise.all(Array.from({ length: 4 }, async () => {
  for (;;) {
    const id = ++serial;
    await transfer(db, id);
    writeSync(1, id + '\\n');
  }
}));`;

const UNEXPLAINED = `SELECT id FROM account
  LEFT JOIN (SELECT payer AS id, sum(amount) AS paid FROM transfer GROUP BY 1) p USING (id)
  LEFT JOIN (SELECT payee AS id, sum(amount) AS got FROM transfer GROUP BY 1) g USING (id)
  WHERE balance <> 100 - coalesce(paid, 0) + coalesce(got, 0)`;

async function openBank(options) {
  const db = await open(options);
  await db.exec(`CREATE TABLE account (id INTEGER PRIMARY KEY, balance INTEGER) WITH (decluster = 'range(id)', bounds = '999, 1999');
    CREATE TABLE transfer (id INTEGER PRIMARY KEY, payer INTEGER, payee INTEGER, amount INTEGER);
    INSERT INTO account SELECT i, 100 FROM generate_series(0, 2999) g(i)`);
  return db;
}

async function audit(db, acknowledged) {
  const recorded = new Set((await db.query('SELECT id FROM transfer')).arrays().flat());
  expect(acknowledged.filter((id) => !recorded.has(id))).toEqual([]);
  expect((await db.query(UNEXPLAINED)).arrays()).toEqual([]);
  expect(await db.check()).toMatchObject({ rows: 3000 + recorded.size, faults: [] });
}

/** Every other killed process is recovered by the next, and the rest by the audit. Returns how many commits were acknowledged. */
export async function killDuringTransfers(path, rounds) {
  const random = seededRandom(12_345);
  await (await openBank({ path, nodes: 3 })).close();
  let printed = '';
  for (let round = 1; round <= rounds; round++) {
    const child = spawn(process.execPath, ['--input-type=module', '-e', PROGRAM, path, round], {
      stdio: ['ignore', 'pipe', 'inherit'],
    });
    const closed = once(child, 'close');
    child.stdout.on('data', (chunk) => {
      printed += chunk;
    });
    await Promise.race([once(child.stdout, 'data'), closed]);
    await sleep(random() * 500);
    child.kill('SIGKILL');
    expect(await closed).toEqual([null, 'SIGKILL']);
    if (round % 2 !== rounds % 2) continue;
    const db = await open({ path });
    await audit(db, printed.trim().split('\n').map(Number));
    await db.close();
  }
  return printed.trim().split('\n').length;
}

/** Kills one node after another and repairs it, while the transfers go on. Every other one loses its file too. Returns how many commits were acknowledged. */
export async function failNodesDuringTransfers(path, rounds) {
  const random = seededRandom(54_321);
  let db = await openBank({ path, nodes: 4, replicas: 2, logManagers: 2 });
  const acknowledged = [];
  let [serial, isDone] = [0, false];
  const repeat = async (work) => {
    while (!isDone) await work();
  };
  const teller = async (id = ++serial) => transfer(db, id).then(() => acknowledged.push(id));
  const auditor = async () => {
    expect((await db.query('SELECT sum(balance) FROM account')).arrays()).toEqual([[300_000]]);
    await sleep(30);
    if (random() < 0.2) await db.query('CHECKPOINT');
  };
  const moreCommits = async () => {
    for (const wanted = acknowledged.length + 5 + 20 * random(); acknowledged.length < wanted; ) await sleep(1);
  };
  const saboteur = async () => {
    for (let round = 0; round < rounds; round++) {
      const node = Math.floor(random() * 4);
      await moreCommits();
      await db.failNode(node);
      if (round % 2 === 1) rmSync(`${path}/node-${node}.disk`);
      await moreCommits();
      await db.repairNode(node);
    }
    isDone = true;
  };
  await Promise.all([saboteur(), ...[teller, teller, teller, teller, auditor].map(repeat)]);
  await audit(db, acknowledged);
  await db.close();
  db = await open({ path });
  await audit(db, acknowledged);
  await db.close();
  return acknowledged.length;
}
