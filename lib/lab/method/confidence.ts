/** The method of batch means: the means of long enough batches count as independent samples of a normal distribution. */

const CONFIDENCE = 0.95;
const BISECTIONS = 60;
/** The order in which packets arrive moves a run's counts, and so its modelled figures, by up to this share. */
export const MODEL_TOLERANCE = 0.01;

export interface Estimate {
  readonly mean: number;
  /** Half the width of the 95% confidence interval. One batch gives none. */
  readonly margin: number | null;
}

export const sumOf = (figures: readonly number[]): number => figures.reduce((sum, figure) => sum + figure, 0);

/** The chance that |t| < √degrees × tan(angle). With whole degrees of freedom it is a finite series in the angle's cosine. */
function chanceWithin(angle: number, degrees: number): number {
  const isOdd = degrees % 2 === 1;
  const cosine = Math.cos(angle);
  let series = 0;
  for (let power = isOdd ? 1 : 0, term = cosine ** power; power <= degrees - 2; power += 2) {
    series += term;
    term *= (cosine * cosine * (power + 1)) / (power + 2);
  }
  return isOdd ? (2 / Math.PI) * (angle + Math.sin(angle) * series) : Math.sin(angle) * series;
}

/** Student's t for a two-sided 95% interval. */
export function criticalT(degrees: number): number {
  let [low, high] = [0, Math.PI / 2];
  for (let step = 0; step < BISECTIONS; step++) {
    const middle = (low + high) / 2;
    if (chanceWithin(middle, degrees) < CONFIDENCE) low = middle;
    else high = middle;
  }
  return Math.sqrt(degrees) * Math.tan(low);
}

export function estimateOf(batchMeans: readonly number[]): Estimate {
  const count = batchMeans.length;
  const mean = sumOf(batchMeans) / count;
  if (count < 2) return { mean, margin: null };
  const variance = sumOf(batchMeans.map((each) => (each - mean) ** 2)) / (count - 1);
  return { mean, margin: criticalT(count - 1) * Math.sqrt(variance / count) };
}
