/** A result as an aligned table, a line at a time. */

import stringWidth from 'string-width';
import { printable } from '../formats/printable.js';
import type { Result, Value } from '../index.js';
import { isNumeric, TEXT, TYPES } from '../types/index.js';

const GAP = '  ';
/** Text is not cut narrower than this. A table that still does not fit is shown a row at a time. */
const NARROWEST = 8;

const widthOf = (text: string): number => (/^[ -~]*$/.test(text) ? text.length : stringWidth(text));
const cellOf = (value: Value): string => printable(String(value ?? 'NULL'));

function cut(text: string, width: number): string {
  if (widthOf(text) <= width) return text;
  let kept = '';
  for (const { segment } of new Intl.Segmenter().segment(text.slice(0, 16 * width))) {
    if (widthOf(kept + segment) >= width) break;
    kept += segment;
  }
  return `${kept}…`;
}

export function alignedLine(
  cells: readonly string[],
  widths: readonly number[],
  alignsRight: (column: number) => boolean,
): string {
  const aligned = cells.map((whole, column) => {
    const cell = cut(whole, widths[column]);
    const padding = ' '.repeat(widths[column] - widthOf(cell));
    return alignsRight(column) ? padding + cell : column === cells.length - 1 ? cell : cell + padding;
  });
  return aligned.join(GAP);
}

export function ruleOf(widths: readonly number[]): string {
  return widths.map((width) => '─'.repeat(width)).join(GAP);
}

export function widen(widths: number[], cells: readonly string[]): number[] {
  for (const [column, cell] of cells.entries()) widths[column] = Math.max(widths[column] ?? 0, widthOf(cell));
  return widths;
}

/** Narrows the widest texts first, and never a number or a date. Undefined if that is not enough. */
function fitted(wanted: readonly number[], least: readonly number[], windowWidth: number): number[] | undefined {
  for (let most = Math.min(windowWidth, Math.max(...wanted, NARROWEST)); most >= NARROWEST; most--) {
    const widths = wanted.map((width, column) => Math.max(least[column], Math.min(width, most)));
    if (widths.reduce((sum, width) => sum + GAP.length + width) <= windowWidth) return widths;
  }
  return undefined;
}

function* recordLines(result: Result, names: readonly string[], windowWidth: number): Generator<string> {
  const nameWidth = Math.min(windowWidth >> 1, Math.max(...names.map(widthOf)));
  const widths = [nameWidth, Math.max(NARROWEST, windowWidth - nameWidth - GAP.length)];
  let count = 0;
  for (const row of result) {
    yield `─ row ${++count} `.padEnd(Math.min(windowWidth, 2 * nameWidth + NARROWEST), '─');
    for (const [column, value] of row.entries()) yield alignedLine([names[column], cellOf(value)], widths, () => false);
  }
}

/** Without a `windowWidth`, nothing is cut. */
export function* resultLines(result: Result, windowWidth = Infinity): Generator<string> {
  const names = result.columns.map(({ name }) => printable(name));
  if (names[0] === 'QUERY PLAN' && names.length === 1) {
    for (const [line] of result) yield cellOf(line);
    return;
  }
  const types = result.columns.map(
    ({ type }) => TYPES.find(({ sqlName }) => sqlName === type.split('(')[0])?.type ?? TEXT,
  );
  const isText = (column: number): boolean => types[column] === TEXT;
  const isNumber = (column: number): boolean => isNumeric(types[column]);
  const valueWidths = names.map(() => 1);
  for (const row of result) widen(valueWidths, row.map(cellOf));
  const least = valueWidths.map((width, column) => (isText(column) ? 1 : width));
  const widths = fitted(widen(valueWidths, names), least, windowWidth);
  if (widths) {
    yield alignedLine(names, widths, isNumber);
    yield ruleOf(widths);
    for (const row of result) yield alignedLine(row.map(cellOf), widths, isNumber);
  } else yield* recordLines(result, names, windowWidth);
  yield `(${result.rowCount} ${result.rowCount === 1 ? 'row' : 'rows'})`;
}
