/** Samples of the distributions that workloads use. */
import type { RandomSource } from '../../random.js';
import { sumOf } from './confidence.js';

const STRIPS = 100;

/** An index into a list of probabilities that add up to 1, chosen by those probabilities. */
export function sampleIndex(random: RandomSource, chances: readonly number[]): number {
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
