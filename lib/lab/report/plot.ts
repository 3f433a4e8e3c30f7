/** Observable Plot, drawn here and now into SVG text, so that a report needs no script. */
import * as Plot from '@observablehq/plot';
// This build of it is one file, which loads in a fifth of the time and looks for no native canvas.
import { parseHTML } from 'linkedom/worker';
import { escaped } from './markup.js';

/** The first six are Okabe and Ito's, which colour-blind readers can tell apart. All show on white and on black. */
const COLOURS = [
  '#1f83c4',
  '#e69f00',
  '#009e73',
  '#cc79a7',
  '#d55e00',
  '#56b4e9',
  '#8c6fd6',
  '#8a9a2b',
  '#a9785a',
  '#8b8b8b',
];
const FONT_PIXELS = 12;
/** There is no font here to measure. This is wide enough for the usual ones. */
const CHARACTER_PIXELS = 7;
const TEXT_NODE = 3;

export const colourOf = (series: number): string => COLOURS[series % COLOURS.length];
export const widestOf = (labels: readonly string[]): number =>
  CHARACTER_PIXELS * labels.reduce((most, { length }) => Math.max(most, length), 0);

/** The DOM library's own serialiser leaves `<` and `&` in attributes as they are. */
function markupOf(node: Node): string {
  if (node.nodeType === TEXT_NODE) return escaped(node.textContent ?? '');
  const { localName, attributes, childNodes } = node as Element;
  // Plot's style sheet is the same in every chart, and the page has what it needs of it.
  if (localName === 'style') return '';
  const pairs = Array.from(attributes, ({ name, value }) => {
    const short = name.startsWith('aria') ? value : value.replace(/(?<=\.\d{3})\d+/g, '');
    return ` ${name}="${escaped(short)}"`;
  });
  return `<${localName}${pairs.join('')}>${Array.from(childNodes, markupOf).join('')}</${localName}>`;
}

export function svgOf(title: string, options: Plot.PlotOptions): string {
  const { document } = parseHTML('<!doctype html><html></html>');
  const svg = Plot.plot({ ...options, document, ariaLabel: title, figure: false });
  svg.setAttribute('font-size', String(FONT_PIXELS));
  svg.setAttribute('role', 'img');
  return markupOf(svg);
}

export interface Figure {
  readonly title: string;
  /** What each colour stands for, with the sign that shows it. */
  readonly keys: readonly { readonly name: string; readonly sign: string }[];
  readonly svg: string;
  /** How to read it. */
  readonly note?: string;
}

export function figureOf({ title, keys, svg, note }: Figure): string {
  const legend = keys.map(
    ({ name, sign }, i) => `<span><span style="color: ${colourOf(i)}">${sign}</span> ${escaped(name)}</span>`,
  );
  return [
    `<figure><figcaption>${escaped(title)}</figcaption>`,
    `<div class="keys">${legend.join(' ')}</div>`,
    svg,
    note ? `<small>${escaped(note)}</small></figure>` : '</figure>',
  ].join('\n');
}
