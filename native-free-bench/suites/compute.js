/**
 * A light and a CPU-heavy module on 2 nodes, against the same function over `db.stream` in the main thread; and a slow module over
 * 10M rows, which must not let rows pile up. Fails if the heavy one is below 1.7 times the speed, or if the job adds more memory than the budget.
 */
import { open } from '../../dist/index.js';
import { spreadOf } from '../../dist/lab/method/timing.js';
import collatz from './modules/collatz.js';

const RUNS = 5;
const LEAST_SPEEDUP = 1.7;
const BUDGET_MB = 128;

const moduleAt = (name) => new URL(`modules/${name}.js`, import.meta.url);
const residentMb = () => process.memoryUsage.rss() / 2 ** 20;

async function speedupOf(db, rows, args) {
  const sql = `SELECT unique1 FROM r WHERE unique2 < ${rows}`;
  const ways = [
    async () => (await collatz(db.stream(sql), { args }).next()).value[0].steps,
    async () =>
      (await db.compute(sql, moduleAt('collatz'), { args })).rows().reduce((sum, { steps }) => sum + steps, 0),
  ];
  const times = ways.map(() => []);
  const answers = new Set();
  for (let run = 0; run <= RUNS; run++) {
    for (const [way, work] of ways.entries()) {
      const startedAtMs = performance.now();
      answers.add(await work());
      times[way].push(performance.now() - startedAtMs);
    }
  }
  if (answers.size > 1) throw new Error(`the answers differ: ${[...answers]}`);
  const [streamMs, computeMs] = times.map((all) => spreadOf(all.slice(1)).medianMs);
  console.log(
    `  ${rows} rows at ${((1000 * streamMs) / rows).toFixed(1)} µs each: ${streamMs.toFixed(0)} ms over db.stream, ${computeMs.toFixed(0)} ms on 2 nodes: ` +
      `${(streamMs / computeMs).toFixed(2)} times as fast (first runs: ${(times[0][0] / times[1][0]).toFixed(2)})`,
  );
  return streamMs / computeMs;
}

async function watchMemory(db) {
  const beforeMb = residentMb();
  const samples = [];
  const timer = setInterval(() => samples.push(residentMb()), 20);
  const result = await db.compute('SELECT * FROM r', moduleAt('slow'));
  clearInterval(timer);
  const sum = (name) => result.rows().reduce((total, row) => total + row[name], 0);
  const halves = [samples.splice(0, samples.length / 2), samples].map((half) => Math.max(...half) - beforeMb);
  console.log(
    `  A slow module over ${sum('rows')} rows, ${(sum('bytes') / 1e6).toFixed(0)} MB in ${(result.stats.elapsedMs / 1e3).toFixed(1)} s: resident memory ` +
      `grew by at most ${halves.map((mb) => mb.toFixed(0)).join(' MB in the first half and ')} MB in the second (budget: ${BUDGET_MB} MB)`,
  );
  if (Math.max(...halves) > BUDGET_MB) process.exitCode = 1;
}

console.log('compute');
const db = await open({ nodes: 2, memory: `${BUDGET_MB}MB` });
await db.exec('CREATE TABLE r AS SELECT * FROM wisconsin(10000000)');
await speedupOf(db, 2_000_000, 1);
if ((await speedupOf(db, 500_000, 10)) < LEAST_SPEEDUP) process.exitCode = 1;
await watchMemory(db);
await db.close();
