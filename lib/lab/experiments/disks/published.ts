/** Boral's own results (Tables 4.4 to 4.6 of his thesis). They are shown beside ours, and have no part in computing them. */
import type { Design } from './associative-disk.js';

export const PUBLISHED_ROWS = 100_000;
export const PUBLISHED_SELECTIVITIES = [0.0001, 0.0005, 0.001, 0.005, 0.01, 0.05, 0.1];

const always = (seconds: number): number[] => PUBLISHED_SELECTIVITIES.map(() => seconds);

const SECONDS_BY_ROW_BYTES: Partial<Record<number, Record<Design, number[]>>> = {
  20: {
    per_track: [0.008, 0.008, 0.009, 0.013, 0.018, 0.066, 0.116],
    per_head: [0.3, 0.317, 0.367, 0.417, 0.383, 0.433, 0.433],
    per_disk: always(3),
  },
  100: {
    per_track: [0.011, 0.012, 0.015, 0.034, 0.059, 0.266, 0.516],
    per_head: always(1.37),
    per_disk: always(13.6),
  },
  1000: {
    per_track: [0.035, 0.041, 0.066, 0.261, 0.51, 2.52, 5.02],
    per_head: [13.5, 13.5, 13.5, 13.5, 13.5, 13.5, 14],
    per_disk: always(135),
  },
};

/** Null where he has no figure. */
export function publishedSecondsOf(design: Design, rows: number, rowBytes: number, selectivity: number): number | null {
  if (rows !== PUBLISHED_ROWS) return null;
  return SECONDS_BY_ROW_BYTES[rowBytes]?.[design][PUBLISHED_SELECTIVITIES.indexOf(selectivity)] ?? null;
}
