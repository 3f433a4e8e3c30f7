/** Finds a CSV file's dialect by trying each on its first records, and keeping the one that splits them most evenly. */
import { GammaError, invalidValue } from '../../error.js';
import { NO_BYTE } from '../../kernels/file-abi.js';
import { VECTOR_ROWS } from '../../limits.js';
import type { CsvDialect, FileBytes, Place } from '../../plan/files.js';
import { Arena } from '../../vector/arena.js';
import type { Allocator } from '../../vector/heap.js';
import type { Workspace } from '../source/bytes.js';
import type { FileRequest } from '../source/read-options.js';
import { CsvTokenizer } from './tokenizer.js';

const DELIMITERS = [',', ';', '\t', '|'];
const TAB = 0x09;
export const HEAD_RECORDS = 100;
export const HEAD_BYTES = 128 * 1024;

/** Each line is one field. */
export const WHOLE_LINES: CsvDialect = {
  delimiter: NO_BYTE,
  quote: NO_BYTE,
  escape: NO_BYTE,
  trims: false,
  skipsEmptyRows: false,
  nullText: '',
  keepsEmpty: false,
  hasMarkers: false,
  doubtsQuotes: false,
};

export function byteOf(option: string, text: string): number {
  const character = /^(\\t|tab)$/i.test(text) ? '\t' : text;
  if (character === '' && option !== 'delimiter') return NO_BYTE;
  if (Buffer.byteLength(character) === 1 && !(option === 'delimiter' ? '"\r\n' : '\r\n').includes(character))
    return character.charCodeAt(0);
  throw invalidValue(`${option} must be one ASCII character with no other role in CSV, not '${text}'`);
}

/** The ways of quoting that the options leave open, the likeliest first. */
export function quotings(base: CsvDialect, { options, isPlain }: FileRequest): CsvDialect[] {
  const quote = byteOf('quote', options.quote ?? '"');
  const escapes = options.escape !== undefined || isPlain ? [options.escape ?? ''] : ['', '\\'];
  const quoted = escapes
    .map((escaping) => byteOf('escape', escaping))
    .map((byte) => ({ ...base, quote, escape: byte === quote ? NO_BYTE : byte }));
  if (quote === base.delimiter && quote !== NO_BYTE) throw invalidValue('the delimiter and the quote must differ');
  // Tab-separated files often have no quoting at all, and then a quote is data.
  const mayLackQuotes = base.delimiter === TAB && (options.quote ?? options.escape) === undefined && !isPlain;
  return mayLackQuotes
    ? [
        ...quoted.map((each) => ({ ...each, doubtsQuotes: true })),
        { ...base, quote: NO_BYTE, escape: NO_BYTE, doubtsQuotes: false },
      ]
    : quoted;
}

/** Whether a space follows every delimiter that is not before a quote. */
function isPadded(head: string, delimiter: string): boolean {
  const lines = head.replace(/"[^"]*"/g, '"').split(/[\r\n]+/, HEAD_RECORDS);
  const later = lines.flatMap((line) => line.split(delimiter).slice(1)).filter((field) => /^[^"]/.test(field));
  return delimiter.trim() !== '' && later.length > 0 && later.every((field) => field.startsWith(' '));
}

export interface Split {
  readonly dialect: CsvDialect;
  /** The commonest number of fields. */
  readonly width: number;
  readonly score: number;
}

function trySplit(file: FileBytes, start: Place, dialect: CsvDialect, allocator: Allocator): Split {
  const tokenizer = new CsvTokenizer(file, start, dialect, 0, allocator);
  const widths: number[] = [];
  try {
    while (widths.length < HEAD_RECORDS && tokenizer.place.offset < start.offset + HEAD_BYTES && tokenizer.peek() > 0) {
      widths.push(tokenizer.peek());
      tokenizer.pass();
    }
  } catch (error) {
    if (!(error instanceof GammaError)) throw error;
  } finally {
    tokenizer.close();
  }
  const votes = (width: number): number => widths.filter((other) => other === width).length;
  const [width = 1] = widths
    .filter((each) => each > 1)
    .sort((left, right) => votes(right) - votes(left) || right - left);
  // Without quotes nothing can fail, so that dialect has to be right about every record but titles.
  const isRagged = dialect.quote === NO_BYTE && widths.slice(widths.indexOf(width)).some((each) => each !== width);
  return { dialect, width, score: width === 1 ? 0 : isRagged ? 0.5 : votes(width) };
}

/** `head` is the text from `start` on. */
export function findSplit(
  file: FileBytes,
  start: Place,
  head: string,
  request: FileRequest,
  allocator: Allocator,
): Split {
  const { options, isPlain = false } = request;
  const present = DELIMITERS.filter((delimiter) => head.includes(delimiter));
  const given = options.delimiter ?? (isPlain || present.length === 0 ? ',' : undefined);
  const splits = (given === undefined ? present : [given]).flatMap((delimiter) => {
    const base: CsvDialect = {
      ...WHOLE_LINES,
      delimiter: byteOf('delimiter', delimiter),
      trims: options.trim_spaces ?? (!isPlain && isPadded(head, delimiter)),
      nullText: options.null_text ?? (isPlain ? '' : '\\N'),
      keepsEmpty: isPlain && Boolean(options.null_text),
      hasMarkers: !isPlain && options.null_text === undefined,
    };
    return quotings(base, request).map((dialect) => trySplit(file, start, dialect, allocator));
  });
  // On a tie, commas that all lie between digits are decimal marks.
  const rank = ({ dialect, width }: Split): number => (dialect.delimiter === 0x2c && !/\D,|,\D/.test(head) ? 0 : width);
  return splits.sort((left, right) => right.score - left.score || rank(right) - rank(left))[0];
}

/** How far a dialect reads, and how many records it finds on the way. */
async function tryWhole(
  tokenizer: CsvTokenizer,
  byteCount: number,
  arena: Arena,
  workspace: Workspace,
): Promise<[offset: number, records: number]> {
  let count = 0;
  try {
    while (tokenizer.place.offset < byteCount) {
      count += tokenizer.next(byteCount, VECTOR_ROWS, arena)?.count ?? 0;
      await workspace.pause();
    }
  } catch (error) {
    if (!(error instanceof GammaError)) throw error;
  }
  const { offset } = tokenizer.place;
  tokenizer.close();
  return [offset, count];
}

/** The first way of quoting that reads all the records. Having none wins if it finds more: quotes had glued rows together. */
export async function settleQuoting(
  file: FileBytes,
  start: Place,
  { dialect, width }: Omit<Split, 'score'>,
  request: FileRequest,
  allocator: Allocator,
  workspace: Workspace,
): Promise<CsvDialect> {
  const candidates = quotings(dialect, request).map((each) => ({ ...each, doubtsQuotes: false }));
  const arena = new Arena(allocator);
  let best = { dialect: candidates[0], offset: -1, records: 0 };
  for (const candidate of candidates.length > 1 ? candidates : []) {
    const isUnquoted = candidate.quote === NO_BYTE;
    if (best.offset === file.byteCount && !isUnquoted) continue;
    const tokenizer = new CsvTokenizer(file, start, candidate, width, allocator);
    const [offset, records] = await tryWhole(tokenizer, file.byteCount, arena, workspace);
    const isBetter = isUnquoted ? offset === file.byteCount && records > best.records : offset > best.offset;
    if (isBetter) best = { dialect: candidate, offset, records };
  }
  return best.dialect;
}
