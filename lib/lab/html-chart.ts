/** A chart as inline SVG. Each bar starts at zero, and has a whisker for its confidence interval if it has one. */
import { escaped } from './markup.js';
import type { Chart } from './report.js';

export const CHART_STYLE = `figure { display: inline-block; width: 29rem; max-width: 100%; margin: 0.5rem 0.5rem 0.5rem 0; font-size: 0.85rem }
figcaption { font-weight: 600 } .key { margin-right: 0.7rem; white-space: nowrap }`;

/** Okabe and Ito's, which colour-blind readers can tell apart. */
const COLOURS = ['#0072b2', '#e69f00', '#009e73', '#cc79a7', '#56b4e9', '#d55e00'];
const [WIDTH, HEIGHT] = [460, 230];
const PLOT = { left: 56, right: 455, top: 10, bottom: 190 };
const MOST_STEPS = 5;
const MOST_LABELS = 16;
/** The part of a category's width that its bars fill. */
const FILL = 0.8;

const colourOf = (series: number): string => COLOURS[series % COLOURS.length];

function tag(name: string, attributes: Record<string, string | number>, content = ''): string {
  const pairs = Object.entries(attributes).map(
    ([key, value]) => `${key}="${typeof value === 'number' ? value.toFixed(1) : value}"`,
  );
  return `<${name} ${pairs.join(' ')}>${content}</${name}>`;
}

const label = (x: number, y: number, anchor: string, text: string): string =>
  tag('text', { x, y, 'text-anchor': anchor, fill: 'currentColor', 'font-size': '12' }, escaped(text));

/** Round figures from 0 to one that is at least `most`. */
function ticksUpTo(most: number): number[] {
  const power = 10 ** Math.floor(Math.log10(most / MOST_STEPS));
  const step = power * ([1, 2, 5].find((factor) => factor * power * MOST_STEPS >= most) ?? 10);
  return Array.from({ length: Math.ceil(most / step) + 1 }, (_, i) => i * step);
}

function shapesOf({ axis, categories, series }: Chart): string[] {
  const tops = series.flatMap(({ values }) => values.map((value) => (value ? value.mean + (value.margin ?? 0) : 0)));
  const ticks = ticksUpTo(Math.max(...tops) || 1);
  const yOf = (figure: number): number =>
    PLOT.bottom - ((PLOT.bottom - PLOT.top) * Math.max(0, figure)) / ticks[ticks.length - 1];
  const groupWidth = (PLOT.right - PLOT.left) / categories.length;
  const middleOf = (category: number): number => PLOT.left + (category + 0.5) * groupWidth;
  const width = (FILL * groupWidth) / series.length;

  const rules = ticks.flatMap((tick) => [
    tag('line', { x1: PLOT.left, x2: PLOT.right, y1: yOf(tick), y2: yOf(tick), stroke: 'currentColor', opacity: 0.2 }),
    label(PLOT.left - 6, yOf(tick) + 4, 'end', tick.toLocaleString('en-US')),
  ]);
  const bars = series.flatMap(({ values }, i) =>
    values.flatMap((value, category) => {
      if (!value) return [];
      const { mean, margin } = value;
      const x = middleOf(category) + (i - series.length / 2) * width;
      const bar = tag('rect', { x, y: yOf(mean), width, height: PLOT.bottom - yOf(mean), fill: colourOf(i) });
      if (margin === null) return [bar];
      const ends = { x1: x + width / 2, x2: x + width / 2, y1: yOf(mean - margin), y2: yOf(mean + margin) };
      return [bar, tag('line', { ...ends, stroke: 'currentColor' })];
    }),
  );
  const labelEvery = Math.ceil(categories.length / MOST_LABELS);
  const labels = categories.flatMap((name, i) =>
    i % labelEvery === 0 ? [label(middleOf(i), PLOT.bottom + 16, 'middle', name)] : [],
  );
  return [...rules, ...bars, ...labels, label((PLOT.left + PLOT.right) / 2, HEIGHT - 6, 'middle', axis)];
}

export function figureOf(chart: Chart): string {
  const keys = chart.series.map(({ name }, i) =>
    tag('span', { class: 'key' }, `${tag('span', { style: `color: ${colourOf(i)}` }, '■')} ${escaped(name)}`),
  );
  const title = escaped(chart.title);
  const frame = { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: 'img', 'aria-label': title };
  return `<figure><figcaption>${title}</figcaption>${keys.join(' ')}\n${tag('svg', frame, shapesOf(chart).join('\n'))}</figure>`;
}
