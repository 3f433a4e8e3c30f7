/** A process that moves money between accounts on different nodes until it is killed, and the audit of what it leaves. */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'vitest';
import { open } from '../../dist/index.js';
import { seededRandom } from './stepped-machine.js';

const PROGRAM = `import { writeSync } from 'node:fs';
import { open } from ${JSON.stringify(new URL('../../dist/index.js', import.meta.url).href)};
const [path, round] = [process.argv[1], Number(process.argv[2])];
const db = await open({ path, logManagers: 1 + (round % 2) });
let serial = round * 1_000_000;
setInterval(() => db.query('CHECKPOINT'), 150);
await Promise.all(Array.from({ length: 4 }, async () => {
  for (;;) {
    const id = ++serial;
    const [payer, amount] = [(id * 7919) % 3000, 1 + (id % 9)];
    const payee = (payer + 1000) % 3000;
    await db.transaction(async (tx) => {
      await tx.query('UPDATE account SET balance = balance - $1 WHERE id = $2', [amount, payer]);
      await tx.query('UPDATE account SET balance = balance + $1 WHERE id = $2', [amount, payee]);
      await tx.query('INSERT INTO transfer VALUES ($1, $2, $3, $4)', [id, payer, payee, amount]);
    }, { retries: 1000 });
    writeSync(1, id + '\\n');
  }
}));`;

const UNEXPLAINED = `SELECT id FROM account
  LEFT JOIN (SELECT payer AS id, sum(amount) AS paid FROM transfer GROUP BY 1) p USING (id)
  LEFT JOIN (SELECT payee AS id, sum(amount) AS got FROM transfer GROUP BY 1) g USING (id)
  WHERE balance <> 100 - coalesce(paid, 0) + coalesce(got, 0)`;

/** Every other killed process is recovered by the next, and the rest by the audit. Returns how many commits were acknowledged. */
export async function killDuringTransfers(path, rounds) {
  const random = seededRandom(12_345);
  let db = await open({ path, nodes: 3 });
  await db.exec(`CREATE TABLE account (id INTEGER PRIMARY KEY, balance INTEGER) WITH (decluster = 'range(id)', bounds = '999, 1999');
    CREATE TABLE transfer (id INTEGER PRIMARY KEY, payer INTEGER, payee INTEGER, amount INTEGER);
    INSERT INTO account SELECT i, 100 FROM generate_series(0, 2999) g(i)`);
  await db.close();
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
    db = await open({ path });
    const recorded = new Set((await db.query('SELECT id FROM transfer')).arrays().flat());
    expect(
      printed
        .trim()
        .split('\n')
        .filter((id) => !recorded.has(Number(id))),
    ).toEqual([]);
    expect((await db.query(UNEXPLAINED)).arrays()).toEqual([]);
    expect(await db.check()).toMatchObject({ rows: 3000 + recorded.size, faults: [] });
    await db.close();
  }
  return printed.trim().split('\n').length;
}
