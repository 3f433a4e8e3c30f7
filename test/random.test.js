import { expect, test } from 'vitest';
import { randomSource } from '../dist/random.js';

test('a seed replays its numbers, and each stream has its own', () => {
  const drawn = (seed, stream) => Array.from({ length: 3 }, randomSource(seed, stream));
  expect(drawn(5, 1)).toEqual(drawn(5, 1));
  expect(new Set([drawn(5, 1), drawn(5, 2), drawn(6, 1), drawn(6, 0)].flat()).size).toBe(12);
});

test('a seed gives the numbers that it gave in version 0.1.0', () => {
  expect(Array.from({ length: 3 }, randomSource(1, 2))).toEqual([
    0.2948801426682621, 0.6308597268071026, 0.9940585356671363,
  ]);
});
