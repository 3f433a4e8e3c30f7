/** Where a CSV file's table lies: its dialect, the titles above it, and its header. */
import { GammaError, invalidValue } from '../../error.js';
import { NO_BYTE } from '../../kernels/file-abi.js';
import type { CsvDialect, FileBytes, Place } from '../../plan/files.js';
import { Arena } from '../../vector/arena.js';
import type { Allocator } from '../../vector/heap.js';
import { readValue } from '../../vector/vector.js';
import { readBytes, type Workspace } from '../bytes.js';
import { checkColumnCount, distinctNames, matchTargets } from '../names.js';
import type { FileReport, FileRequest } from '../read-options.js';
import { textStart } from '../text/encoding.js';
import type { Records } from '../text/tokenizer.js';
import { findSplit, HEAD_BYTES, HEAD_RECORDS, quotings, settleQuoting, WHOLE_LINES } from './dialect.js';
import { isHeader, type Row, titlesOf } from './header.js';
import { CsvTokenizer } from './tokenizer.js';

const TAIL_BYTES = 8192;

export interface CsvLayout {
  readonly dialect: CsvDialect;
  /** Of the first record of data. */
  readonly start: Place;
  /** Empty when the file is. */
  readonly names: readonly string[];
}

interface Head {
  readonly rows: Row[];
  /** Of each row, and then of what follows the last. */
  readonly starts: Place[];
  readonly ends: Place[];
}

function afterLines(file: FileBytes, start: Place, count: number, allocator: Allocator): Place {
  const tokenizer = new CsvTokenizer(file, start, WHOLE_LINES, 1, allocator);
  const arena = new Arena(allocator);
  try {
    while (tokenizer.place.lines < count && tokenizer.next(file.byteCount, count - tokenizer.place.lines, arena));
    return tokenizer.place;
  } finally {
    tokenizer.close();
  }
}

/** A fault after the first record ends the head, and is reported by whoever reads that far. */
function readHead(file: FileBytes, start: Place, dialect: CsvDialect, allocator: Allocator): Head {
  const tokenizer = new CsvTokenizer(file, start, { ...dialect, doubtsQuotes: false }, 0, allocator);
  const arena = new Arena(allocator);
  const head: Head = { rows: [], starts: [], ends: [] };
  try {
    while (
      head.rows.length < HEAD_RECORDS &&
      (head.rows.length < 3 || tokenizer.place.offset < start.offset + HEAD_BYTES)
    ) {
      tokenizer.fieldCount = tokenizer.peek();
      if (tokenizer.fieldCount === 0) break;
      checkColumnCount(file.name, tokenizer.fieldCount);
      head.starts.push(tokenizer.place);
      const record = tokenizer.next(file.byteCount, 1, arena) as Records;
      const cellOf = (_: unknown, field: number): string | null =>
        readValue(arena.heap, record.texts(field, undefined, true, arena), 0) as string | null;
      head.rows.push(Array.from({ length: tokenizer.fieldCount }, cellOf));
      head.ends.push(tokenizer.place);
    }
  } catch (error) {
    if (!(error instanceof GammaError) || head.rows.length === 0) throw error;
  } finally {
    tokenizer.close();
  }
  return head;
}

/**
 * A row of bare delimiters is all NULLs to a database, and a blank row to a spreadsheet. It is taken for blank where there
 * are signs of a spreadsheet: CRLF line ends, titles, or for a new table several such rows at the end.
 */
function skipsEmptyRows(
  head: string,
  tail: readonly string[],
  hasTitles: boolean,
  delimiter: string,
  request: FileRequest,
): boolean {
  const isBare = (line: string): boolean => line !== '' && line.replaceAll(delimiter, '') === '';
  const endsBare = tail.length > 2 && tail.slice(-2).every(isBare) && !tail.every(isBare);
  return !request.isPlain && (/^[^\n]*\r\n/.test(head) || hasTitles || (endsBare && !request.targets));
}

function describeDialect({
  delimiter,
  quote,
  escape: escaping,
  trims,
  nullText,
  skipsEmptyRows,
}: CsvDialect): Record<string, string> {
  const shown = (byte: number): string => (byte === NO_BYTE ? 'none' : byte === 9 ? 'tab' : String.fromCharCode(byte));
  return {
    delimiter: shown(delimiter),
    quote: shown(quote),
    escape: shown(escaping === NO_BYTE ? quote : escaping),
    null_text: nullText || 'none',
    trim_spaces: String(trims),
    skip_empty_rows: String(skipsEmptyRows),
  };
}

