/**
 * A chart as lines, as columns, or as a row for each category when their names are long. A bar starts at zero, which a
 * logarithmic scale lacks, so there it gives way to a dot.
 */
import * as Plot from '@observablehq/plot';
import { type Chart, rounded } from './page.js';
import { colourOf, type Figure, svgOf, widestOf } from './plot.js';

const [NARROW, WIDE, HEIGHT] = [470, 960, 270];
const MOST_NAME_CHARACTERS = 44;
/** A whisker shorter than this share of its value is too small to see, and is not drawn. */
const LEAST_SPREAD = 0.001;
const BAR_PIXELS = 14;
const DODGE_PIXELS = 16;
const SYMBOLS = { circle: '●', square: '■', triangle: '▲', diamond2: '◆', star: '★', cross: '✚' } as const;
const SYMBOL_NAMES = Object.keys(SYMBOLS) as (keyof typeof SYMBOLS)[];

/** Series and categories go by position, since two may have one name. */
interface Datum {
  readonly series: number;
  readonly category: number;
  /** NaN leaves a gap. */
  readonly value: number;
  readonly low: number;
  readonly high: number;
  readonly tip: string;
}

function dataOf({ series, categories, unit = '', isLogarithmic }: Chart): Datum[] {
  const shown = (figure: number): number =>
    Number.isFinite(figure) && (figure > 0 || !isLogarithmic) ? figure : Number.NaN;
  return series.flatMap(({ name, values }, i) =>
    categories.map((label, category) => {
      const { mean = Number.NaN, margin, range } = values[category] ?? {};
      const value = shown(mean);
      const [low, high] = range ?? [value - (margin ?? 0), value + (margin ?? 0)];
      const spread = high > low ? ` (${rounded(low)} to ${rounded(high)})` : '';
      // An interval may reach below zero, where no time or rate does.
      const floor = isLogarithmic ? (low > 0 ? low : value) : Math.max(low, Math.min(0, value));
      return {
        series: i,
        category,
        value,
        low: floor,
        high,
        tip: `${name}, ${label}: ${rounded(value)} ${unit}${spread}`,
      };
    }),
  );
}

const isDrawn = ({ value }: Datum): boolean => !Number.isNaN(value);
const hasSpread = (datum: Datum): boolean => isDrawn(datum) && datum.high - datum.low > LEAST_SPREAD * datum.value;
const colour = ({ series }: Datum): string => colourOf(series);
const symbolOf = (series: number): keyof typeof SYMBOLS => SYMBOL_NAMES[series % SYMBOL_NAMES.length];
const DOT = { fill: colour, symbol: ({ series }: Datum) => symbolOf(series), r: 4, title: 'tip' };
const BAR = { fill: colour, title: 'tip' };
const WHISKER = { filter: hasSpread, marker: 'tick', strokeWidth: 1.2 } as const;

/** Round figures that enclose these: every power of ten, and 2 and 5 times it if there are few. */
function logarithmicTicks(least: number, most: number): number[] {
  const [first, last] = [Math.floor(Math.log10(least)) - 1, Math.ceil(Math.log10(most)) + 1];
  const factors = most / least > 300 ? [1] : [1, 2, 5];
  const all = Array.from({ length: last - first + 1 }, (_, i) => factors.map((by) => by * 10 ** (first + i))).flat();
  return all.slice(
    all.findLastIndex((tick) => tick < least),
    all.findIndex((tick) => tick > most) + 1,
  );
}

function valueScale({ unit, isLogarithmic }: Chart, data: readonly Datum[]): Plot.ScaleOptions {
  const drawn = data.filter(isDrawn);
  const [least, most] = [Math.min(...drawn.map(({ low }) => low)), Math.max(...drawn.map(({ high }) => high))];
  const common = { grid: true, labelArrow: false, tickFormat: rounded };
  if (!isLogarithmic)
    return { ...common, label: unit ?? null, domain: [Math.min(0, least), most || 1], nice: 5, ticks: 5 };
  const ticks = logarithmicTicks(least, most);
  const label = unit ? `${unit} (logarithmic)` : 'logarithmic';
  return { ...common, label, type: 'log', domain: [ticks[0], ticks.at(-1)], ticks };
}

