/** Draws an experiment's page for a terminal. */
import { printable } from '../../formats/printable.js';
import { tableLines } from '../../terminal/print.js';
import type { Page } from '../report/page.js';

const LONGEST_BAR = 40;
const EIGHTHS = ['', '▏', '▎', '▍', '▌', '▋', '▊', '▉'];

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

function sectionText(page: Page): string {
  const table = page.rows.length > 0 ? tableLines(page.columns, page.rows, (column) => column >= page.textColumns) : [];
  const shown = (lines: readonly string[]): string[] => lines.map((line) => printable(line));
  const finding = page.finding && !page.remarks.includes(page.finding) ? [page.finding] : [];
  const sections = [shown([page.title, ...page.lead]), table, chartLines(page), shown(page.remarks), shown(finding)];
  return `${sections
    .filter((lines) => lines.length > 0)
    .map((lines) => lines.join('\n'))
    .join('\n\n')}\n`;
}

export function pageText(page: Page): string {
  return [sectionText(page), ...(page.sections ?? []).map(pageText)].join('\n');
}
