import { expect, test } from 'vitest';
import { Part } from '../../dist/storage/fragment.js';
import { ALL_KEYS } from '../../dist/storage/tree/btree.js';
import { openStepped, seededRandom } from '../support/stepped-machine.js';

test.each([
  [1, 12],
  [2, 2600],
])('a B+tree holds what a sorted map holds (seed %i, keys of up to %i bytes)', async (seed, longest) => {
  const db = await openStepped({ nodes: 1, memory: '1GB' });
  await db.exec('CREATE TABLE starts_the_log AS SELECT 1');
  const tree = db.nodes[0].recovery.store.fragment(99).treeToWrite(Part.DeltaStore);
  const random = seededRandom(seed);
  const bytes = (most) =>
    Buffer.from(Array.from({ length: 1 + random() * most }, () => [0, 1, 255][(random() * 3) | 0]));
  const model = new Map();
  for (let step = 0; step < 3000; step++) {
    const [key, value] = [bytes(longest), bytes(100)];
    const gone = random() < 0.2 ? model.keys().next().value : key.toString('hex');
    if (model.delete(gone)) tree.remove(Buffer.from(gone, 'hex'));
    else {
      tree.insert(key, value);
      model.set(key.toString('hex'), value.toString('hex'));
    }
  }
  const sorted = [...model].sort(([left], [right]) => (left < right ? -1 : 1));
  const within = (range) => Array.from(tree.entries(range), (entry) => entry.map((part) => part.toString('hex')));
  expect(tree.pageIds().length).toBeGreaterThan(5);
  expect(within(ALL_KEYS)).toEqual(sorted);
  for (let probe = 0; probe < 10; probe++) {
    const [low, high] = [bytes(4), bytes(4)].sort(Buffer.compare);
    const wanted = sorted.filter(([key]) => key >= low.toString('hex') && key < high.toString('hex'));
    expect(within({ low, high })).toEqual(wanted);
  }
  await db.close();
});
