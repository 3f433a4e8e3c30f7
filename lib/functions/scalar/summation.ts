/** The internal functions by which aggregates keep sums of doubles accurate. A PAIR carries twice a double's digits. */
import { type ScalarFunction, valuesOf } from './definition.js';

export const SUMMATION_FUNCTIONS: readonly ScalarFunction[] = [
  // The exact product of two doubles, as a pair.
  {
    name: 'pair_product',
    signatures: [],
    kernel: { name: 'pairProducts', arguments: [...valuesOf(2), 'count', 'out'] },
  },
  { name: 'pair_sum', signatures: [], kernel: { name: 'pairSums', arguments: [...valuesOf(2), 'count', 'out'] } },
  // Σ(x - mean x)(y - mean y), from the count and the pairs Σx, Σy and Σxy.
  { name: 'co_moment', signatures: [], kernel: { name: 'coMoments', arguments: [...valuesOf(4), 'count', 'out'] } },
  // Takes a sum and the size of its terms, and gives the short decimal from which only rounding errors part it.
  {
    name: 'snap',
    signatures: [],
    kernel: { name: 'snapToDecimals', arguments: [1, { values: 1 }, { values: 1 }, 'count', 'out'], updates: 0 },
  },
];
