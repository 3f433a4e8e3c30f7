/**
 * What an exchange costs on many nodes, in counts that do not need as many cores. CPU time and wake-ups are those of real
 * threads. Messages are counted on a machine that is stepped on one thread. It needs Linux, for the host's own CPU time.
 *
 * An argument names another built copy of the project, to be measured instead of this one, and a second the node counts.
 */
import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';

const root = process.argv[2] ? pathToFileURL(`${resolve(process.argv[2])}/`) : new URL('../../', import.meta.url);
const { open } = await import(new URL('dist/index.js', root));
const { MessageKind } = await import(new URL('dist/network/endpoint.js', root));
const { openStepped } = await import(new URL('test/support/stepped-machine.js', root));

const NODE_COUNTS = process.argv[3]?.split(',').map(Number) ?? [8, 32, 64];
const ROWS = 16_000_000;
const RUNS = 3;
const MILLIONS = ROWS / 1e6;
const HEADINGS = ['CPU ns/row', 'wake-ups/M', 'control/M', 'messages/M', 'host ms', 'host share'];

/** Each node makes its own rows, so that loading is short. */
const setupFor = (nodes) => `SET broadcast_joins = off; SET bit_filters = off; SET segment_skipping = off;
  CREATE TABLE seed AS SELECT i::bigint AS i FROM generate_series(0, ${nodes * 250 - 1}) g(i);
  CREATE TABLE step AS SELECT j::bigint AS j FROM generate_series(0, ${ROWS / nodes / 250 - 1}) g(j);
  CREATE TABLE fact AS SELECT (i + j * ${nodes * 250}) * 7919 % 100003 AS k, i + j AS v FROM seed CROSS JOIN step;
  CREATE TABLE dimension WITH (decluster = 'hash(k)') AS SELECT k::bigint AS k FROM generate_series(0, 100002) g(k)`;

const QUERIES = [
  {
    name: 'join',
    sql: 'SELECT count(*) AS n, max(v) FROM fact JOIN dimension USING (k)',
    rowsOf: (result) => Number(result.arrays()[0][0]),
  },
  { name: 'result', sql: 'SELECT k, v FROM fact', rowsOf: (result) => result.rowCount },
];

async function run(db, { name, sql, rowsOf }) {
  const rowCount = rowsOf(await db.query(sql));
  if (rowCount !== ROWS) throw new Error(`the ${name} has ${rowCount} rows, not ${ROWS}`);
}

function usage() {
  const { userCPUTime, systemCPUTime, voluntaryContextSwitches } = process.resourceUsage();
  const hostNs = Number(readFileSync('/proc/thread-self/schedstat', 'utf8').split(' ')[0]);
  return { cpuMs: (userCPUTime + systemCPUTime) / 1000, wakeUps: voluntaryContextSwitches, hostMs: hostNs / 1e6 };
}

/** The mean of the runs after the first. */
async function usageOf(db, query) {
  await run(db, query);
  const before = usage();
  for (let count = 0; count < RUNS; count++) await run(db, query);
  return Object.fromEntries(Object.entries(usage()).map(([name, after]) => [name, (after - before[name]) / RUNS]));
}

/** The messages that nodes send or get from the host, and among them those that carry no rows. */
async function messagesOf(db, query) {
  const counts = { all: 0, control: 0 };
  const count = ({ kind }, body) => {
    counts.all++;
    if (!body?.length || kind === MessageKind.Control || kind === MessageKind.OperatorControl) counts.control++;
  };
  for (const { endpoint } of db.nodes) {
    const { send, poll } = Object.getPrototypeOf(endpoint);
    endpoint.send = (to, envelope, body) => {
      count(envelope, body);
      send.call(endpoint, to, envelope, body);
    };
    endpoint.poll = (receiver) =>
      poll.call(endpoint, (from, envelope, body) => {
        if (from === endpoint.host) count(envelope, body);
        receiver(from, envelope, body);
      });
  }
  await run(db, query);
  return counts;
}

async function measure(openMachine, nodes, measureQuery) {
  const db = await openMachine({ nodes, memory: '4GB' });
  await db.exec(setupFor(nodes));
  const figures = [];
  for (const query of QUERIES) figures.push(await measureQuery(db, query));
  await db.close();
  return figures;
}

const print = (name, cells) => console.log(`  ${name.padEnd(20)}${cells.map((cell) => cell.padStart(12)).join('')}`);

console.log('cores');
print('', HEADINGS);
for (const nodes of NODE_COUNTS) {
  const usages = await measure(open, nodes, usageOf);
  const messages = await measure(openStepped, nodes, messagesOf);
  for (const [index, { name }] of QUERIES.entries()) {
    const [{ cpuMs, wakeUps, hostMs }, { all, control }] = [usages[index], messages[index]];
    const perMillion = [wakeUps, control, all].map((count) => (count / MILLIONS).toFixed(0));
    const host = [hostMs.toFixed(1), `${((100 * hostMs) / cpuMs).toFixed(1)}%`];
    print(`${name}, ${nodes} nodes`, [(cpuMs / MILLIONS).toFixed(1), ...perMillion, ...host]);
  }
}
