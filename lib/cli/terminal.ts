/** Drawing for a terminal: tables, bars and a line of progress. Results go to standard output, the rest to standard error. */
import { once } from 'node:events';
import { printable } from '../formats/printable.js';
import type { Page } from '../lab/report.js';
import type { Progress } from '../lab/timing.js';
import { alignedLine, ruleOf, widen } from './result-table.js';

const LONGEST_BAR = 40;
const EIGHTHS = ['', '▏', '▎', '▍', '▌', '▋', '▊', '▉'];
const PROGRESS_MS = 200;
const CLEAR_LINE = '\r\x1b[2K';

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

function chartLines({ bars }: Page): string[] {
  const longestMs = Math.max(...bars.map(({ ms }) => ms));
  const [groupWidth, labelWidth] = (['group', 'label'] as const).map((field) =>
    Math.max(...bars.map((bar) => bar[field].length)),
  );
  return bars.map(({ group, label, ms }, i) => {
    const eighths = Math.max(1, Math.round((8 * LONGEST_BAR * ms) / longestMs));
    const heading = group === bars[i - 1]?.group ? '' : group;
    return `${heading.padEnd(groupWidth)}  ${label.padEnd(labelWidth)}  ${'█'.repeat(eighths >> 3)}${EIGHTHS[eighths & 7]} ${ms.toFixed(1)} ms`;
  });
}

export function pageText(page: Page): string {
  const table = page.rows.length > 0 ? tableLines(page.columns, page.rows, (column) => column >= page.textColumns) : [];
  const shown = (lines: readonly string[]): string[] => lines.map((line) => printable(line));
  const finding = page.finding && !page.remarks.includes(page.finding) ? [page.finding] : [];
  const sections = [shown([page.title, ...page.lead]), table, chartLines(page), shown(page.remarks), shown(finding)];
  return `${sections
    .filter((lines) => lines.length > 0)
    .map((lines) => lines.join('\n'))
    .join('\n\n')}\n`;
}

/** Shows what the work is doing and for how long, if standard error is a terminal. Short work shows nothing. */
export async function withProgress<T>(work: (progress: Progress) => Promise<T>, first = 'starting'): Promise<T> {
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
