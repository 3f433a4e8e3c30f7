/**
 * Real transfers under `pace`, against the time that the machine model gives the same queries. Pacing delays only messages,
 * so the model is the iPSC/2's network with everything else free.
 */
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { open } from '../dist/index.js';
import { spreadOf } from '../dist/lab/timing.js';

const NODES = 8;
const RUNS = 3;
const TOLERANCE = 0.2;
/** For each node, so that even the shortest transfer dwarfs the messages that start and end a query. */
const PACKETS = 150;
const ROW_BYTES = 56;

function networkOnly(changes) {
  const model = JSON.parse(readFileSync(new URL('../data/models/ipsc2.json', import.meta.url), 'utf8'));
  for (const costs of [model.disk, model.startUp, model.rowMs, model.pageMs]) for (const name in costs) costs[name] = 0;
  return JSON.stringify({ ...model, network: { ...model.network, ...changes } });
}

/** The host is position 8 of the cube. A LIMIT gathers its input on the first node that is scanned. */
const TRANSFERS = [
  ['node 0 to the host', 'SELECT s FROM t WHERE home = 0'],
  ['node 1 to the host', 'SELECT s FROM t WHERE home = 1'],
  ['node 7 to the host', 'SELECT s FROM t WHERE home = 7'],
  ['node 1 to node 6', 'SELECT max(s) FROM (SELECT s FROM t WHERE home IN (1, 6) LIMIT 1000000000) u'],
  ['nodes 0 to 3 to the host', 'SELECT s FROM t WHERE home < 4'],
  ['all to all', 'SELECT count(*) FROM (SELECT DISTINCT s FROM t) u'],
];

async function timeTransfers(title, model, packetBytes) {
  const db = await open({ nodes: NODES, model, pace: true, packetBytes });
  const rows = Math.round((NODES * PACKETS * packetBytes) / ROW_BYTES);
  await db.exec(`CREATE TABLE t WITH (decluster = 'range(home)', bounds = '0, 1, 2, 3, 4, 5, 6')
    AS SELECT unique2 % ${NODES} AS home, stringu1 AS s FROM wisconsin(${rows})`);
  console.log(`\n${title}\n${''.padEnd(28)}  packets  mean hops  modelled ms  measured ms  ratio`);
  for (const [name, sql] of TRANSFERS) {
    const runs = [];
    for (let run = 0; run <= RUNS; run++) runs.push((await db.query(sql)).stats);
    const [{ packets, meanHops, modeledMs }, ...timed] = runs;
    const { medianMs } = spreadOf(timed.map(({ elapsedMs }) => elapsedMs));
    const ratio = medianMs / modeledMs;
    const isWithin = Math.abs(ratio - 1) <= TOLERANCE;
    if (!isWithin) process.exitCode = 1;
    const figures = [
      String(packets).padStart(9),
      meanHops.toFixed(2).padStart(11),
      ...[modeledMs, medianMs].map((ms) => ms.toFixed(1).padStart(13)),
      ratio.toFixed(2).padStart(7),
    ];
    console.log(`  ${name.padEnd(26)}${figures.join('')}${isWithin ? '' : `  more than ${100 * TOLERANCE}% off`}`);
  }
  await db.close();
}

const folder = mkdtempSync(join(tmpdir(), 'gamma-pace-'));
try {
  const model = join(folder, 'model.json');
  writeFileSync(model, networkOnly({}));
  for (const bytes of [2048, 8192, 16_384]) await timeTransfers(`${bytes}-byte packets`, model, bytes);
  writeFileSync(model, networkOnly({ hopMs: 0.5 }));
  await timeTransfers('2048-byte packets, and 0.5 ms for each hop', model, 2048);
} finally {
  rmSync(folder, { recursive: true });
}
