import { expect, test } from 'vitest';
import { simulateClients } from '../../../../dist/lab/experiments/declustering/queueing.js';
import { randomBelow } from '../../../../dist/random.js';

const on = (node, demands) => ({ node, cpuMs: 0, diskMs: 0, networkMs: 0, ...demands });
const exponential = (random, mean) => -mean * Math.log(1 - random());
const load = (clients, schedulers = 1, seed = 1) => ({ clients, schedulers, seed });
const near = (wanted, share) => expect.toSatisfy((figure) => Math.abs(figure / wanted - 1) <= share, `near ${wanted}`);

/** Exact mean value analysis (Reiser and Lavenberg): queries per second, from each station's mean demand and a delay. */
function exactThroughput(demandsMs, delayMs, clients) {
  let queues = demandsMs.map(() => 0);
  let perMs = 0;
  for (let present = 1; present <= clients; present++) {
    const staysMs = demandsMs.map((ms, i) => ms * (1 + queues[i]));
    perMs = present / staysMs.reduce((sum, ms) => sum + ms, delayMs);
    queues = staysMs.map((ms) => ms * perMs);
  }
  return 1000 * perMs;
}

test.each([1, 3, 8, 30])('%i clients of one-node queries get the throughput of mean value analysis', (clients) => {
  const query = (random) => {
    const [hostMs, diskMs] = [exponential(random, 4), exponential(random, 30)];
    return { aloneMs: hostMs + diskMs + 20, hostMs, nodes: [on(randomBelow(random, 4), { diskMs })] };
  };
  const exact = exactThroughput([4, 7.5, 7.5, 7.5, 7.5], 20, clients);
  const { queriesPerSecond, responseMs, busiest } = simulateClients(query, load(clients));
  expect(queriesPerSecond.mean).toEqual(near(exact, 0.04));
  expect(responseMs.mean).toEqual(near((1000 * clients) / exact, 0.04));
  expect(busiest).toBe('disk');
});

test('a fork over four nodes waits for the slowest, which takes the harmonic number times the mean', () => {
  const query = (random) => {
    const nodes = [0, 1, 2, 3].map((node) => on(node, { cpuMs: exponential(random, 12) }));
    return { aloneMs: 0, hostMs: 0, nodes };
  };
  expect(simulateClients(query, load(1)).responseMs.mean).toEqual(near(12 * (1 + 1 / 2 + 1 / 3 + 1 / 4), 0.03));
});

test.each([50, 45, 70])('a query that takes %i ms alone takes that with one client', (aloneMs) => {
  const query = { aloneMs, hostMs: 10, nodes: [on(0, { cpuMs: 40, diskMs: 25 }), on(5, { networkMs: 30 })] };
  const { responseMs, busiest, utilization } = simulateClients(() => query, load(1));
  expect([responseMs.mean, busiest, utilization]).toEqual([near(aloneMs, 1e-9), 'cpu', near(40 / aloneMs, 1e-9)]);
});

test('many clients reach the limit of the busiest resource, which more schedulers can move', () => {
  const query = { aloneMs: 30, hostMs: 20, nodes: [on(0, { cpuMs: 4, networkMs: 10 }), on(1, { diskMs: 8 })] };
  const limitOf = (schedulers) => simulateClients(() => query, load(40, schedulers));
  expect(limitOf(1)).toMatchObject({ queriesPerSecond: { mean: near(50, 0.01) }, busiest: 'scheduler' });
  expect(limitOf(8)).toMatchObject({ queriesPerSecond: { mean: near(100, 0.01) }, busiest: 'network' });
});

test('a seed replays a simulation', () => {
  const query = (random) => ({ aloneMs: 0, hostMs: 1, nodes: [on(0, { cpuMs: exponential(random, 5) })] });
  const [first, again, other] = [7, 7, 8].map((seed) => simulateClients(query, load(3, 1, seed)));
  expect(again).toEqual(first);
  expect(other).not.toEqual(first);
});

test('queries that cost nothing are refused', () => {
  expect(() => simulateClients(() => ({ aloneMs: 0, hostMs: 0, nodes: [] }), load(2))).toThrow(/no cost/);
});
