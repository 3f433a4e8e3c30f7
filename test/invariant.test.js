import { expect, test } from 'vitest';
import { LockManager, LockMode } from '../dist/transaction/lock/lock-manager.js';
import { FreeList } from '../dist/vector/free-list.js';

test('the tests run with invariants checked: a range that is freed twice is caught', () => {
  const space = new FreeList(0);
  const [first] = [space.take(4), space.take(4)];
  space.give(first, 4);
  expect(() => space.give(first + 1, 2)).toThrow(/invariant is broken: only a range in use/);
});

test('conflicting holders of a lock are caught', () => {
  const locks = new LockManager(
    () => {},
    (owner) => owner,
  );
  locks.tryLock(1, 'old leaf', LockMode.X);
  locks.tryLock(2, 'other leaf', LockMode.S);
  expect(() => locks.inherit('old leaf', 'other leaf')).toThrow(/invariant is broken: holders do not conflict/);
});
