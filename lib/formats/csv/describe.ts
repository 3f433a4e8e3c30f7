/** Learns a CSV file's delimiter, header and column types from its first records. This runs on the host. */
import { statSync } from 'node:fs';
import { resolve } from 'node:path';
import { foldName } from '../../catalog/catalog.js';
import { GammaError, invalidValue, SqlState, withFileErrors } from '../../error.js';
import { withKernels } from '../../expression/calculator.js';
import { Kind } from '../../kernels/abi.js';
import { KIB, MAX_COLUMNS } from '../../limits.js';
import type { Misfit } from '../../plan/messages.js';
import type { CsvFile } from '../../plan/plan.js';
import { type Disk, FileDisk } from '../../storage/disk.js';
import type { Arena } from '../../vector/arena.js';
import type { Allocator } from '../../vector/heap.js';
import type { Column } from '../../vector/types.js';
import { readValue, vectorOf } from '../../vector/vector.js';
import { fitsType, TypeGuess } from './inference.js';
import { type CsvPlace, type CsvShape, CsvTokenizer } from './tokenizer.js';

const SAMPLE_BYTES = 512 * KIB;
const SAMPLE_BATCH_RECORDS = 512;
const DELIMITERS = [',', ';', '\t', '|'];
const DELIMITER_SAMPLE_RECORDS = 20;

export interface CsvOptions {
  readonly header?: boolean;
  readonly delimiter?: string;
  readonly allText?: boolean;
  /** The columns of the table being loaded. Without them, names and types are taken from the file. */
  readonly columns?: readonly Column[];
  /** Whether a header with the names of `columns` decides their order. */
  readonly byName?: boolean;
}

const SIGNATURES: [bytes: string, fault: string][] = [
  ['\xff\xfe', 'is UTF-16; save it as UTF-8'],
  ['\xfe\xff', 'is UTF-16; save it as UTF-8'],
  ['\x1f\x8b', 'is compressed with gzip; unpack it first'],
  ['PK\x03\x04', 'is a zip archive or a spreadsheet, not CSV'],
  ['PAR1\x15', 'is Parquet, and only CSV can be read'],
  ['ARROW1\0', 'is Arrow, and only CSV can be read'],
];

/** Where the text starts: after the byte-order mark, if there is one. */
function textStart(disk: Disk, name: string): CsvPlace {
  const head = Buffer.alloc(64);
  const text = head.toString('latin1', 0, disk.read(head, 0));
  const fault =
    SIGNATURES.find(([bytes]) => text.startsWith(bytes))?.[1] ?? (text.includes('\0') && 'is not UTF-8 text');
  if (fault) throw new GammaError(SqlState.badCopyFileFormat, `'${name}' ${fault}`);
  return { offset: text.startsWith('\xef\xbb\xbf') ? 3 : 0, lines: 0 };
}

function delimiterByte(delimiter: string): number {
  const character = delimiter === '\\t' ? '\t' : delimiter;
  if (Buffer.byteLength(character) !== 1 || '"\r\n'.includes(character)) {
    throw invalidValue(`delimiter must be one ASCII character other than a quote or a line break, not '${delimiter}'`);
  }
  return character.charCodeAt(0);
}

/** Names that differ whatever their case: an empty one is numbered, and a repeated one gets a suffix. */
function distinctNames(fields: readonly (string | null)[]): string[] {
  const taken = new Set<string>();
  return fields.map((field, column) => {
    const wanted = field?.trim() || `column${column}`;
    let name = wanted;
    for (let copy = 1; taken.has(foldName(name)); copy++) name = `${wanted}_${copy}`;
    taken.add(foldName(name));
    return name;
  });
}

/** The columns in the order in which the fields name them, if they name exactly these. */
function columnsNamed(fields: readonly (string | null)[], columns: readonly Column[]): Column[] | undefined {
  const named = distinctNames(fields).flatMap(
    (field) => columns.find(({ name }) => foldName(name) === foldName(field)) ?? [],
  );
  return named.length === columns.length && fields.some(Boolean) ? named : undefined;
}

class Sampler {
  private readonly disk: Disk;
  private readonly file: Omit<CsvShape, 'delimiter'>;
  private readonly start: CsvPlace;
  private readonly arena: Arena;
  private readonly allocator: Allocator;

  constructor(disk: Disk, file: Omit<CsvShape, 'delimiter'>, arena: Arena, allocator: Allocator) {
    this.disk = disk;
    this.file = file;
    this.start = textStart(disk, file.name);
    this.arena = arena;
    this.allocator = allocator;
  }

