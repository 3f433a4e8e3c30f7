/** When the choice of a header could well be wrong, and what to tell the user then. */
import { quoteText } from '../../vector/cast.js';
import { columnNamed } from '../source/column-names.js';
import type { FileRequest } from '../source/read-options.js';
import { lookOf, lookOfColumn, type Row, verdictOn } from './header.js';
import { hasHeaderWords } from './header-words.js';

/** What people write where a number is missing. */
const PLACEHOLDER = /^\s*(n\/?a|none|nil|unknown|missing|tbd|[-–?.]+|#[A-Z/0]+[!?]?)\s*$/i;

/** The ways of writing a text that set names apart from values. A text has the first that fits. */
const STYLES = [/[@/:]/, /^\p{L}+(_\w+|(?<=^\p{Ll}+)\p{Lu}\p{L}*)$/u, /\d/, /^\p{Lu}\P{Ll}*$/u, /^\p{Lu}/u, /^\p{Ll}/u];
const styleOf = (cell: string): number => STYLES.findIndex((style) => style.test(cell.slice(0, 100).trim()));

/** Whether a row of texts shows that it holds names: by its words, or by being written unlike the values below. */
function standsOut(first: Row, body: readonly Row[]): boolean {
  if (hasHeaderWords(first)) return true;
  // Such as a, b, c.
  const letters = first.map((cell) => (/^[a-z]$/i.test(cell ?? '') ? (cell as string).charCodeAt(0) : NaN));
  if (letters.every((letter, column) => letter === letters[0] + column) && /[ax]/i.test(first[0] as string))
    return true;
  const unlike = first.filter((cell, column) => {
    const below = body.flatMap((row) => row[column] || []);
    return cell && below.length > 0 && below.every((value) => styleOf(value) !== styleOf(cell));
  });
  return 2 * unlike.length >= first.length;
}

/** Whether a row that was taken for the header could be data. */
function mayBeData(first: Row, body: readonly Row[]): boolean {
  // pandas writes its index, which counts from 0, under an empty name.
  const isIndexed = !first[0] && body.length > 0 && body.every((row, i) => row[0] === String(i));
  if (isIndexed || hasHeaderWords(first)) return false;
  if (verdictOn(first, body) === undefined) return !standsOut(first, body);
  const overTyped = first.filter((cell, column) => lookOf(cell) !== 'missing' && lookOfColumn(body, column) !== 'text');
  const words = overTyped.filter((cell) => lookOf(cell) === 'text');
  // Years or dates may head columns of numbers, beside a column with a name.
  if (words.length === 0) return !first.some((cell) => lookOf(cell) === 'text') && first.length < 3;
  return words.every((cell) => PLACEHOLDER.test(cell as string)) || lookOf(first[0]) === 'number';
}

/** Whether the row under the header goes on naming the columns, with units or with names under a group's title. */
function continuesHeader(header: Row, [second, ...rest]: readonly Row[]): boolean {
  if (!second || rest.length === 0) return false;
  const isWord = (cell: string | null): boolean => lookOf(cell) === 'text' && !PLACEHOLDER.test(cell as string);
  const typed = [...second.keys()].filter((column) => lookOfColumn(rest, column) !== 'text');
  if (typed.some((column) => lookOf(second[column]) === lookOfColumn(rest, column))) return false;
  const isUntitled = (cell: string | null, column: number): boolean =>
    column > 0 && !header[column]?.trim() && isWord(cell);
  const isUnit = (cell: string | null): boolean => (second.some(isWord) ? isWord(cell) : lookOf(cell) === 'text');
  return typed.some((column) => isUnit(second[column])) || second.some(isUntitled);
}

/** `first` is the table's first row, on the line after `linesAbove`. */
export function headerWarning(
  file: string,
  [first, ...body]: readonly Row[],
  linesAbove: number,
  hasHeader: boolean,
  { options, targets }: FileRequest,
): string | undefined {
  const place = (row: Row, line: number): string => `'${file}', line ${line}: ${quoteText(row.join(', '))}`;
  if (hasHeader && options.skip === undefined && continuesHeader(first, body))
    return `${place(body[0], linesAbove + 2)} looks like units or a second row of names, and was read as data; the options skip and names change that`;
  if (options.header !== undefined) return undefined;
  const namesTargets = first.some((cell) => cell && targets && columnNamed(targets, cell));
  const isDoubtful = hasHeader ? !namesTargets && mayBeData(first, body) : namesTargets || hasHeaderWords(first);
  if (!isDoubtful) return undefined;
  return `${place(first, linesAbove + 1)} was taken for ${hasHeader ? 'the header' : 'data'}; the option header changes that`;
}
