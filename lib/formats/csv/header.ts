/** Telling a header, and the titles above it, from data. All of this goes by how the first rows look. */
import { Kind } from '../../kernels/abi.js';
import { type Column, definitionOf, type SqlType } from '../../types/index.js';
import { parseVector } from '../../vector/cast.js';
import { withKernels } from '../../vector/host-heap.js';
import { vectorOf } from '../../vector/vector.js';
import { columnNamed } from '../source/column-names.js';
import { hasHeaderWords } from './header-words.js';

export type Row = readonly (string | null)[];

type Look = 'missing' | 'number' | 'date' | 'boolean' | 'text';

const MONTH = '(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*';
const LOOKS: [Look, RegExp][] = [
  ['missing', /^(|NA|NULL|null)$/],
  ['boolean', /^(true|false)$/i],
  [
    'date',
    new RegExp(
      `^(\\d{1,4}[-/]\\d|\\d{1,2}\\.\\d{1,2}\\.\\d{2}(\\d\\d)?\\b|\\d\\d?[- ]${MONTH}[- ]\\d|${MONTH}\\.? \\d\\d?,? \\d{4})`,
      'i',
    ),
  ],
  ['number', /^[-+]?([.,]?\d[\d.,'’\s]*(e[-+]?\d+)?|nan|inf|infinity)$/i],
];
/** A column has the look of this share of its values. */
const MAJORITY = 0.8;

export function lookOf(cell: string | null | undefined): Look {
  const text = cell?.slice(0, 100).trim() ?? '';
  return LOOKS.find(([, pattern]) => pattern.test(text))?.[0] ?? 'text';
}

export function lookOfColumn(body: readonly Row[], column: number): Look {
  const looks = body.map((row) => lookOf(row[column])).filter((look) => look !== 'missing');
  const isUsual = (look: Look): boolean => looks.filter((other) => other === look).length >= MAJORITY * looks.length;
  return [...new Set(looks)].find(isUsual) ?? 'text';
}

/** Years over columns of other numbers, or 0, 1, 2 over columns of fractions, are names. */
function isSeriesOfNames(columns: readonly number[], first: Row, body: readonly Row[]): boolean {
  const isYear = (cell: string | null): boolean => /^(19|20)\d\d$/.test(cell?.trim() ?? '');
  const steps = columns.slice(1).map((column, i) => Number(first[column]) - Number(first[columns[i]]));
  if (steps.length === 0 || !steps.every((step) => Math.sign(step) === Math.sign(steps[0]) && step !== 0)) return false;
  if (columns.every((column) => isYear(first[column])))
    return columns.every((column) => !body.every((row) => isYear(row[column]) || !row[column]));
  return (
    steps.every((step) => step === 1) &&
    columns.every((column) => /^\d+$/.test(first[column] ?? '') && body.every((row) => /[.,]/.test(row[column] ?? '.')))
  );
}

/** What the columns that are not text say of the first row. Undefined if they say nothing. */
export function verdictOn(first: Row, body: readonly Row[]): 'header' | 'data' | undefined {
  const typed = [...first.keys()]
    .map((column) => ({ column, own: lookOf(first[column]), usual: lookOfColumn(body, column) }))
    .filter(({ own, usual }) => own !== 'missing' && usual !== 'text');
  const alike = typed.filter(({ own, usual }) => own === usual).map(({ column }) => column);
  if (typed.length === 0) return undefined;
  const isCounting = alike.every((column, i) => i === 0 || Number(first[column]) === Number(first[alike[i - 1]]) + 1);
  const differs = 2 * alike.length <= typed.length || (alike.length < typed.length && isCounting);
  return differs || isSeriesOfNames(alike, first, body) ? 'header' : 'data';
}

/** The values of some types look like any text, and only parsing tells them from a name. */
function isValueOf(cell: string, type: SqlType | undefined): boolean {
  if (!type || !definitionOf(type).text) return false;
  return withKernels(
    (arena) => typeof parseVector(vectorOf(Kind.Text, [cell], arena), 1, type, false, arena) !== 'number',
  );
}

/** Against a table's columns, one bad value in a row of good ones is an error to report, not a header to skip. */
function namesTargets(first: Row, targets: readonly Column[]): boolean {
  const named = first.filter((cell) => cell && columnNamed(targets, cell));
  const typed = first.filter(
    (cell, column) => (targets[column]?.type.name ?? 'text') !== 'text' && lookOf(cell) !== 'missing',
  );
  const isFlag = (cell: string | null): boolean => /^(t|f|y|n|yes|no|on|off)$/i.test(cell?.trim() ?? '');
  if (2 * named.length > first.length) return true;
  return (
    typed.length > (named.length > 0 ? 0 : 1) &&
    typed.every((cell) => lookOf(cell) === 'text' && !isFlag(cell)) &&
    !first.some((cell, column) => typed.includes(cell) && isValueOf(cell as string, targets[column]?.type))
  );
}

export function isHeader(first: Row, body: readonly Row[], targets: readonly Column[] | undefined): boolean {
  if (targets) return namesTargets(first, targets);
  const verdict = verdictOn(first, body);
  if (verdict) return verdict === 'header';
  if (body.length === 0) return first.some((cell) => lookOf(cell) === 'text');
  // Among texts, a name does not come up again as a value, unless the whole header is repeated.
  const others = body.filter((row) => first.length === 1 || String(row) !== String(first));
  return !first.some((cell, column) => cell && others.some((row) => row[column] === cell));
}

const filledCount = (row: Row): number => row.filter((cell) => cell?.trim()).length;

export interface Titles {
  readonly count: number;
  /** Whether they are only comments and one heading, which could not be rows of the table. */
  readonly isSure: boolean;
}

/** More lines than this, unless they are comments, may be a table of their own. */
const MAX_TITLES = 8;

/**
 * The rows above a table of `width` columns. `afterGap` is the row that follows the last blank line, or 0, and `isProse` says
 * that the delimiters might be punctuation.
 */
export function titlesOf(rows: readonly Row[], width: number, afterGap: number, isProse: boolean): Titles {
  const isComment = (row: Row): boolean => /^#[# ]/.test(row[0] ?? '');
  const firstFull = rows.findIndex((row) => row.length === width && 2 * filledCount(row) > width);
  const afterComments = rows.findIndex((row) => !isComment(row));
  const candidates = [afterComments, firstFull, afterGap <= MAX_TITLES ? afterGap : 0].filter((first) => first > 0);
  for (const count of candidates.sort((left, right) => right - left)) {
    const [header, ...body] = rows.slice(count);
    if (header?.length !== width || verdictOn(header, body) !== 'header') continue;
    if (count > Math.max(firstFull, afterComments) && header.some((cell) => lookOf(cell) !== 'text')) continue;
    const titles = rows.slice(0, count).filter((row) => !isComment(row) || filledCount(row) >= width);
    const isHeading = (row: Row): boolean => filledCount(row) === 1 && lookOf(row[0]) === 'text';
    return { count, isSure: titles.length <= 1 && titles.every(isHeading) };
  }
  const [titles, table] = [rows.slice(0, Math.max(0, firstFull)), rows.slice(firstFull)];
  const isLone = (row: Row): boolean => row.length !== width && (filledCount(row) <= 1 || isComment(row));
  const isPadded = (row: Row): boolean => width > 2 && filledCount(row) <= Number(Boolean(row[0]));
  const isRegular = table.length > 1 && table.every((row) => row.length === width);
  // Under what looks like a column's name, the lines are its values unless they start a table with names of its own.
  const isColumn =
    afterGap === 0 &&
    (titles.length > 1 || width === 2) &&
    /^[\p{L}_]+$/u.test(rows[0]?.[0] ?? '') &&
    (hasHeaderWords(rows[0]) || /^\p{Ll}/u.test(rows[0][0] as string)) &&
    !hasHeaderWords(table[0]);
  const areTitles = titles.every(isLone)
    ? isRegular && !isProse && !isColumn
    : titles.every(isPadded) && verdictOn(table[0], table.slice(1)) === undefined && lookOf(rows[0][0]) === 'text';
  return { count: areTitles ? titles.length : 0, isSure: false };
}
