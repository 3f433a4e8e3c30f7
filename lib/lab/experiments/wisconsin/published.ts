/** Gamma's own timings of the 19 queries, and how near a model comes to them. */
import { readFileSync } from 'node:fs';

interface Published {
  readonly source: string;
  readonly nodes: number;
  readonly rows: readonly number[];
  /** By query, a figure for each of `rows`. */
  readonly seconds: Readonly<Record<string, readonly number[]>>;
}

export function readPublished(): Published {
  // Found from the package's root, because this module and the bundle that holds it lie at different depths.
  const file = new URL('data/published/gamma-1990.json', import.meta.resolve('gammadb/package.json'));
  return JSON.parse(readFileSync(file, 'utf8'));
}

export function publishedSeconds(query: string, rows: number, nodes: number): number | undefined {
  const published = readPublished();
  return nodes === published.nodes ? published.seconds[query]?.[published.rows.indexOf(rows)] : undefined;
}

interface Timing {
  readonly modeledSeconds?: number | null;
  readonly publishedSeconds?: number;
}

/** Modelled ÷ published. */
export function ratioOf({ modeledSeconds, publishedSeconds }: Timing): number | undefined {
  return typeof modeledSeconds === 'number' && publishedSeconds ? modeledSeconds / publishedSeconds : undefined;
}

export function agreementOf(timings: readonly Timing[]): {
  compared: number;
  withinQuarter: number;
  withinTwice: number;
} {
  const ratios = timings.flatMap((timing) => ratioOf(timing) ?? []);
  return {
    compared: ratios.length,
    withinQuarter: ratios.filter((ratio) => Math.abs(ratio - 1) <= 0.25).length,
    withinTwice: ratios.filter((ratio) => ratio >= 0.5 && ratio <= 2).length,
  };
}
