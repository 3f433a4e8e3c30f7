/** Findings as a page of headings, tables and bars, which the terminal and the HTML report each draw in their own way. */
import type { Span, Traffic } from '../../index.js';
import type { Estimate } from '../method/confidence.js';
import type { Environment, Spread } from '../method/timing.js';

export interface Bar {
  readonly group: string;
  readonly label: string;
  readonly ms: number;
}

/** A value whose spread is not the same on both sides gives its ends in place of a margin. */
export interface Point extends Estimate {
  readonly range?: readonly [least: number, most: number];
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
  readonly series: readonly { readonly name: string; readonly values: readonly (Point | null)[] }[];
  /** What the margins span, such as 'the 95% confidence interval'. */
  readonly spread?: string;
}

/** When each node worked on each task. */
export interface Timeline {
  readonly kind: 'timeline';
  readonly title: string;
  readonly tasks: readonly string[];
  readonly endMs: number;
  /** `task` counts into `tasks`. */
  readonly spans: readonly Span[];
}

/** Bytes by sender and receiver. */
export interface Matrix {
  readonly kind: 'matrix';
  readonly title: string;
  readonly cells: readonly Traffic[];
}

export interface Page {
  readonly title: string;
  /** The conclusion, in one sentence. */
  readonly finding?: string;
  /** Shown as it was typed. */
  readonly sql?: string;
  readonly lead: readonly string[];
  readonly columns: readonly string[];
  /** The first so many columns are words, and the rest numbers. */
  readonly textColumns: number;
  readonly rows: readonly (readonly string[])[];
  /** How deep each row lies, if they are a tree. */
  readonly depths?: readonly number[];
  /** For the terminal, and for a report without `charts`. */
  readonly bars: readonly Bar[];
  readonly remarks: readonly string[];
  /** Only the HTML report has room for these. */
  readonly charts?: readonly Chart[];
  readonly diagram?: Timeline | Matrix;
  /** Drawn after the rest. */
  readonly sections?: readonly Page[];
}

export const BLANK_PAGE: Page = { title: '', lead: [], columns: [], textColumns: 0, rows: [], bars: [], remarks: [] };

export const medianPoint = ({ medianMs, minMs, maxMs }: Record<keyof Spread, number | null>): Point | null =>
  medianMs === null ? null : { mean: medianMs, margin: null, range: [Number(minMs), Number(maxMs)] };
/** For a count or a modelled figure, which has no spread. */
export const exactPoint = (figure: number | null | undefined): Point | null =>
  typeof figure === 'number' ? { mean: figure, margin: null } : null;

/** To three digits, or as a whole number if it has more. */
export const rounded = (figure: number): string =>
  figure.toLocaleString(
    'en-US',
    Math.abs(figure) < 100 ? { maximumSignificantDigits: 3 } : { maximumFractionDigits: 0 },
  );
export function byteSize(bytes: number): string {
  const power = Math.min(3, Math.floor(Math.log2(Math.max(1, bytes)) / 10));
  return `${rounded(bytes / 1024 ** power)} ${['B', 'KB', 'MB', 'GB'][power]}`;
}
export const whole = (count: number | null): string => count?.toLocaleString('en-US') ?? '-';
export const fixed = (figure: number | null, scale = 1): string =>
  figure === null ? '-' : (figure / scale).toFixed(1);
export const megabytes = (bytes: number | null): string => fixed(bytes, 2 ** 20);
export const measuredOn = ({ cpu, cores, node }: Environment, runs: number, what = 'runs'): string =>
  `Measured on ${cpu}, ${cores} cores, Node ${node}: ${runs} ${runs === 1 ? what.replace(/^(run|batch)e?s/, '$1') : what} after one to warm up.`;
export const crowding = (nodes: number, { cores }: Environment): string[] =>
  nodes > cores ? ['There are more nodes than cores, so the nodes take turns.'] : [];
