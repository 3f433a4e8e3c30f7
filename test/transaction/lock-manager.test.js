/** The lock manager and the choice of victims, against a plain reading of their rules. */
import { expect, test } from 'vitest';
import { chooseVictims, mergeWaits } from '../../dist/transaction/lock/deadlock.js';
import { conflicts, LockManager, LockMode } from '../../dist/transaction/lock/lock-manager.js';
import { seededRandom } from '../support/stepped-machine.js';

const { IS, IX, S, SIX, X } = LockMode;
const byId = (id) => id;

function reachable(edges, first) {
  const reached = new Set(edges.get(first));
  for (const vertex of reached) for (const next of edges.get(vertex) ?? []) reached.add(next);
  return [...reached].filter((vertex) => vertex > 0).sort();
}

test('random requests wait exactly while somebody is in their way, and the graph says who', () => {
  let cycleCount = 0;
  for (let seed = 1; seed <= 12; seed++) {
    const random = seededRandom(seed * 7919);
    const pick = (items) => items[Math.floor(random() * items.length)];
    const owners = [1, 2, 3, 4, 5, 6];
    const locks = new LockManager(() => {}, byId);
    const waiting = new Set();
    const held = { a: new Map(), b: new Map() };
    const hold = ({ owner, resource, mode }) => held[resource].set(owner, held[resource].get(owner) | mode);
    const blockersOf = ({ owner, resource, mode }) => {
      const holders = held[resource];
      const isAhead = (other) => other.resource === resource && (holders.has(other.owner) || other.owner < owner);
      const ahead = holders.has(owner) ? [] : [...waiting].filter(isAhead).map((other) => [other.owner, other.mode]);
      return [...holders, ...ahead].filter(([other, has]) => other !== owner && conflicts(has, mode)).map(([id]) => id);
    };
    for (let step = 0; step < 100; step++) {
      const owner = pick(owners);
      const request = { owner, timestamp: owner, resource: pick(['a', 'b']), mode: pick([IS, IS, IX, IX, S, SIX, X]) };
      request.onGrant = () => {
        expect(blockersOf(request)).toEqual([]);
        waiting.delete(request);
        hold(request);
      };
      if (random() < 0.2) {
        for (const own of [...waiting].filter((other) => other.owner === owner)) {
          waiting.delete(own);
          locks.withdraw(own);
        }
        for (const holders of Object.values(held)) holders.delete(owner);
        locks.releaseAll(owner);
      } else {
        const isFree = blockersOf(request).length === 0;
        if (isFree) hold(request);
        expect(locks.tryLock(owner, request.resource, request.mode)).toBe(isFree);
        if (!isFree) waiting.add(request);
        if (!isFree) locks.enqueue(request);
      }
      const plain = new Map(owners.map((id) => [id, []]));
      for (const each of waiting) plain.get(each.owner).push(...blockersOf(each));
      expect([...waiting].filter((each) => blockersOf(each).length === 0)).toEqual([]);
      const edges = mergeWaits([locks.graph()]);
      expect(owners.map((id) => reachable(edges, id))).toEqual(owners.map((id) => reachable(plain, id)));
      const deadlocked = owners.filter((id) => reachable(plain, id).includes(id));
      const victims = chooseVictims([locks.graph()], byId);
      expect([victims.length > 0, victims.filter((id) => !deadlocked.includes(id))]).toEqual([
        deadlocked.length > 0,
        [],
      ]);
      cycleCount += victims.length;
    }
  }
  expect(cycleCount).toBeGreaterThan(100);
});

test('a long queue behind many holders has a few edges for each, and is searched without recursion', () => {
  const locks = new LockManager(() => {}, byId);
  const granted = [];
  for (let owner = 1; owner <= 5000; owner++) locks.tryLock(owner, 'a', IX);
  for (let owner = 10_000; owner > 5000; owner--)
    locks.enqueue({
      owner,
      timestamp: owner,
      resource: 'a',
      mode: owner % 2 ? S : X,
      onGrant: () => granted.push(owner),
    });
  expect(locks.graph().waits.length).toBeLessThan(4 * 10_000);
  expect([locks.waitsFrom(10_000), chooseVictims([locks.graph()], byId)]).toEqual([[], []]);
  for (let owner = 1; owner <= 10_000; owner++) locks.releaseAll(owner);
  expect(granted).toEqual(Array.from({ length: 5000 }, (_, i) => 5001 + i));
});

test.each([
  ['has the fewest locks', { 8: 8, 9: 9 }, 8],
  ['is on its first attempt', { 8: 3, 9: 9 }, 9],
  ['began last, if both are retries', { 8: 3, 9: 2 }, 8],
])('the victim %s', (_, timestamps, victim) => {
  const graphs = [
    { waits: [[8, 9]], lockCounts: new Map([[9, 100]]) },
    { waits: [[9, 8]], lockCounts: new Map([[8, 1]]) },
  ];
  expect(chooseVictims(graphs, (id) => timestamps[id])).toEqual([victim]);
});
