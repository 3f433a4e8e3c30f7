import { expect, test } from 'vitest';
import { kernelModule } from '../../dist/kernels/load.js';
import { Heap } from '../../dist/vector/heap.js';

const MIB = 2 ** 20;

test('a heap reaches its expected size in three steps, and can outgrow it', () => {
  const heap = new Heap(kernelModule(), 400 * MIB);
  const sizes = new Set();
  for (let used = 0; used < 500; used++) {
    heap.allocate(MIB);
    sizes.add(heap.bytes.length / MIB);
  }
  expect([...sizes]).toEqual([4, 32, 400, 600]);
});

test('it starts at that size only for much data', () => {
  const heap = new Heap(kernelModule(), 400 * MIB);
  heap.prepareFor(20 * MIB);
  expect(heap.bytes.length).toBeLessThan(MIB);
  heap.prepareFor(100 * MIB);
  expect(heap.bytes.length).toBe(400 * MIB);
});
