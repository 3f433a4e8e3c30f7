/** Records the logical plan after each pass that changes it. `npm test -- passes --update` rewrites the records. */
import { expect, test } from 'vitest';
import { Estimator } from '../../../dist/planner/estimate.js';
import { PASSES } from '../../../dist/planner/optimizer/passes.js';
import { plan } from '../../../dist/planner/planner.js';
import { DEFAULT_SETTINGS } from '../../../dist/planner/settings.js';
import { bindAlone, drawLogical } from '../../support/logical-plan.js';

const QUERIES = {
  joins: `SELECT a.ten FROM (SELECT *, unique1 + 1 AS next FROM wisconsin(100000)) a, wisconsin(10) c, wisconsin(1000) b
WHERE a.unique1 = b.unique1 AND b.unique2 = c.unique2 AND c.ten < 2 + $1`,
  subquery: `SELECT a.unique1 FROM wisconsin(1000) a
WHERE a.unique2 > (SELECT min(b.unique2) FROM wisconsin(1000) b WHERE b.ten = a.ten)`,
  division: `SELECT s.unique1 FROM wisconsin(100) s WHERE NOT EXISTS (SELECT 1 FROM wisconsin(10) c WHERE NOT EXISTS
  (SELECT 1 FROM wisconsin(1000) t WHERE t.onepercent = s.unique1 AND t.ten = c.unique1))`,
  'common-tables': `WITH small AS (SELECT unique1, ten FROM wisconsin(1000)),
  sample AS (SELECT unique1, ten, sign(random() - 0.5) AS side FROM small LIMIT 10)
SELECT a.unique1 FROM sample a, sample b WHERE a.side = b.side`,
};

const bind = (name) => bindAlone(QUERIES[name], QUERIES[name].includes('$1') ? [3] : []);

async function planAfterEachPass(name) {
  let { query, variables } = await bind(name);
  const context = { variables, settings: DEFAULT_SETTINGS, nodeCount: 2, estimator: new Estimator() };
  const drawn = [['binding', drawLogical(query)]];
  for (const pass of PASSES) {
    query = pass.run(query, context);
    if (drawLogical(query) !== drawn.at(-1)[1]) drawn.push([pass.name, drawLogical(query)]);
  }
  return drawn;
}

test.each(Object.keys(QUERIES))('the plan after each pass: %s', async (name) => {
  const steps = (await planAfterEachPass(name)).map(([pass, drawn]) => `-- after ${pass}\n${drawn}\n`);
  await expect([`${QUERIES[name]}\n`, ...steps].join('\n')).toMatchFileSnapshot(`passes/${name}.txt`);
});

test('every pass changes some recorded plan', async () => {
  const changing = (await Promise.all(Object.keys(QUERIES).map(planAfterEachPass))).flat().map(([pass]) => pass);
  expect(PASSES.map(({ name }) => name).filter((name) => !changing.includes(name))).toEqual([]);
});

test.each(Object.keys(QUERIES))(
  'planning twice gives the same plan, and leaves its arguments alone: %s',
  async (name) => {
    const { query, variables } = await bind(name);
    const machine = { nodeCount: 2, diskCount: 2, nodeMemoryBytes: 2 ** 26, downNodes: new Set() };
    const context = { variables, machine, settings: DEFAULT_SETTINGS, demand: [0, 0], changingTables: new Set() };
    const before = structuredClone([query, context]);
    expect(plan({ type: 'query', query }, context)).toEqual(plan({ type: 'query', query }, context));
    expect([query, context]).toEqual(before);
  },
);
