/**
 * The seeded random source: SplitMix32, a counter passed through MurmurHash3's finalizer.
 *
 * The sequence must not change. An experiment's `--seed` chooses its tables and queries, so a baseline from an earlier
 * version is comparable only while the same seed gives the same numbers.
 */

/** Gives a number from 0 up to, but not including, 1. */
export type RandomSource = () => number;

const GOLDEN_RATIO = 0x9e3779b9 | 0;

function mix(word: number): number {
  const first = Math.imul(word ^ (word >>> 16), 0x85ebca6b);
  const second = Math.imul(first ^ (first >>> 13), 0xc2b2ae35);
  return second ^ (second >>> 16);
}

/** Each stream of a seed is a sequence of its own. */
export function randomSource(seed: number, stream = 0): RandomSource {
  let state = mix(mix(seed) + stream);
  return () => {
    state = (state + GOLDEN_RATIO) | 0;
    return (mix(state) >>> 0) / 2 ** 32;
  };
}

/** A whole number from 0 up to, but not including, `limit`, which is at most 2³². */
export function randomBelow(random: RandomSource, limit: number): number {
  return (random() * limit) >>> 0;
}
