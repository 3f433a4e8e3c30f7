/** Drawing for a terminal: tables and a line of progress. Results go to standard output, the rest to standard error. */
import { once } from 'node:events';
import { printable } from '../formats/printable.js';
import { alignedLine, ruleOf, widen } from './result-table.js';

const PROGRESS_MS = 200;
const CLEAR_LINE = '\r\x1b[2K';

/** Receives a description of what long work is doing now. */
export type ShowProgress = (activity: string) => void;

/** Writes, and waits if the reader is slower than we are. */
export async function print(text: string): Promise<void> {
  if (!process.stdout.write(text)) await once(process.stdout, 'drain');
}

export function tableLines(
  columns: readonly string[],
  rows: readonly (readonly string[])[],
  alignsRight: (column: number) => boolean,
): string[] {
  const cells = [columns, ...rows].map((row) => row.map((cell) => printable(cell)));
  const widths = cells.reduce<number[]>(widen, []);
  const [head, ...body] = cells.map((row) => alignedLine(row, widths, alignsRight));
  return [head, ruleOf(widths), ...body];
}

/** Shows what the work is doing and for how long, if standard error is a terminal. Short work shows nothing. */
export async function withProgress<T>(work: (progress: ShowProgress) => Promise<T>, first = 'starting'): Promise<T> {
  if (!process.stderr.isTTY) return work(() => {});
  const startedAtMs = performance.now();
  let activity = first;
  const timer = setInterval(() => {
    const line = `${((performance.now() - startedAtMs) / 1000).toFixed(1)} s  ${printable(activity)}`;
    process.stderr.write(CLEAR_LINE + line.slice(0, (process.stderr.columns || 80) - 1));
  }, PROGRESS_MS).unref();
  try {
    return await work((next) => {
      activity = next;
    });
  } finally {
    clearInterval(timer);
    process.stderr.write(CLEAR_LINE);
  }
}

export function counted(count: number, one: string, many = `${one}s`): string {
  return `${count.toLocaleString('en-US')} ${count === 1 ? one : many}`;
}
