import { expect, test } from 'vitest';
import { ACCUMULATORS } from '../../dist/functions/aggregate/accumulators.js';
import { FUNCTIONS, functionsByFamily } from '../../dist/functions/registry.js';
import { SCALAR_FAMILIES } from '../../dist/functions/scalar/index.js';
import { withKernels } from '../../dist/vector/host-heap.js';

const scalars = Object.values(SCALAR_FAMILIES).flat();

test('every name and alias of a scalar function leads to that function, unless it is internal', () => {
  expect(new Set(scalars.map(({ name }) => name)).size).toBe(scalars.length);
  for (const definition of scalars) {
    for (const name of [definition.name, ...(definition.aliases ?? [])])
      expect(FUNCTIONS.get(name)?.definition, name).toBe(definition.signatures.length > 0 ? definition : undefined);
  }
});

test('a function has a kernel if a signature calls one, and gives it as many arguments as it takes', () => {
  const kernels = withKernels((arena) => arena.kernels);
  for (const { name, signatures, kernel } of scalars) {
    if (signatures.length === 0 || signatures.some(({ returns }) => returns)) expect(kernel, name).toBeDefined();
    for (const call of [kernel, kernel?.ifInexactDecimal].filter(Boolean)) {
      expect(call.arguments.length, name).toBe(kernels[call.name].length);
      expect(call.arguments.includes('bytes'), name).toBe(call.bytes !== undefined);
    }
  }
});

test('merged fields can be merged again in the same way, and have the same value for no rows', () => {
  for (const [name, { merge, startsAtZero }] of Object.entries(ACCUMULATORS))
    expect([ACCUMULATORS[merge].merge, ACCUMULATORS[merge].startsAtZero], name).toEqual([merge, startsAtZero]);
});

test('each name is listed in one family', () => {
  const families = functionsByFamily();
  expect(Object.values(families).flat().sort()).toEqual([...FUNCTIONS.keys()].sort());
  expect(families).toMatchObject({
    math: expect.arrayContaining(['ceil', 'ceiling']),
    text: expect.arrayContaining(['lower']),
    datetime: expect.arrayContaining(['now', 'extract']),
    aggregate: expect.arrayContaining(['median']),
    window: expect.arrayContaining(['lag']),
  });
});