/** Left to itself, Plot would label only some ticks of a logarithmic scale. */
const valueAxis = (chart: Chart, data: readonly Datum[]): Plot.AxisOptions => ({
  ticks: valueScale(chart, data).ticks,
  text: rounded,
  labelArrow: false,
});

function upright(chart: Chart, data: readonly Datum[]): Plot.PlotOptions {
  const most = Math.max(...data.filter(isDrawn).map(({ high }) => high));
  const marginLeft = Math.max(48, 16 + widestOf([rounded(2 * most)]));
  return { width: NARROW, height: HEIGHT, marginLeft, marginTop: 28, marginBottom: 42, y: valueScale(chart, data) };
}

/** The places that have room for a label, from the first on. */
function labelled(places: readonly number[], labels: readonly string[]): number[] {
  const room = ((Math.max(...places) - Math.min(...places)) * (widestOf(labels) + 2)) / (NARROW - 110);
  const kept: number[] = [];
  for (const place of places) if (kept.every((other) => Math.abs(other - place) >= room)) kept.push(place);
  return kept;
}

/** The axis is logarithmic only if that makes room for more labels, since it bends a straight line. */
function lines(chart: Chart, data: readonly Datum[]): Plot.PlotOptions {
  const { axis, categories, series } = chart;
  const isNumeric = categories.every((name) => Number.isFinite(Number(name)));
  const numbers = categories.map((name, i) => (isNumeric ? Number(name) : i));
  const isLog =
    numbers.every((each) => each > 0) &&
    labelled(numbers.map(Math.log), categories).length > labelled(numbers, categories).length;
  const places = isLog ? numbers.map(Math.log) : numbers;
  const x = ({ category }: Datum): number => places[category];
  return {
    ...upright(chart, data),
    x: {
      type: 'linear',
      reverse: places[0] > places[places.length - 1],
      ticks: labelled(places, categories),
      tickFormat: (place: number) => categories[places.indexOf(place)],
      label: isLog ? `${axis} (logarithmic)` : axis,
      labelAnchor: 'center',
      labelArrow: false,
      inset: 20,
    },
    marks: [
      Plot.axisY(valueAxis(chart, data)),
      ...series.flatMap((_, i) => {
        const own = data.filter((datum) => datum.series === i).sort((left, right) => x(left) - x(right));
        // Side by side, equal values and whiskers do not hide one another.
        const at = { x, dx: (i - (series.length - 1) / 2) * Math.min(4, DODGE_PIXELS / series.length) };
        return [
          Plot.line(own, { ...at, y: 'value', stroke: colourOf(i), strokeWidth: 1.8 }),
          Plot.ruleX(own, { ...WHISKER, ...at, y1: 'low', y2: 'high', stroke: colourOf(i) }),
          Plot.dot(own.filter(isDrawn), { ...DOT, ...at, y: 'value' }),
        ];
      }),
    ],
  };
}

function columns(chart: Chart, data: readonly Datum[]): Plot.PlotOptions {
  const { axis, categories, series } = chart;
  const at = { fx: 'category', x: 'series' };
  const every = Math.ceil((categories.length * (widestOf(categories) + 6)) / (WIDE - 80));
  return {
    ...upright(chart, data),
    width:
      categories.length * Math.max(BAR_PIXELS * series.length, widestOf(categories) + 6) > NARROW - 80 ? WIDE : NARROW,
    fx: {
      domain: [...categories.keys()],
      tickFormat: (i: number) => (i % every === 0 ? categories[i] : ''),
      label: axis,
      axis: 'bottom',
      padding: 0.2,
    },
    x: { type: 'band', domain: [...series.keys()], axis: null, padding: 0.05, round: false },
    marks: [
      Plot.barY(data.filter(isDrawn), { ...BAR, ...at, y: 'value' }),
      Plot.ruleX(data, { ...WHISKER, ...at, y1: 'low', y2: 'high' }),
    ],
  };
}

