/** Where a CSV file's table lies: its dialect, the titles above it, and its header. */
import { GammaError, invalidValue } from '../../error.js';
import { NO_BYTE } from '../../kernels/file-abi.js';
import type { CsvDialect, FileBytes, Place } from '../../plan/files.js';
import { Arena } from '../../vector/arena.js';
import type { Allocator } from '../../vector/heap.js';
import { readValue } from '../../vector/vector.js';
import { readBytes, type Workspace } from '../source/bytes.js';
import { checkColumnCount, distinctNames, matchTargets } from '../source/column-names.js';
import { ownTargets } from '../source/partitions.js';
import type { FileReport, FileRequest } from '../source/read-options.js';
import { textStart } from '../text/encoding.js';
import type { Records } from '../text/tokenizer.js';
import { findSplit, HEAD_BYTES, HEAD_RECORDS, quotings, settleQuoting, WHOLE_LINES } from './dialect.js';
import { headerWarning } from './doubts.js';
import { isHeader, type Row, titlesOf } from './header.js';
import { Tail } from './tail.js';
import { CsvTokenizer } from './tokenizer.js';

const COMMA = 0x2c;

export interface CsvLayout {
  readonly dialect: CsvDialect;
  /** Of the first record of data. */
  readonly start: Place;
  /** Up to the end of the last. */
  readonly byteCount: number;
  /** Empty when the file is. */
  readonly names: readonly string[];
}

interface Head {
  readonly rows: Row[];
  /** Of each row. */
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

interface Table extends Head {
  readonly dialect: CsvDialect;
  /** The rows of the head that are titles. */
  readonly titleCount: number;
}

/** `text` is the file's from `top` on. */
function findTable(
  file: FileBytes,
  top: Place,
  text: string,
  request: FileRequest,
  allocator: Allocator,
  warnings: string[],
): Table {
  const { options, targets, isPlain } = request;
  const { dialect, width } = findSplit(file, top, text, request, allocator);
  const head = readHead(file, top, dialect, allocator);
  if (isPlain) return { ...head, dialect, titleCount: 0 };

  const isProse = targets?.length === 1 || (dialect.delimiter === COMMA && width === 2 && !/\D,\S|,[^\d ]/.test(text));
  const afterGap = head.ends.findLastIndex(({ lines }, row) => lines < head.starts[row + 1]?.lines) + 1;
  const { count, isSure } =
    options.skip === undefined && width > 1
      ? titlesOf(head.rows, width, afterGap, isProse)
      : { count: 0, isSure: true };
  if (count > 0 && !isSure)
    warnings.push(
      `the table in '${file.name}' was taken to start on line ${head.starts[count].lines + 1}; the option skip changes that`,
    );
  if (head.rows[count]?.length !== 1 || options.delimiter !== undefined) return { ...head, dialect, titleCount: count };

  if (width > 1) warnings.push(`'${file.name}' was read as one column; the options delimiter and skip change that`);
  const [lone] = quotings(
    { ...dialect, delimiter: NO_BYTE, trims: options.trim_spaces ?? false, doubtsQuotes: false },
    request,
  );
  return { ...readHead(file, top, lone, allocator), dialect: lone, titleCount: 0 };
}

export async function findLayout(
  file: FileBytes,
  given: FileRequest,
  isWhole: boolean,
  allocator: Allocator,
  workspace: Workspace,
  { decisions, warnings }: FileReport,
): Promise<CsvLayout> {
  const origin: Place = { offset: textStart(file), lines: 0 };
  // Excel's way of naming the delimiter.
  const announced = given.isPlain
    ? undefined
    : /^"?sep=([ -~\t])"?[\r\n]/i.exec(readBytes(file, origin.offset, 8).toString())?.[1];
  const request = { ...given, options: { delimiter: announced, ...given.options } };
  const { options, targets, isPlain } = request;
  const top = afterLines(file, origin, options.skip ?? Number(announced !== undefined), allocator);
  const text = readBytes(file, top.offset, HEAD_BYTES).toString('latin1');
  const { rows, starts, ends, titleCount, ...table } = findTable(file, top, text, request, allocator, warnings);
  const [first, ...rest] = rows.slice(titleCount);
  if (!first)
    return {
      dialect: table.dialect,
      start: top,
      byteCount: file.byteCount,
      names: [],
    };

  const own = targets && ownTargets(file.name, first, targets);
  const hasHeader = options.header ?? (!isPlain && isHeader(first, rest, own));
  const tableTop = titleCount > 0 ? starts[titleCount] : top;
  const start = hasHeader ? ends[titleCount] : tableTop;
  const names = namesOf(file.name, first, hasHeader, { ...request, targets: own });
  const doubt = !isPlain && headerWarning(file.name, [first, ...rest], starts[titleCount].lines, hasHeader, request);
  if (doubt) warnings.push(doubt);
  const width = names.length;
  const tail = new Tail(file, start.offset);
  if (!isPlain && tail.endsInTotal)
    warnings.push(`the last row of '${file.name}' looks like a total, and was read as data`);

  // A row of bare delimiters is all NULLs to a database, and a blank row to a spreadsheet.
  const isFromSpreadsheet =
    /^[^\n]*\r\n/.test(text) ||
    titleCount > 0 ||
    (!targets && tail.endsInEmptyRows(String.fromCharCode(table.dialect.delimiter)));
  let dialect = {
    ...table.dialect,
    skipsEmptyRows: options.skip_empty_rows ?? (!isPlain && width > 1 && isFromSpreadsheet),
  };
  if (isWhole) dialect = await settleQuoting(file, start, { dialect, width }, request, allocator, workspace);
  if (dialect.quote === NO_BYTE && options.quote === undefined)
    warnings.push(`the quotes in '${file.name}' were read as data; the option quote changes that`);
  if (!decisions.header)
    Object.assign(decisions, { header: String(hasHeader), skip: String(tableTop.lines), ...describeDialect(dialect) });
  const dropsBlankEnd = width === 1 && !targets && options.skip_empty_rows === undefined;
  return { dialect, start, byteCount: dropsBlankEnd ? tail.filledBytes : file.byteCount, names };
}
