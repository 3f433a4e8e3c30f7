import { CHART_STYLE, figureOf } from './html-chart.js';
import { escaped } from './markup.js';
import type { Page } from './report.js';

const STYLE = `body { font: 16px/1.5 system-ui, sans-serif; max-width: 60rem; margin: 2rem auto; padding: 0 1rem; color-scheme: light dark }
table { border-collapse: collapse; margin: 1.5rem 0 } th, td { padding: 0.15rem 0.7rem; text-align: left }
thead { border-bottom: 1px solid } .number { text-align: right; font-variant-numeric: tabular-nums }
.bar { display: inline-block; height: 0.9em; margin-right: 0.5rem; background: #3572b0 }
${CHART_STYLE}`;
const LONGEST_BAR_REM = 28;

const paragraphs = (lines: readonly string[]): string[] => lines.map((line) => `<p>${escaped(line)}</p>`);

function barsOf({ bars }: Page): string[] {
  const longestMs = Math.max(...bars.map(({ ms }) => ms));
  const lines = bars.map(({ group, label, ms }, i) => {
    const bar = `<span class="bar" style="width: ${((LONGEST_BAR_REM * ms) / longestMs).toFixed(2)}rem"></span>${ms.toFixed(1)} ms`;
    return `<tr><th>${group === bars[i - 1]?.group ? '' : escaped(group)}</th><td>${escaped(label)}</td><td>${bar}</td></tr>`;
  });
  return bars.length > 0 ? ['<table>', ...lines, '</table>'] : [];
}

function tableOf({ columns, textColumns, rows }: Page): string[] {
  const row = (tag: string, cells: readonly string[]): string =>
    `<tr>${cells.map((cell, i) => `<${tag}${i < textColumns ? '' : ' class="number"'}>${escaped(cell)}</${tag}>`).join('')}</tr>`;
  const body = rows.map((cells) => row('td', cells));
  return rows.length > 0 ? [`<table><thead>${row('th', columns)}</thead><tbody>`, ...body, '</tbody></table>'] : [];
}

function linesOf(page: Page, level: number): string[] {
  const { title, lead, remarks, charts = [], sections = [] } = page;
  return [
    `<h${level}>${escaped(title)}</h${level}>`,
    ...paragraphs(lead),
    ...barsOf(page),
    ...charts.map(figureOf),
    ...paragraphs(remarks),
    ...tableOf(page),
    ...sections.flatMap((section) => linesOf(section, level + 1)),
  ];
}

/** One file that needs no script and no network. */
export function htmlOf(page: Page): string {
  return `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${escaped(page.title)}</title>
<style>${STYLE}</style>
${linesOf(page, 1).join('\n')}
</html>
`;
}
