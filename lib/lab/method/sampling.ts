/** Random choices that a seed replays. */
import { sumOf } from './confidence.js';

/** Gives a number from 0 up to, but not including, 1. */
export type Random = () => number;

const STRIPS = 100;

/** MurmurHash3's finalizer. */
function scrambled(word: number): number {
  const first = Math.imul(word ^ (word >>> 16), 0x85ebca6b);
  const second = Math.imul(first ^ (first >>> 13), 0xc2b2ae35);
  return (second ^ (second >>> 16)) >>> 0;
}

/** Each stream of a seed is a sequence of its own. */
export function randomOf(seed: number, stream = 0): Random {
  let state = scrambled(scrambled(seed) + stream);
  return () => {
    state = (state + 0x9e3779b9) >>> 0;
    return scrambled(state) / 2 ** 32;
  };
}

export function drawBelow(random: Random, limit: number): number {
  return Math.floor(random() * limit);
}

/** A place in a list of chances that add up to 1. */
export function drawFrom(random: Random, chances: readonly number[]): number {
  let left = random();
  for (const [place, chance] of chances.entries()) {
    left -= chance;
    if (left < 0) return place;
  }
  return chances.length - 1;
}

/** Cuts the span from 0 to 1 into equal parts, and gives each its share of the area under a normal curve about 0. */
export function halfNormalChances(count: number, sigma: number): number[] {
  const density = (x: number): number => Math.exp(-((x / sigma) ** 2) / 2);
  const areas = Array.from({ length: count }, (_, part) =>
    sumOf(Array.from({ length: STRIPS }, (_, strip) => density((part + (strip + 0.5) / STRIPS) / count))),
  );
  const total = sumOf(areas);
  return areas.map((area) => area / total);
}
