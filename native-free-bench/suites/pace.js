/**
 * Real transfers under `pace`, against the time that the machine model gives the same packets. Pacing delays only messages,
 * so the model is the iPSC/2's network with everything else free. The last column is `stats.modeledMs`, which charges for the
 * values alone, and not for a packet's Arrow header and offsets.
 */
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { open } from '../../dist/index.js';
import { spreadOf } from '../../dist/lab/method/timing.js';
import { Load } from '../../dist/model/load.js';
import { loadModel } from '../../dist/model/machine-model.js';

const NODES = 8;
const RUNS = 3;
const TOLERANCE = 0.2;
/** For each node, so that even the shortest transfer dwarfs the messages that start and end a query. */
const PACKETS = 300;
const ROW_BYTES = 56;
const HEADINGS = ['packets', 'mean hops', 'measured ms', 'modelled ms', 'ratio', 'values only'];
const WIDTH = 13;

function networkOnly(changes) {
  const model = JSON.parse(readFileSync(new URL('../../data/models/ipsc2.json', import.meta.url), 'utf8'));
  for (const costs of [model.disk, model.startUp, model.rowMs, model.pageMs]) for (const name in costs) costs[name] = 0;
  return JSON.stringify({ ...model, network: { ...model.network, ...changes } });
}

const ALL = [...Array(NODES).keys()];
const HOST = NODES;

/** Each has its senders and its receivers. A LIMIT gathers its input on the first node that is scanned. */
const TRANSFERS = [
  ['node 0 to the host', [0], [HOST], 'SELECT s FROM t WHERE home = 0'],
  ['node 1 to the host', [1], [HOST], 'SELECT s FROM t WHERE home = 1'],
  ['node 7 to the host', [7], [HOST], 'SELECT s FROM t WHERE home = 7'],
  ['node 6 to node 1', [6], [1], 'SELECT max(s) FROM (SELECT s FROM t WHERE home IN (1, 6) LIMIT 1000000000) u'],
  ['nodes 0 to 3 to the host', [0, 1, 2, 3], [HOST], 'SELECT s FROM t WHERE home < 4'],
  ['all to all', ALL, ALL, 'SELECT count(*) FROM t JOIN (SELECT s FROM t WHERE s < $$AAAAABA$$) u USING (s)'],
];

/** The model's price for the packets that were really sent: the time of the busiest link or end. */
function priceOf(model, senders, receivers, { packets, bytesSent }) {
  const load = new Load(model, { nodeCount: NODES, packetBytes: Math.round(bytesSent / packets) });
  const pairs = senders.flatMap((from) => receivers.filter((to) => to !== from).map((to) => [from, to]));
  for (const [from, to] of pairs) load.add(from, { kind: 'send', to, bytes: bytesSent / pairs.length });
  return Math.max(...load.linkMs.values(), ...load.nodes.map(({ cpuMs }) => cpuMs));
}

async function timeTransfers(title, model, packetBytes) {
  const db = await open({ nodes: NODES, model, pace: true, packetBytes });
  const rows = Math.round((NODES * PACKETS * packetBytes) / ROW_BYTES);
  await db.exec(`CREATE TABLE t WITH (decluster = 'range(home)', bounds = '0, 1, 2, 3, 4, 5, 6')
    AS SELECT unique2 % ${NODES} AS home, stringu1 AS s FROM wisconsin(${rows});
    SET broadcast_joins = off; SET bit_filters = off`);
  console.log(`\n${title}\n${''.padEnd(28)}${HEADINGS.map((heading) => heading.padStart(WIDTH)).join('')}`);
  for (const [name, senders, receivers, sql] of TRANSFERS) {
    const runs = [];
    for (let run = 0; run <= RUNS; run++) runs.push((await db.query(sql)).stats);
    const [stats, ...timed] = runs;
    const { medianMs } = spreadOf(timed.map(({ elapsedMs }) => elapsedMs));
    const pricedMs = priceOf(loadModel(model), senders, receivers, stats);
    const isWithin = Math.abs(medianMs / pricedMs - 1) <= TOLERANCE;
    if (!isWithin) process.exitCode = 1;
    const figures = [stats.meanHops, medianMs, pricedMs, medianMs / pricedMs, stats.modeledMs];
    const cells = [String(stats.packets), ...figures.map((figure) => figure.toFixed(2))];
    const verdict = isWithin ? '' : `  more than ${100 * TOLERANCE}% off`;
    console.log(`  ${name.padEnd(26)}${cells.map((cell) => cell.padStart(WIDTH)).join('')}${verdict}`);
  }
  await db.close();
}

const folder = mkdtempSync(join(tmpdir(), 'gamma-pace-'));
try {
  const model = join(folder, 'model.json');
  writeFileSync(model, networkOnly({}));
  for (const bytes of [2048, 4096, 8192]) await timeTransfers(`${bytes}-byte packets`, model, bytes);
  writeFileSync(model, networkOnly({ hopMs: 0.5 }));
  await timeTransfers('2048-byte packets, and 0.5 ms for each hop', model, 2048);
} finally {
  rmSync(folder, { recursive: true });
}