function rows(chart: Chart, data: readonly Datum[]): Plot.PlotOptions {
  const { axis, categories, series, isLogarithmic } = chart;
  const names = categories.map((name) =>
    name.length > MOST_NAME_CHARACTERS ? `${name.slice(0, MOST_NAME_CHARACTERS - 1).toWellFormed()}…` : name,
  );
  const at = { fy: 'category', y: 'series' };
  const drawn = data.filter(isDrawn);
  const rowPixels = 10 + series.length * (isLogarithmic ? 8 : BAR_PIXELS);
  const [marginTop, marginBottom] = [24, 42];
  const figures = { ...at, x: 'high', text: ({ value }: Datum) => rounded(value), textAnchor: 'start', dx: 5 } as const;
  return {
    width: WIDE,
    height: marginTop + marginBottom + categories.length * Math.max(24, rowPixels),
    marginTop,
    marginBottom,
    marginLeft: 16 + widestOf([...names, axis]),
    marginRight: 16 + widestOf(drawn.map(({ value }) => rounded(value))),
    x: valueScale(chart, data),
    fy: {
      domain: [...categories.keys()],
      tickFormat: (i: number) => names[i],
      label: axis,
      labelAnchor: 'top',
      axis: 'left',
      padding: 0,
    },
    y: { type: 'band', domain: [...series.keys()], axis: null, inset: 5, padding: 0.08, round: false },
    marks: [
      Plot.frame({ anchor: 'top', strokeOpacity: 0.12 }),
      Plot.axisX({ ...valueAxis(chart, data), labelAnchor: 'center' }),
      !isLogarithmic && Plot.barX(drawn, { ...BAR, ...at, x: 'value' }),
      Plot.ruleY(data, { ...WHISKER, ...at, x1: 'low', x2: 'high', stroke: isLogarithmic ? colour : 'currentColor' }),
      isLogarithmic ? Plot.dot(drawn, { ...DOT, ...at, x: 'value' }) : Plot.text(drawn, { ...figures, fontSize: 11 }),
    ].filter((mark) => mark !== false),
  };
}

function layoutOf({ kind, categories, isLogarithmic }: Chart): typeof lines {
  if (kind === 'lines' && categories.length > 1) return lines;
  const areNumbers = categories.every((name) => Number.isFinite(Number(name)));
  const fits = categories.length * (widestOf(categories) + 6) < NARROW - 80;
  return !isLogarithmic && (fits || areNumbers) ? columns : rows;
}

function noteOf({ series, spread, isLogarithmic }: Chart, data: readonly Datum[]): string {
  const points = series.flatMap(({ values }) => values);
  const usual = points.some((point) => point?.range) ? 'the least to the greatest of the runs' : 'the spread';
  return [
    data.some(hasSpread) ? `Whiskers span ${spread ?? usual}.` : '',
    isLogarithmic && points.some((point) => point && point.mean <= 0) ? 'Zeros are left out.' : '',
  ]
    .join(' ')
    .trim();
}

export function drawChart(chart: Chart): Figure {
  const { title, series, isLogarithmic } = chart;
  const data = dataOf(chart);
  if (!data.some(isDrawn)) return { title, keys: [], svg: '', note: 'There are no figures to draw.' };
  const layout = layoutOf(chart);
  const keys = series.map(({ name }, i) => ({
    name,
    sign: layout === lines || isLogarithmic ? SYMBOLS[symbolOf(i)] : '■',
  }));
  return {
    title,
    keys: keys.filter(({ name }) => name !== ''),
    svg: svgOf(title, { ...layout(chart, data), color: { type: 'identity' }, symbol: { type: 'identity' } }),
    note: noteOf(chart, data),
  };
}
