import { expect, test } from 'vitest';
import { SIGMAS } from '../../../dist/lab/experiments/declustering/workload.js';
import { runBatches } from '../../../dist/lab/method/closed-loop.js';
import { criticalT, estimateOf } from '../../../dist/lab/method/confidence.js';
import { halfNormalChances, sampleIndex } from '../../../dist/lab/method/sampling.js';
import { randomSource } from '../../../dist/random.js';

test.each([
  [1, 12.706],
  [2, 4.303],
  [3, 3.182],
  [4, 2.776],
  [9, 2.262],
  [30, 2.042],
  [1000, 1.962],
])("Student's t with %i degrees of freedom is %f", (degrees, t) => {
  expect(criticalT(degrees)).toBeCloseTo(t, 3);
});

test('an interval is t times the standard error, and one batch gives none', () => {
  expect(estimateOf([1, 2, 3, 4, 5])).toEqual({ mean: 3, margin: expect.closeTo(1.9632, 4) });
  expect(estimateOf([7, 7])).toEqual({ mean: 7, margin: 0 });
  expect(estimateOf([7])).toEqual({ mean: 7, margin: null });
});

test('high sharing sends 80% of the queries to 2 of 10 tables, and low sharing is nearly even', () => {
  const chances = halfNormalChances(10, SIGMAS.high);
  expect(chances[0] + chances[1]).toBeCloseTo(0.8, 3);
  for (const chance of halfNormalChances(10, SIGMAS.low)) expect(chance).toBeCloseTo(0.1, 2);
  const random = randomSource(1);
  const draws = Array.from({ length: 20_000 }, () => sampleIndex(random, chances));
  expect(draws.filter((table) => table < 2).length / draws.length).toBeCloseTo(0.8, 1.7);
});

test('batches leave out the warm-up, and end when an answer arrives', async () => {
  let nowMs = 0;
  const client = async () => {
    nowMs += nowMs === 0 ? 500 : 4;
    return 3;
  };
  const batch = { elapsedMs: 12, queries: 3, responseMs: 12, nodesUsed: 9 };
  const clock = () => nowMs;
  expect(await runBatches([client], { runs: 2, batchMs: 10 }, () => {}, clock)).toEqual([batch, batch]);
});

test('when one client fails, the others finish their queries and stop', async () => {
  let running = 0;
  const steady = async () => {
    running++;
    await new Promise(setImmediate);
    return running--;
  };
  const failing = () => Promise.reject(new Error('lost'));
  await expect(runBatches([steady, failing, steady], { runs: 1, batchMs: 1e9 }, () => {})).rejects.toThrow('lost');
  expect(running).toBe(0);
});