  describe(path: string, options: CsvOptions, misfits: readonly Misfit[]): CsvFile {
    const { arena, file } = this;
    const delimiter =
      options.delimiter === undefined ? this.detectDelimiter(options) : delimiterByte(options.delimiter);
    const tokenizer = this.tokenizer(delimiter);
    const fieldCount = tokenizer.countFields(arena);
    if (fieldCount === 0 && !options.columns)
      throw new GammaError(SqlState.badCopyFileFormat, `'${file.name}' is empty`);
    if (fieldCount > MAX_COLUMNS) {
      throw new GammaError(
        SqlState.tooManyColumns,
        `'${file.name}' has ${fieldCount} columns, and the limit is ${MAX_COLUMNS}`,
      );
    }
    const columnCount = options.columns?.length ?? fieldCount;
    const first = tokenizer.place;
    const head = tokenizer.next(file.byteCount, columnCount, 1, arena);
    const guesses = Array.from({ length: columnCount }, () => new TypeGuess());
    const fields = guesses.map((_, column) =>
      head ? (readValue(arena.heap, head.text(column, undefined, false, arena), 0) as string | null) : null,
    );
    const second = tokenizer.place;
    const sampled = this.sample(tokenizer, guesses);
    const rowsPerByte = sampled / Math.max(1, tokenizer.place.offset - second.offset);

    const inHeaderOrder = options.columns && columnsNamed(fields, options.columns);
    const header =
      options.header ?? (inHeaderOrder !== undefined || this.looksLikeHeader(fields, guesses, options.columns));
    if (!header)
      for (const [column, field] of fields.entries()) if (field !== null) guesses[column].observeText(field, arena);
    for (const { column, text } of misfits) guesses[column]?.observeText(text, arena);
    const names = distinctNames(header ? fields : fields.map(() => null));
    const guessed = names.map((name, column) => ({
      name,
      type: (options.allText ? new TypeGuess() : guesses[column]).type,
    }));
    const data = header ? second : options.columns ? this.start : first;
    return {
      ...file,
      path,
      delimiter,
      dataStart: data.offset,
      headerLines: data.lines,
      columns: (header && options.byName && inHeaderOrder) || (options.columns ?? guessed),
      inferred: !options.columns,
      estimatedRows: Math.max(1, Math.round(rowsPerByte * (file.byteCount - data.offset))),
    };
  }

  private tokenizer(delimiter: number): CsvTokenizer {
    return new CsvTokenizer(this.disk, { ...this.file, delimiter }, this.start, this.allocator);
  }

  /** Returns how many records it saw. A malformed one ends the sample, and is reported if a query gets that far. */
  private sample(tokenizer: CsvTokenizer, guesses: readonly TypeGuess[], maxRecords = Infinity): number {
    const limit = Math.min(this.file.byteCount, tokenizer.place.offset + SAMPLE_BYTES);
    const capacity = Math.min(SAMPLE_BATCH_RECORDS, maxRecords);
    let count = 0;
    try {
      while (count < maxRecords) {
        const records = tokenizer.next(limit, guesses.length, capacity, this.arena.reset());
        if (!records) break;
        count += records.count;
        for (const [column, guess] of guesses.entries()) {
          guess.observe(records.text(column, undefined, false, this.arena), records.count, this.arena);
        }
      }
    } catch (error) {
      if (!(error instanceof GammaError)) throw error;
    }
    return count;
  }

  /** The delimiter that splits the most leading records evenly, and among those into the most fields. */
  private detectDelimiter({ columns }: CsvOptions): number {
    let best = { delimiter: delimiterByte(DELIMITERS[0]), records: -1, fields: 1 };
    for (const delimiter of DELIMITERS.map(delimiterByte)) {
      const tokenizer = this.tokenizer(delimiter);
      let fields = 0;
      try {
        fields = tokenizer.countFields(this.arena);
      } catch (error) {
        if (!(error instanceof GammaError)) throw error;
      }
      if (fields < 2 || fields > MAX_COLUMNS || (columns && fields !== columns.length)) continue;
      const guesses = Array.from({ length: fields }, () => new TypeGuess());
      const records = this.sample(tokenizer, guesses, DELIMITER_SAMPLE_RECORDS);
      if (records > best.records || (records === best.records && fields > best.fields))
        best = { delimiter, records, fields };
    }
    return best.delimiter;
  }

  /** The first record is data only if it reads like the others in every column that is not text, and there is one. */
  private looksLikeHeader(
    fields: readonly (string | null)[],
    guesses: readonly TypeGuess[],
    declared?: readonly Column[],
  ): boolean {
    const typed = fields.flatMap((field, column) => {
      const { type } = declared?.[column] ?? guesses[column];
      return type.name === 'text' || field === null ? [] : [{ field, type }];
    });
    const misfits = typed.filter(({ field, type }) => {
      const guess = new TypeGuess();
      guess.observeText(field, this.arena);
      return (
        guess.type.name === 'text' && !fitsType(vectorOf(Kind.Text, [field], this.arena), 1, type, false, this.arena)
      );
    });
    // Against a table's columns, one bad value in a record of good ones is an error to report, not a header to skip.
    if (declared) return typed.length > 0 && misfits.length === typed.length;
    return typed.length === 0 || misfits.length > 0;
  }
}

/** `misfits` are values that earlier runs of the statement found beyond the sample. */
export function describeCsv(name: string, options: CsvOptions, misfits: readonly Misfit[]): CsvFile {
  const path = resolve(name);
  const status = withFileErrors(`read '${name}'`, () => statSync(path));
  if (!status.isFile()) {
    throw new GammaError(
      SqlState.wrongObjectType,
      `cannot read '${name}': it is ${status.isDirectory() ? 'a folder' : 'not a regular file'}`,
    );
  }
  const disk = new FileDisk(path, 'r');
  try {
    const own = misfits.filter((misfit) => misfit.path === path);
    return withKernels((arena, allocator) =>
      new Sampler(disk, { name, byteCount: status.size }, arena, allocator).describe(path, options, own),
    );
  } finally {
    disk.close();
  }
}
