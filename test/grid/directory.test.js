import { expect, test } from 'vitest';
import { compareInGrid, hasTies, slotsWithin, spanOfValue } from '../../dist/catalog/grid.js';
import { assignCells, nodesPerQuery } from '../../dist/grid/assignment.js';
import { swapSlices } from '../../dist/grid/balance.js';
import { makeDirectory, rowsPerSlot } from '../../dist/grid/directory.js';

let state = 1;
function random() {
  state = (state * 48271) % 2147483647;
  return state / 2147483647;
}
const column = (rowCount, valueAt) => Array.from({ length: rowCount }, (_, row) => valueAt(row));
const designFor = (sample, fragmentRows) => ({
  frequencies: sample.map(() => 1 / sample.length),
  idealNodes: sample.map(() => 1),
  fragmentRows,
});
const shapeOf = ({ bounds }) => bounds.map((list) => list.length + 1);
const imbalanceOf = (rows) => Math.max(...rows) / Math.min(...rows) - 1;

function make(sample, nodeCount, design = designFor(sample), rowCount = sample[0].length) {
  const directory = makeDirectory(design, sample, rowCount, nodeCount);
  expect(directory.rowCount).toBe(rowCount);
  expect(directory.slots.length).toBe(shapeOf(directory).reduce((cells, sliceCount) => cells * sliceCount));
  expect(directory.slots.length).toBeLessThanOrEqual(16_384);
  expect(new Set(directory.slots)).toEqual(new Set(Array(Math.min(nodeCount, directory.slots.length)).keys()));
  for (const list of directory.bounds) expect(list).toEqual(list.toSorted(compareInGrid));
  return directory;
}

/** Places every row through the catalog's look-up, in any of the cells that may hold it. */
function place({ bounds, slots }, sample, nodeCount) {
  const rows = Array(nodeCount).fill(0);
  for (const row of sample[0].keys()) {
    const cell = bounds.reduce((outer, list, i) => {
      const [first, last] = spanOfValue(list, sample[i][row]);
      return outer * (list.length + 1) + first + Math.floor(random() * (last - first + 1));
    }, 0);
    rows[slots[cell]]++;
  }
  return rows;
}

const N = 40_000;
const serial = column(N, (row) => row);
const scattered = () => column(N, random);
const skewed = () => column(N, () => Math.floor(1000 ** random()));

test('two independent columns of 100,000 rows need at most 4.5 of 16 nodes each', () => {
  const sample = [column(100_000, random), column(100_000, (row) => row)];
  const directory = make(sample, 16, designFor(sample, 200));
  expect(shapeOf(directory)).toEqual([32, 32]);
  expect(nodesPerQuery([32, 32], directory.slots, [1, 0])).toBeLessThanOrEqual(4.5);
  expect(nodesPerQuery([32, 32], directory.slots, [0, 1])).toBeLessThanOrEqual(4.5);
  const rows = place(directory, sample, 16);
  expect(imbalanceOf(rows)).toBeLessThan(0.03);
  expect([...rowsPerSlot(directory, sample, 16)]).toEqual(rows);
});

test.each([
  ['one column', [scattered()], 7],
  ['one column of ten values', [column(N, (row) => row % 10)], 7],
  ['equal columns', [serial, serial], 16],
  ['nearly equal columns', [serial, column(N, (row) => row + 4000 * random())], 13],
  ['skewed columns', [skewed(), skewed()], 16],
  ['a value in most rows', [column(N, (row) => (random() < 0.9 ? 7 : row)), scattered()], 8],
  ['many NULLs', [column(N, (row) => (random() < 0.4 ? null : row)), scattered()], 11],
  ['nothing but NULLs', [column(N, () => null), column(N, () => null)], 4],
  ['constants', [column(N, () => 'x'), column(N, () => true)], 5],
  ['text and big integers', [column(N, () => `k${random()}`), column(N, BigInt)], 6],
  ['three columns', [serial, scattered(), skewed()], 12],
  ['four columns', [serial, scattered(), scattered(), scattered()], 17],
])('rows are balanced with %s', (_, sample, nodeCount) => {
  expect(imbalanceOf(place(make(sample, nodeCount), sample, nodeCount))).toBeLessThan(0.12);
});

test('a sample stands for its table', () => {
  const sample = [scattered(), scattered()];
  const directory = make(sample, 8, designFor(sample, 4000), 50 * N);
  expect(directory.slots.length).toBeGreaterThan(900);
  expect(imbalanceOf(place(directory, [scattered(), scattered()], 8))).toBeLessThan(0.12);
});

test.each([
  [[0.8, 0.2], [1, 1], 4],
  [[0.9, 0.1], [3, 1], 3],
])('frequencies %j and ideals %j give %i times the slices', (frequencies, idealNodes, ratio) => {
  const [first, second] = shapeOf(make([serial, scattered()], 8, { frequencies, idealNodes, fragmentRows: 100 }));
  expect(Math.abs(first / second / ratio - 1)).toBeLessThan(0.15);
});

test('the directory stops growing', () => {
  expect(make([serial], 10, designFor([serial], 1), 1e9).slots.length).toBeGreaterThan(16_000);
});

test.each([7, null])('the common value %s spreads over several nodes, and a rare one does not', (common) => {
  const sample = [column(N, (row) => (row % 10 === 0 ? common : row))];
  const directory = make(sample, 16, designFor(sample, 1000));
  const nodesOf = (value) => slotsWithin(directory, [[spanOfValue(directory.bounds[0], value)]], 16).size;
  expect(nodesOf(common)).toBeGreaterThanOrEqual(3);
  expect(nodesOf(1234)).toBe(1);
});

test('a column of few values has a slice for each', () => {
  expect(make([column(N, (row) => row % 10), scattered()], 16).bounds[0]).toEqual([0, 1, 2, 3, 4, 5, 6, 7, 8]);
});

test.each([0, 1, 2, 5, 30])('a table of %i rows has no ties, and leaves room to spread', (rowCount) => {
  const sample = [column(rowCount, (row) => row), column(rowCount, (row) => row >> 1)];
  const directory = make(sample, 16);
  expect(hasTies(directory)).toBe(false);
  expect(new Set(directory.slots).size).toBe(Math.min(16, (rowCount + 1) * (Math.ceil(rowCount / 2) + 1)));
});

test('a lone NULL is no bound', () => {
  expect(make([[null], [1]], 4).bounds).toEqual([[], [1]]);
});

test('bounds are in the order of the kernels', () => {
  const texts = ['\u{1f600}', '\uff5e', 'a'];
  const numbers = [NaN, Infinity, -1];
  expect(make([texts, numbers], 16).bounds).toEqual([texts.toReversed(), numbers.toReversed()]);
});

test('swapping slices spreads a diagonal at no cost to queries', () => {
  const shape = [16, 16];
  const slots = assignCells(shape, designFor(shape), 16);
  const weights = new Float64Array(256).map((_, cell) => (cell % 17 === 0 ? 100 : 0));
  swapSlices(shape, slots, weights, 16, 0);
  expect(new Set(slots.filter((_, cell) => weights[cell] > 0)).size).toBe(16);
  expect(nodesPerQuery(shape, slots, [0.5, 0.5])).toBe(4);
});
