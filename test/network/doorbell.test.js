import { expect, test, vi } from 'vitest';
import { createFabric, Doorbell } from '../../dist/network/fabric.js';

test('a ring that is held up while the owner goes to sleep does not deafen it to the next', () => {
  const doorbell = new Doorbell(createFabric({ nodeCount: 1, packetBytes: 512 }), 0);
  const { add, wait } = Atomics;
  let outcome;
  // The ringer counts; the owner sees that count and raises its flag; the ringer goes on; only then does the owner wait.
  const counted = vi.spyOn(Atomics, 'add').mockImplementationOnce(() => 0);
  const waited = vi.spyOn(Atomics, 'wait').mockImplementationOnce((words, index, seen) => {
    doorbell.ring();
    outcome = wait(words, index, seen, 0);
  });
  add(doorbell.words, 0, 1);
  doorbell.sleep(doorbell.rings, 0);
  for (const spy of [counted, waited]) spy.mockRestore();
  expect(outcome).toBe('not-equal');
});
