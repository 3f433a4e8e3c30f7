import { expect, onTestFinished, test, vi } from 'vitest';
import { openStepped } from '../support/stepped-machine.js';

test('a table of many columns is computed and stored within the memory of its node', async () => {
  const db = await openStepped({ nodes: 1, memory: '24MB' });
  onTestFinished(() => db.close());
  const { heap } = db.nodes[0].resources;
  const { allocate, free } = heap;
  let [heldBytes, peakBytes] = [0, 0];
  vi.spyOn(heap, 'allocate').mockImplementation((byteCount) => {
    heldBytes += byteCount;
    peakBytes = Math.max(peakBytes, heldBytes);
    return allocate.call(heap, byteCount);
  });
  vi.spyOn(heap, 'free').mockImplementation((pointer, byteCount) => {
    heldBytes -= byteCount;
    free.call(heap, pointer, byteCount);
  });
  const columns = Array.from({ length: 300 }, (_, c) => `(i + ${c})${c % 2 ? '::text' : ''} c${c}`);
  await db.exec(`CREATE TABLE w AS SELECT ${columns} FROM generate_series(1, 5000) g(i)`);
  expect(peakBytes).toBeLessThan(24 * 2 ** 20);
  const { c0, c299 } = (await db.query('SELECT * FROM w ORDER BY c150 DESC LIMIT 1')).rows()[0];
  expect([c0, c299]).toEqual([5000, '5299']);
});
