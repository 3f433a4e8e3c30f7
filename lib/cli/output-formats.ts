/** A result as text, in pieces, so that no string grows with the number of rows. */
import { distinctKeys } from '../host/result.js';
import type { Result, Value } from '../index.js';
import { printable, tableLines } from './terminal.js';

export const FORMATS = ['table', 'csv', 'json', 'jsonl'] as const;
export type Format = (typeof FORMATS)[number];

const PIECE_CHARACTERS = 1 << 16;

/** NULL is an empty field, and the empty text a quoted one, so that the file reads back as it was. */
function csvField(value: Value): string {
  const text = String(value ?? '');
  return value === '' || /[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

/** A long integer keeps every digit. JSON has no NaN or infinity, so those become text. */
function jsonValue(value: Value): string {
  if (typeof value === 'bigint') return String(value);
  return JSON.stringify(typeof value === 'number' && !Number.isFinite(value) ? String(value) : value);
}

function* linesOf(result: Result, format: Format): Generator<string> {
  const names = result.columns.map(({ name }) => name);
  const keys = distinctKeys(names).map((key) => JSON.stringify(key));
  const object = (row: readonly Value[]): string =>
    `{${row.map((value, column) => `${keys[column]}:${jsonValue(value)}`).join(',')}}`;
  if (format === 'csv') {
    yield names.map(csvField).join(',');
    for (const row of result) yield row.map(csvField).join(',');
  } else if (format === 'jsonl') {
    for (const row of result) yield object(row);
  } else if (format === 'json') {
    let left = result.rowCount;
    yield '[';
    for (const row of result) yield object(row) + (--left > 0 ? ',' : '');
    yield ']';
  } else if (names[0] === 'QUERY PLAN') {
    for (const [line] of result) yield printable(String(line));
  } else {
    const cells = Array.from(result, (row) => row.map((value) => String(value ?? 'NULL')));
    yield* tableLines(names, cells, (column) => /INT|DECIMAL|DOUBLE/.test(result.columns[column].type));
    yield `(${result.rowCount} ${result.rowCount === 1 ? 'row' : 'rows'})`;
  }
}

export function* formatResult(result: Result, format: Format): Generator<string> {
  let piece = '';
  for (const line of linesOf(result, format)) {
    piece += `${line}\n`;
    if (piece.length < PIECE_CHARACTERS) continue;
    yield piece;
    piece = '';
  }
  yield piece;
}
