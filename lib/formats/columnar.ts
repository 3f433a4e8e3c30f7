/** Arrow and Parquet files, which state their own types. Their libraries are slow to load, so this is imported on first use. */
import type { Field, RecordBatch } from 'apache-arrow';
import { GammaError, invalidValue, SqlState } from '../error.js';
import {
  type ColumnarFiles,
  type ColumnarPart,
  type FileBytes,
  type FileColumn,
  FORMAT_NAMES,
  type Piece,
} from '../plan/files.js';
import {
  decimal,
  formatType,
  isExact,
  MAX_DECIMAL_DIGITS,
  type SqlType,
  sameType,
  TEXT,
  wholeDigits,
  widerType,
} from '../types/index.js';
import { indexArrow, readArrow } from './arrow/ipc.js';
import { extensionOf, sqlTypeOf } from './arrow/types.js';
import { malformed, type Workspace } from './source/bytes.js';
import { checkColumnCount, columnNamed, distinctNames, placesAmong } from './source/column-names.js';
import { checkTypesGiven, type FileReport, type FileRequest, typeGiven } from './source/read-options.js';

export { ArrowColumns } from './arrow/columns.js';

export interface ColumnarIndex {
  readonly fields: readonly Field[];
  readonly pieces: readonly Piece[];
}

/** A record batch, and for each field that was asked for, its place in the batch and its extension type. */
export interface Decoded {
  readonly batch: RecordBatch;
  readonly children: readonly number[];
  readonly extensions: readonly (string | undefined)[];
}

/** What a library throws at a file is the file's fault. */
function blame(file: FileBytes, format: ColumnarFiles['format'], error: unknown): GammaError {
  if (error instanceof GammaError) return error;
  const reason = String((error as Error)?.message ?? error)
    .split('\n')[0]
    .slice(0, 200);
  return malformed(file.name, `is damaged, or is not ${FORMAT_NAMES[format]} that can be read (${reason})`);
}

function refused(name: string, code: string, message: string): FileColumn {
  return { name, type: TEXT, refusal: { code, message } };
}

function columnOf(file: string, name: string, field: Field, format: ColumnarFiles['format']): FileColumn {
  const { type } = field;
  const known = sqlTypeOf(type, extensionOf(field), format === 'parquet');
  const message = `'${file}', column "${name}": the type ${String(type).slice(0, 80)} is not supported; select the other columns by name`;
  return known ? { name, type: known } : refused(name, SqlState.featureNotSupported, message);
}

const DOUBLE_DIGITS = 15;

function isConvertible(from: SqlType, to: SqlType): boolean {
  return to.name === 'text' || widerType(from, to) !== undefined;
}

/** With `isWhole`, a decimal has proved longer than its file declares. */
export async function describeColumnar(
  files: readonly FileBytes[],
  format: ColumnarFiles['format'],
  request: FileRequest,
  isWhole: boolean,
  workspace: Workspace,
  { name, warnings }: FileReport,
): Promise<Omit<ColumnarFiles, 'id'>> {
  const index = format === 'arrow' ? indexArrow : (await import('./parquet/read.js')).indexParquet;
  const parts: ColumnarPart[] = [];
  let columns: FileColumn[] = [];
  /** Columns that have been of Arrow's Null type so far, which any other type can hold. */
  let blank: boolean[] = [];
  /** By column, a file whose numbers have more digits than a double keeps. */
  const longNumbers = new Map<number, { file: string; type: SqlType }>();
  for (const file of files) {
    await workspace.pause();
    let found: ColumnarIndex;
    try {
      found = index(file);
    } catch (error) {
      throw blame(file, format, error);
    }
    checkColumnCount(file.name, found.fields.length);
    if (found.fields.length === 0) throw malformed(file.name, 'has no columns');
    const names = distinctNames(found.fields.map((field) => field.name));
    const fields =
      parts.length === 0
        ? [...names.keys()]
        : placesAmong(
            file.name,
            names,
            parts[0].name,
            columns.map((column) => column.name),
          );
    const isBlank = fields.map((field) => String(found.fields[field].type) === 'Null');
    columns = fields.map((field, column) => {
      const [known, own] = [
        columns[column],
        columnOf(file.name, columns[column]?.name ?? names[field], found.fields[field], format),
      ];
      if (isExact(own.type) && wholeDigits(own.type) + own.type.scale > DOUBLE_DIGITS)
        longNumbers.set(column, { file: file.name, type: own.type });
      if (!known || blank[column] || own.refusal) return own;
      if (known.refusal || isBlank[column] || sameType(known.type, own.type)) return known;
      const type = widerType(known.type, own.type);
      const clash = `column "${own.name}" is ${formatType(own.type)} in '${file.name}', and ${formatType(known.type)} in the files before it`;
      return type ? { ...known, type } : refused(own.name, SqlState.datatypeMismatch, clash);
    });
    blank = isBlank.map((each, column) => each && (blank[column] ?? true));
    parts.push({ ...file, fields, pieces: found.pieces });
  }
  checkTypesGiven(name, request.options, columns);
  const widened = columns.map((column, place) => {
    const long = column.type.name === 'double' ? longNumbers.get(place) : undefined;
    const target = long && request.targets && columnNamed(request.targets, column.name)?.type;
    const given =
      typeGiven(request.options, column.name, place) ??
      (target && isConvertible(column.type, target) ? target : undefined);
    if (given && !isConvertible(column.type, given))
      throw invalidValue(
        `'${name}', column "${column.name}": ${formatType(column.type)} cannot be read as ${formatType(given)}`,
      );
    if (given) return { ...column, type: given };
    if (long)
      warnings.push(
        `column "${column.name}" is ${formatType(long.type)} in '${long.file}' and DOUBLE PRECISION in another file, so numbers of more than ${DOUBLE_DIGITS} digits may be rounded; the option types changes that`,
      );
    return isWhole && column.type.name === 'decimal'
      ? { ...column, type: decimal(MAX_DECIMAL_DIGITS, column.type.scale) }
      : column;
  });
  const estimatedRows = parts.flatMap(({ pieces }) => pieces).reduce((rows, { rowCount = 0 }) => rows + rowCount, 0);
  return { name, format, columns: widened, parts, estimatedRows, isGuess: false };
}

/** The batches of some of a file's pieces, with at least the wanted fields. */
export async function* readColumnar(
  part: ColumnarPart,
  format: ColumnarFiles['format'],
  pieces: readonly number[],
  fields: readonly number[],
): AsyncGenerator<Decoded, void> {
  const read = format === 'arrow' ? readArrow : (await import('./parquet/read.js')).readParquet;
  const expected = pieces.reduce((rows, piece) => rows + (part.pieces[piece].rowCount ?? 0), 0);
  let rowCount = 0;
  try {
    for await (const decoded of read(part, pieces, fields)) {
      rowCount += decoded.batch.numRows;
      yield decoded;
    }
  } catch (error) {
    throw blame(part, format, error);
  }
  if (rowCount !== expected)
    throw malformed(part.name, `is damaged: it has ${rowCount} rows where it promises ${expected}`);
}
