/** The modelled results that the papers report, at the papers' sizes. */
import { expect, test } from 'vitest';
import { open } from '../../../dist/index.js';
import { DeclusteringModel } from '../../../dist/lab/experiments/declustering/model.js';
import {
  creationOf,
  layoutOf,
  usualFragmentRows,
  WORKLOAD_BY_NAME,
} from '../../../dist/lab/experiments/declustering/workload.js';
import { measureScaling } from '../../../dist/lab/experiments/scaling/run.js';
import { SCALING_QUERIES } from '../../../dist/lab/experiments/scaling/workload.js';

async function onMachine(nodes, work) {
  const db = await open({ nodes, model: 'ipsc2' });
  return work(db).finally(() => db.close());
}

/** Each query's modelled time on 5 nodes ÷ that on 30. */
async function ratiosOf(scaling) {
  const settings = { nodeCounts: [5, 30], rows: 1_000_000, queries: SCALING_QUERIES, model: 'ipsc2', runs: 1 };
  const { results } = await measureScaling(scaling, onMachine, settings, () => {});
  console.table(results, ['query', 'nodes', 'modeledSeconds', 'modeledRatio']);
  return Object.fromEntries(results.filter(({ nodes }) => nodes === 30).map((each) => [each.query, each.modeledRatio]));
}

const between = (low, high) => expect.toSatisfy((figure) => figure >= low && figure <= high, `${low} to ${high}`);
const allBut = (usual, clustered) => ({
  ...Object.fromEntries(SCALING_QUERIES.map((query) => [query, usual])),
  'select-1pct-clustered': clustered,
});

test('speedup is within 15% of linear, but for the 1% clustered selection, which start-up holds back', async () => {
  expect(await ratiosOf('speedup')).toEqual(allBut(between(5.1, 6.9), between(2, 4.5)));
});

test('scaleup is nearly flat', async () => {
  expect(await ratiosOf('scaleup')).toEqual(allBut(between(0.9, 1.05), between(0.85, 1)));
});

test.each([[8, 333_600]])(
  'on %i nodes range wins on small ranges and hash on large, and grid is close on both',
  async (nodes, rows) => {
    const figures = [];
    await onMachine(nodes, async (db) => {
      const model = new DeclusteringModel(db, { rows, disks: nodes, schedulers: 8, seed: 1 });
      const strategies = ['hash', 'range', 'grid'];
      for (const strategy of strategies) {
        const layout = layoutOf(strategy, WORKLOAD_BY_NAME.mix, usualFragmentRows(rows, nodes));
        await db.exec(creationOf(`by_${strategy}`, layout, rows));
      }
      for (const workload of ['small', 'large'])
        for (const clients of [1, 4, 16, 50]) {
          const own = { workload, clients };
          for (const strategy of strategies) {
            const { prediction } = await model.predict(WORKLOAD_BY_NAME[workload], `by_${strategy}`, clients, () => {});
            own[strategy] = prediction.queriesPerSecond.mean;
          }
          figures.push(own);
        }
    });
    console.table(figures);
    for (const { workload, clients, hash, range, grid } of figures) {
      const [winner, loser] = workload === 'small' ? [range, hash] : [hash, range];
      expect(winner / loser, `${workload}, ${clients} at once`).toBeGreaterThan(1.1);
      expect(grid / winner, `${workload}, ${clients} at once`).toBeGreaterThan(0.9);
    }
  },
);
