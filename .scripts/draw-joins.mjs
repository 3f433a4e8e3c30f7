// Draws the README's picture from what `gamma bench joins --json` printed. The page behind it may be light or dark, so
// it has no background, and a grey that shows on both.
import { writeFileSync } from 'node:fs';
import { json } from 'node:stream/consumers';

const GREY = '#7b8490';
const [CHART_WIDTH, CHART_HEIGHT, HEAD, FOOT] = [470, 270, 52, 44];
const KEY_WIDTH = 100;

const findings = await json(process.stdin);
if (findings.experiment !== 'joins' || findings.settings.sweep || findings.results.some(({ medianMs }) => !medianMs))
  throw new Error('the input must be a memory sweep of `gamma bench joins --json`, with all its times');

// Only now, since the command before the pipe may have been building these.
const { drawChart } = await import('../dist/lab/report/chart.js');
const { colourOf } = await import('../dist/lab/report/plot.js');
const { joinPage } = await import('../dist/lab/experiments/joins/page.js');
const { escaped } = await import('../dist/lab/report/markup.js');

const { title, lead, charts } = joinPage(findings);
const figures = charts.map(drawChart);
const text = (x, y, content, look = '') => `<text x="${x}" y="${y}" ${look}>${content}</text>`;
const [width, height] = [figures.length * CHART_WIDTH, HEAD + CHART_HEIGHT + FOOT];
const parts = [
  ...figures[0].keys.map(({ name, sign }, i) =>
    text(3 + i * KEY_WIDTH, 16, `<tspan fill="${colourOf(i)}">${sign}</tspan> ${escaped(name)}`, 'font-size="14"'),
  ),
  ...figures.flatMap((figure, i) => [
    text(3 + i * CHART_WIDTH, HEAD - 8, escaped(figure.title), 'font-size="14" font-weight="600"'),
    `<g transform="translate(${i * CHART_WIDTH} ${HEAD})">${figure.svg}</g>`,
  ]),
  text(3, height - 24, escaped(`${title}: ${lead[0]} ${figures[0].note}`)),
  text(3, height - 7, escaped(lead[2])),
];
writeFileSync(
  process.argv[2] ?? new URL('../docs/joins.svg', import.meta.url),
  `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${width} ${height}" width="${width}" height="${height}" color="${GREY}" fill="${GREY}" font-family="system-ui, sans-serif" font-size="12">
<title>${escaped(title)}</title>
<style>[aria-label$="grid"] { stroke-opacity: 0.25 }</style>
${parts.join('\n')}
</svg>
`,
);
