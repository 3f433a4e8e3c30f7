/** The two pictures of a single query: a timeline for each node, and who sent how much to whom. */
import * as Plot from '@observablehq/plot';
import type { Span, Traffic } from '../../index.js';
import { byteSize, type Matrix, rounded, type Timeline } from './page.js';
import { colourOf, type Figure, svgOf } from './plot.js';

const WIDTH = 960;
/** Lanes get thinner to keep a timeline about this high. */
const USUAL_HEIGHT = 640;
const LABELLED_CELL_PIXELS = 52;
const OWN_COLOUR = '#8b8b8b';

const between = (least: number, figure: number, most: number): number => Math.max(least, Math.min(figure, most));
const ascending = (figures: readonly number[]): number[] => [...new Set(figures)].sort((left, right) => left - right);

/** Each task on each node, from its first span to its last. */
function livesOf(spans: readonly Span[]): Span[] {
  const lives = new Map<string, Span>();
  for (const span of spans) {
    const key = `${span.node} ${span.task}`;
    const { startMs = span.startMs, busyMs = 0 } = lives.get(key) ?? {};
    lives.set(key, { ...span, startMs, busyMs: busyMs + span.busyMs });
  }
  return [...lives.values()];
}

function drawTimeline({ title, tasks, endMs, spans }: Timeline): Figure {
  const nodes = ascending(spans.map(({ node }) => node));
  const lanePixels = between(3, USUAL_HEIGHT / (nodes.length * tasks.length), 16);
  const colour = ({ task }: Span): string => colourOf(task);
  const at = { fy: 'node', y: 'task', x1: 'startMs', x2: 'endMs' };
  const tip = ({ task, startMs, endMs, busyMs }: Span): string =>
    `${tasks[task]}: busy for ${rounded(busyMs)} ms between ${rounded(startMs)} and ${rounded(endMs)} ms`;
  const svg = svgOf(title, {
    width: WIDTH,
    height: 52 + nodes.length * Math.max(18, 8 + lanePixels * tasks.length),
    marginTop: 10,
    marginBottom: 42,
    marginLeft: 64,
    x: {
      domain: [0, endMs],
      grid: true,
      label: 'measured ms since the statement began',
      labelAnchor: 'center',
      labelArrow: false,
    },
    fy: { domain: nodes, tickFormat: (node: number) => `node ${node}`, label: null, axis: 'left', padding: 0 },
    y: { type: 'band', domain: [...tasks.keys()], axis: null, inset: 4, padding: 0.1, round: false },
    color: { type: 'identity' },
    opacity: { domain: [0, 1], range: [0.1, 1] },
    marks: [
      Plot.frame({ anchor: 'top', strokeOpacity: 0.2 }),
      Plot.ruleY(livesOf(spans), { ...at, stroke: colour, strokeOpacity: 0.6, title: tip }),
      Plot.barX(spans, {
        ...at,
        fill: colour,
        fillOpacity: ({ startMs, endMs, busyMs }: Span) => Math.min(1, busyMs / (endMs - startMs) || 0),
        // The shortest span still shows.
        insetRight: -0.5,
      }),
    ],
  });
  return {
    title,
    keys: tasks.map((name) => ({ name, sign: '■' })),
    svg,
    note: 'A bar is work, and is paler where the task ran for only part of the time. A thin line is waiting.',
  };
}

function drawMatrix({ title, cells }: Matrix): Figure {
  const nodes = ascending(cells.flatMap(({ from, to }) => (to === 'host' ? [from] : [from, to])));
  const cellPixels = between(13, (WIDTH - 80) / (nodes.length + 1), 76);
  const rowPixels = Math.min(cellPixels, 36);
  const mostBytes = cells.reduce((most, { bytes }) => Math.max(most, bytes), 0);
  const at = { x: ({ to }: Traffic) => String(to), y: ({ from }: Traffic) => String(from) };
  const names = nodes.map(String);
  const ticks = names.filter((_, i) => cellPixels >= 20 || i % 2 === 0);
  const isLabelled = cellPixels >= LABELLED_CELL_PIXELS;
  const svg = svgOf(title, {
    width: 80 + cellPixels * (nodes.length + 1),
    height: 50 + rowPixels * nodes.length,
    marginTop: 44,
    marginBottom: 6,
    marginLeft: 56,
    marginRight: 24,
    x: { type: 'band', domain: [...names, 'host'], axis: null, padding: 0.06, round: false },
    y: { type: 'band', domain: names, ticks, label: 'sender', tickSize: 0, padding: 0.06, round: false },
    color: { type: 'identity' },
    opacity: { domain: [0, mostBytes], range: [0.1, isLabelled ? 0.75 : 1] },
    marks: [
      Plot.axisX(ticks, { anchor: 'top', label: 'receiver', tickSize: 0 }),
      Plot.axisX(['host'], { anchor: 'top', label: null, tickSize: 0, dx: Math.max(0, 18 - cellPixels / 2) }),
      Plot.cell(cells, {
        ...at,
        fill: ({ from, to }: Traffic) => (from === to ? OWN_COLOUR : colourOf(0)),
        fillOpacity: 'bytes',
        title: ({ from, to, bytes }: Traffic) => `${from} to ${to}: ${byteSize(bytes)}`,
      }),
      Plot.text(isLabelled ? cells : [], { ...at, text: ({ bytes }: Traffic) => byteSize(bytes), fontSize: 11 }),
    ],
  });
  const own = cells.some(({ from, to }) => from === to)
    ? ' Grey is what a node kept, which passed through no ring.'
    : '';
  return {
    title,
    keys: [],
    svg,
    note: `The strongest colour is ${byteSize(mostBytes)}, and a blank is nothing.${own}`,
  };
}

export function drawDiagram(diagram: Timeline | Matrix): Figure {
  return diagram.kind === 'timeline' ? drawTimeline(diagram) : drawMatrix(diagram);
}
