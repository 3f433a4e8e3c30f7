/** A page as one HTML file that needs no script and no network. */

import type { Environment } from '../method/timing.js';
import { drawChart } from './chart.js';
import { drawDiagram } from './diagram.js';
import { escaped } from './markup.js';
import { byteSize, type Chart, exactPoint, type Page } from './page.js';
import { figureOf } from './plot.js';

/** What produced a report. */
export interface Origin {
  readonly command: string;
  readonly environment: Environment;
}

/** Should escaping ever fail, the browser still runs and fetches nothing. */
const POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:";
const STYLE = `:root { color-scheme: light dark }
body { font: 16px/1.5 system-ui, sans-serif; max-width: 60rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word }
h1, h2, h3 { line-height: 1.25 } h2 { margin-top: 2.5rem } p { margin: 0.4rem 0 }
.finding { font-size: 1.15rem; margin: 1rem 0; padding: 0.2rem 0.9rem; border-left: 4px solid #1f83c4 }
pre { padding: 0.6rem 0.8rem; background: #8882; white-space: pre-wrap; font-size: 0.85rem }
table { border-collapse: collapse; margin: 1.2rem 0; font-size: 0.85rem }
th, td { padding: 0.15rem 0.5rem; text-align: left; vertical-align: top } th { vertical-align: bottom }
thead { border-bottom: 1px solid } tbody tr:nth-child(even) { background: #8881 }
.number { text-align: right; font-variant-numeric: tabular-nums } td { white-space: nowrap } td.long { white-space: normal }
.figures { display: flex; flex-wrap: wrap; gap: 1.5rem 1.25rem; margin: 1.5rem 0 }
figure { margin: 0; max-width: 100%; overflow-x: auto; font-size: 0.85rem } figure svg { display: block }
figure > :not(svg) { display: block; width: 0; min-width: max(100%, 20rem) }
figcaption { font-weight: 600; font-size: 0.95rem } .keys > span { display: inline-block; margin-right: 0.7rem }
small { opacity: 0.75; margin-top: 0.4rem } .keys { margin-bottom: 0.3rem } footer { margin-top: 2.5rem; border-top: 1px solid #8886; font-size: 0.9rem }`;
const INDENT_REM = 0.8;
const MOST_UNWRAPPED_CHARACTERS = 32;

const paragraphs = (lines: readonly string[]): string[] => lines.map((line) => `<p>${escaped(line)}</p>`);

function chartsOf({ charts = [], bars }: Page): readonly Chart[] {
  if (charts.length > 0 || bars.length === 0) return charts;
  const categories = bars.map(({ group, label }) => (label.startsWith(group) ? label : `${group}: ${label}`));
  const series = [{ name: '', values: bars.map(({ ms }) => exactPoint(ms)) }];
  return [{ title: 'Time', unit: 'measured ms', axis: '', categories, series }];
}

function figuresOf(page: Page): string[] {
  const figures = [...chartsOf(page).map(drawChart), ...(page.diagram ? [drawDiagram(page.diagram)] : [])];
  return figures.length > 0 ? ['<div class="figures">', ...figures.map(figureOf), '</div>'] : [];
}

function tableOf({ columns, textColumns, rows, depths = [] }: Page): string[] {
  const row = (tag: string, cells: readonly string[], depth = 0): string => {
    const indent = depth > 0 ? ` style="padding-left: ${((depth + 1) * INDENT_REM).toFixed(1)}rem"` : '';
    const lookOf = (i: number): string =>
      i >= textColumns
        ? ' class="number"'
        : (cells[i].length > MOST_UNWRAPPED_CHARACTERS ? ' class="long"' : '') + (i === textColumns - 1 ? indent : '');
    return `<tr>${cells.map((cell, i) => `<${tag}${lookOf(i)}>${escaped(cell)}</${tag}>`).join('')}</tr>`;
  };
  if (rows.length === 0) return [];
  return [
    `<table><thead>${row('th', columns)}</thead><tbody>`,
    ...rows.map((cells, i) => row('td', cells, depths[i])),
    '</tbody></table>',
  ];
}

function linesOf(page: Page, level: number): string[] {
  const { title, finding, sql, lead, remarks, sections = [] } = page;
  return [
    `<h${level}>${escaped(title)}</h${level}>`,
    ...(finding ? [`<p class="finding">${escaped(finding)}</p>`] : []),
    ...(sql ? [`<pre>${escaped(sql)}</pre>`] : []),
    ...paragraphs(lead),
    ...figuresOf(page),
    ...paragraphs(remarks.filter((remark) => remark !== finding)),
    ...tableOf(page),
    ...sections.flatMap((section) => linesOf(section, level + 1)),
  ];
}

function footerOf({ command, environment }: Origin): string {
  const { cpu, cores, memoryBytes, platform, node } = environment;
  const hardware = `${cpu}, ${cores} cores, ${byteSize(memoryBytes)} of memory, ${platform}, Node ${node}`;
  return `<footer><p>Produced on ${escaped(hardware)}, by</p><pre>${escaped(command)}</pre></footer>`;
}

export function htmlOf(page: Page, origin?: Origin): string {
  return `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="${POLICY}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>${escaped(page.title)}</title>
<style>${STYLE}</style>
${[...linesOf(page, 1), ...(origin ? [footerOf(origin)] : [])].join('\n')}
</html>
`;
}
