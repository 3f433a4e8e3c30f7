import { describe, expect, test } from 'vitest';
import { assignCells, nodesPerQuery } from '../../dist/grid/assignment.js';

const evenly = (shape) => ({ frequencies: shape.map(() => 1 / shape.length), idealNodes: shape.map(() => 1) });
const only = (shape, dimension) => shape.map((_, i) => Number(i === dimension));

function expectEvenCells(slots, nodeCount) {
  const counts = Array(nodeCount).fill(0);
  for (const slot of slots) counts[slot]++;
  expect(counts).toHaveLength(nodeCount);
  expect(Math.max(...counts) - Math.min(...counts)).toBeLessThanOrEqual(1);
}

test('the measure weights each dimension by its frequency', () => {
  const slots = Uint8Array.of(0, 1, 2, 0, 1, 1);
  expect(nodesPerQuery([2, 3], slots, [1, 0])).toBe(2.5);
  expect(nodesPerQuery([2, 3], slots, [0.25, 0.75])).toBeCloseTo(0.25 * 2.5 + 0.75 * (4 / 3));
});

describe.each([
  ['6.1', [32, 31], [0.5, 0.5], [3.13, 3.63, 4.26, 4.76, 6.39, 8.52, 12.39, 16.26]],
  ['6.3', [65, 16], [0.8, 0.2], [2.47, 2.6, 3.37, 3.72, 4.95, 7.23, 9.7, 16.04]],
])("the thesis's Table %s", (_, shape, frequencies, heuristic) => {
  test.each([8, 10, 16, 20, 32, 64, 128, 256].map((nodeCount, i) => [nodeCount, heuristic[i]]))(
    '%i nodes are within 2 percent of %f for a query, or better',
    (nodeCount, published) => {
      const slots = assignCells(shape, { frequencies, idealNodes: [1, 1] }, nodeCount);
      expectEvenCells(slots, nodeCount);
      expect(nodesPerQuery(shape, slots, frequencies)).toBeLessThanOrEqual(published * 1.02);
      // The thesis's lower bound counts every slice alike, which is nearly the same.
      const bySlices = shape.map((sliceCount) => sliceCount / (shape[0] + shape[1]));
      expect(nodesPerQuery(shape, slots, bySlices)).toBeLessThanOrEqual(published * 1.02);
    },
  );
});

test('one dimension is assigned round-robin', () => {
  expect([...assignCells([7], evenly([7]), 3)]).toEqual([0, 1, 2, 0, 1, 2, 0]);
  expect([...assignCells([1, 5], evenly([1, 5]), 3)]).toEqual([0, 1, 2, 0, 1]);
});

test('with nodes to spare, each cell has its own', () => {
  expect(new Set(assignCells([3, 4], evenly([3, 4]), 20)).size).toBe(12);
});

test.each([
  [[6, 6], 1],
  [[6, 6], 9],
  [[6, 6], 7],
  [[11, 7], 9],
  [[23, 29], 13],
  [[40, 41], 251],
  [[8, 8, 8], 8],
  [[9, 10, 11], 31],
  [[5, 6, 5, 6], 16],
  [[6, 5, 6, 5], 23],
])('a grid of %j on %i nodes comes close to cubic blocks', (shape, nodeCount) => {
  const design = evenly(shape);
  const slots = assignCells(shape, design, nodeCount);
  expectEvenCells(slots, nodeCount);
  expect(nodesPerQuery(shape, slots, design.frequencies)).toBeLessThan(1.25 * nodeCount ** (1 - 1 / shape.length));
});

test.each([
  [[12, 8], [4, 2], 8],
  [[24, 24], [2, 8], 16],
  [[24, 24], [8, 8], 16],
  [[20, 30], [6, 3], 11],
  [[20, 20], [7, 7], 7],
  [[8, 8, 8], [6, 6, 6], 8],
])('the slices of %j meet about the ideal %j of %i nodes', (shape, idealNodes, nodeCount) => {
  const slots = assignCells(shape, { ...evenly(shape), idealNodes }, nodeCount);
  expectEvenCells(slots, nodeCount);
  for (const [i, ideal] of idealNodes.entries())
    expect(Math.abs(nodesPerQuery(shape, slots, only(shape, i)) - ideal)).toBeLessThan(0.3);
});

test('a dimension that nobody selects by gives way', () => {
  const slots = assignCells([16, 16], { frequencies: [0, 1], idealNodes: [1, 1] }, 8);
  expect(nodesPerQuery([16, 16], slots, [0, 1])).toBe(1);
});

test('the same question gets the same answer', () => {
  expect(assignCells([13, 9], evenly([13, 9]), 11)).toEqual(assignCells([13, 9], evenly([13, 9]), 11));
});
