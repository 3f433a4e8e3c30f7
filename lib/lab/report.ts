/** Findings as a page of headings, tables and bars, which the terminal and the HTML report each draw in their own way. */
import type { Estimate } from './confidence.js';
import type { Environment } from './timing.js';

export interface Bar {
  readonly group: string;
  readonly label: string;
  readonly ms: number;
}

/** Each series has a value for each category. */
export interface Chart {
  readonly title: string;
  /** Bars in groups by default. Lines need categories that are numbers. */
  readonly kind?: 'bars' | 'lines';
  /** What the values are, such as 'modelled seconds'. */
  readonly unit?: string;
  readonly isLogarithmic?: boolean;
  /** What the categories are. */
  readonly axis: string;
  readonly categories: readonly string[];
  readonly series: readonly { readonly name: string; readonly values: readonly (Estimate | null)[] }[];
}

export interface Page {
  readonly title: string;
  /** What came out, in a sentence. */
  readonly finding?: string;
  readonly lead: readonly string[];
  readonly columns: readonly string[];
  /** The first so many columns are words, and the rest numbers. */
  readonly textColumns: number;
  readonly rows: readonly (readonly string[])[];
  readonly bars: readonly Bar[];
  readonly remarks: readonly string[];
  /** Only the HTML report has room for these. */
  readonly charts?: readonly Chart[];
  /** Drawn after the rest. */
  readonly sections?: readonly Page[];
}

export const BLANK_PAGE: Page = { title: '', lead: [], columns: [], textColumns: 0, rows: [], bars: [], remarks: [] };

export const whole = (count: number | null): string => count?.toLocaleString('en-US') ?? '-';
export const fixed = (figure: number | null, scale = 1): string =>
  figure === null ? '-' : (figure / scale).toFixed(1);
export const megabytes = (bytes: number | null): string => fixed(bytes, 2 ** 20);
export const measuredOn = ({ cpu, cores, node }: Environment, runs: number, what = 'runs'): string =>
  `Measured on ${cpu}, ${cores} cores, Node ${node}: ${runs} ${what} after one to warm up.`;
export const crowding = (nodes: number, { cores }: Environment): string[] =>
  nodes > cores ? ['There are more nodes than cores, so the nodes take turns.'] : [];