function namesOf(
  file: string,
  first: Row,
  hasHeader: boolean,
  { options, targets, byPosition }: FileRequest,
): string[] {
  const { names: given = [] } = options;
  if (given.length > first.length)
    throw invalidValue(`${given.length} names are given, and '${file}' has ${first.length} columns`);
  const names = distinctNames(first.map((cell, column) => given[column] ?? (hasHeader ? cell : null)));
  if (!targets) return names;
  // Without names, a record of the wrong length is best reported with its line.
  const isNamed = (hasHeader && !byPosition) || given.length > 0;
  return (isNamed ? matchTargets(file, names, targets) : targets).map(({ name }) => name);
}

export async function findLayout(
  file: FileBytes,
  given: FileRequest,
  isWhole: boolean,
  allocator: Allocator,
  workspace: Workspace,
  report: FileReport,
): Promise<CsvLayout> {
  const textAt = (offset: number, byteCount = HEAD_BYTES): string =>
    readBytes(file, offset, byteCount).toString('latin1');
  const origin: Place = { offset: textStart(file), lines: 0 };
  // Excel's way of naming the delimiter.
  const announced = given.isPlain ? undefined : /^"?sep=([ -~\t])"?[\r\n]/i.exec(textAt(origin.offset, 8))?.[1];
  const request = { ...given, options: { delimiter: announced, ...given.options } };
  const { options, targets, isPlain } = request;
  const top = afterLines(file, origin, options.skip ?? Number(announced !== undefined), allocator);
  const text = textAt(top.offset);

  let { dialect, width } = findSplit(file, top, text, request, allocator);
  let head = readHead(file, top, dialect, allocator);
  const delimiter = String.fromCharCode(dialect.delimiter);
  const isProse = targets?.length === 1 || (delimiter === ',' && width === 2 && !/\D,\S|,[^\d ]/.test(text));
  const titles = isPlain || options.skip !== undefined || width === 1 ? undefined : titlesOf(head.rows, width, isProse);
  const first = titles?.count ?? 0;
  if (first > 0 && !titles?.isSure)
    report.warnings.push(
      `the first ${head.starts[first].lines} lines of '${file.name}' were taken for titles; the option skip changes that`,
    );
  if (head.rows[first]?.length === 1 && options.delimiter === undefined && !isPlain) {
    if (width > 1)
      report.warnings.push(`'${file.name}' was read as one column; the options delimiter and skip change that`);
    [dialect] = quotings(
      { ...dialect, delimiter: NO_BYTE, trims: options.trim_spaces ?? false, doubtsQuotes: false },
      request,
    );
    head = readHead(file, top, dialect, allocator);
  }
  const [row, ...rest] = head.rows.slice(first);
  if (!row) return { dialect, start: top, names: targets?.map(({ name }) => name) ?? [] };

  const hasHeader = options.header ?? (!isPlain && isHeader(row, rest, targets));
  const start = hasHeader ? head.ends[first] : first > 0 ? head.starts[first] : top;
  const names = namesOf(file.name, row, hasHeader, request);
  const tail = textAt(Math.max(start.offset, file.byteCount - TAIL_BYTES))
    .split(/[\r\n]+/)
    .filter(Boolean);
  if (
    !isPlain &&
    /^"?(grand )?totals?\W/i.test(tail.at(-1) ?? '') &&
    !/^"?(grand )?total/i.test(tail.at(-2) ?? 'total')
  )
    report.warnings.push(`the last row of '${file.name}' looks like a total, and was read as data`);
  width = names.length;
  dialect = {
    ...dialect,
    skipsEmptyRows: options.skip_empty_rows ?? (width > 1 && skipsEmptyRows(text, tail, first > 0, delimiter, request)),
  };
  if (isWhole) dialect = await settleQuoting(file, start, { dialect, width }, request, allocator, workspace);
  if (dialect.quote === NO_BYTE && options.quote === undefined)
    report.warnings.push(`the quotes in '${file.name}' were read as data; the option quote changes that`);
  const decisions = {
    header: String(hasHeader),
    skip: String(first > 0 ? head.starts[first].lines : top.lines),
    ...describeDialect(dialect),
  };
  if (!report.decisions.header) Object.assign(report.decisions, decisions);
  return { dialect, start, names };
}
