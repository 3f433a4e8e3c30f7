/** How time moves with nodes and rows on this machine, what an idle database costs, and a scan beside a plain copy of memory. */
import { setTimeout as sleep } from 'node:timers/promises';
import { open } from '../../dist/index.js';
import { spreadOf } from '../../dist/lab/method/timing.js';
import { speedupSuite } from '../peers/speedup.js';

const ROWS = 10_000_000;
const WARM_UPS = 20;
const RUNS = 21;
const IDLE_MS = 3000;
const TARGETS = { secondNode: { scan: 1.75, join: 1.6 }, eightNodes: 1.5, tenfoldRows: 15, idleShare: 0.002 };

async function machine(nodes, rows) {
  const db = await open({ nodes });
  for (const statement of speedupSuite(rows).setup) await db.exec(statement);
  return db;
}

/** The median time of each piece of work. They take turns. */
async function mediansOf(works) {
  const times = works.map(() => []);
  for (let run = 0; run < WARM_UPS + RUNS; run++) {
    for (const [index, work] of works.entries()) {
      const startedAtMs = performance.now();
      await work();
      times[index].push(performance.now() - startedAtMs);
    }
  }
  return times.map((all) => spreadOf(all.slice(WARM_UPS)).medianMs);
}

function judged(value, isMet) {
  if (!isMet) process.exitCode = 1;
  return `${value.toFixed(2)}${isMet ? '' : ' MISSED'}`;
}

const print = (name, ...cells) => console.log(`  ${name.padEnd(24)}${cells.map((cell) => cell.padStart(18)).join('')}`);

console.log('scaling');
const machines = [await machine(1, ROWS), await machine(2, ROWS), await machine(8, ROWS), await machine(2, ROWS / 10)];
print('', '2 nodes, ms', '1 node ÷ 2', '8 nodes ÷ 2', '10M rows ÷ 1M');
for (const { name, sql, kind } of speedupSuite(ROWS).queries) {
  const [one, two, eight, tenth] = await mediansOf(machines.map((db) => () => db.query(sql)));
  print(
    name,
    two.toFixed(1),
    judged(one / two, one / two >= TARGETS.secondNode[kind]),
    judged(eight / two, eight / two <= TARGETS.eightNodes),
    judged(two / tenth, two / tenth <= TARGETS.tenfoldRows),
  );
}

const [source, target] = [0, 1].map((byte) => new Uint8Array(8 * ROWS).fill(byte + 1));
const [copyMs, scanMs] = await mediansOf([
  () => target.set(source),
  () => machines[0].query('SELECT sum(sparse) FROM a'),
]);
const rate = (ms) => `${(source.length / ms / 1e6).toFixed(1)} GB/s`;
console.log(
  `  One node sums a BIGINT column at ${rate(scanMs)}, and one thread copies memory at ${rate(copyMs)}: ${((100 * copyMs) / scanMs).toFixed(0)}%`,
);

// V8 goes on compiling and collecting for a moment after the last query.
await sleep(5 * IDLE_MS);
const before = process.cpuUsage();
await sleep(IDLE_MS);
const { user, system } = process.cpuUsage(before);
const idleMs = (user + system) / 1000;
console.log(
  `  Idle, these 13 nodes use ${judged(idleMs, idleMs <= TARGETS.idleShare * IDLE_MS)} ms of CPU in ${IDLE_MS} ms`,
);
await Promise.all(machines.map((db) => db.close()));
