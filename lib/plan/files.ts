/** What the host has learnt about the files that a statement reads or writes, as the nodes are told it. */
import type { Column } from '../types/index.js';

export type FileFormat = 'csv' | 'json' | 'arrow' | 'parquet';

export const FORMAT_NAMES: Record<FileFormat, string> = {
  csv: 'CSV',
  json: 'JSON',
  arrow: 'Arrow',
  parquet: 'Parquet',
};

export interface FileBytes {
  /** As the user wrote it, for messages. */
  readonly name: string;
  /** A path, or the descriptor of a nameless copy that the host has unpacked. */
  readonly handle: string | number;
  readonly byteCount: number;
}

/** The start of a record: its byte in the file, and the lines before it. */
export interface Place {
  readonly offset: number;
  readonly lines: number;
}

/** The delimiter, the quote and the escape are bytes, or NO_BYTE. */
export interface CsvDialect {
  readonly delimiter: number;
  readonly quote: number;
  /** A doubled quote is always understood. */
  readonly escape: number;
  readonly trims: boolean;
  readonly skipsEmptyRows: boolean;
  readonly nullText: string;
  /** Whether an empty field is the empty text, as it is for PostgreSQL once NULL has another spelling. */
  readonly keepsEmpty: boolean;
  /** Whether NA and NULL are missing values in a column that is not text. */
  readonly hasMarkers: boolean;
  /** Whether a line break inside quotes would show that these are not quotes after all. */
  readonly doubtsQuotes: boolean;
}

export interface FilePart extends FileBytes {
  /** For each column of the set, its place in this file. */
  readonly fields: readonly number[];
  /** The texts of the columns that its `name=value` folders give. */
  readonly partitionValues?: readonly (string | null)[];
}

export interface TextPart extends FilePart {
  readonly start: Place;
  /** Absent for JSON. */
  readonly dialect?: CsvDialect;
}

/** A row group of Parquet, or a message of Arrow. A schema or a dictionary has no `rowCount`. */
export interface Piece {
  readonly offset: number;
  readonly byteCount: number;
  readonly rowCount?: number;
}

export interface ColumnarPart extends FilePart {
  readonly pieces: readonly Piece[];
}

/** `point` and `comma` are decimal marks, with thousands separators. The last three are the orders of a date's parts. */
export type Spelling = 'plain' | 'point' | 'comma' | 'ymd' | 'dmy' | 'mdy';

export interface FileColumn extends Column {
  /** In JSON. */
  readonly key?: string;
  /** For a column that folders give, its place among a part's `partitionValues`. */
  readonly partition?: number;
  readonly spelling?: Spelling;
  /** Whether the type rests on a sample, so that a value which it cannot hold whole must be refused. */
  readonly isStrict?: boolean;
  /** The DatetimeTraits that would prove the sample wrong. */
  readonly unseenTraits?: number;
  /** The bits of `surveyFractions` that could be a second spelling of a number, such as 1.10 of 1.1. */
  readonly unseenFractions?: number;
  /** Why a query that uses this column fails. */
  readonly refusal?: { readonly code: string; readonly message: string };
}

interface FileSetBase {
  /** Names the set in a type inference error. */
  readonly id: number;
  readonly name: string;
  readonly columns: readonly FileColumn[];
  readonly estimatedRows: number;
  /** Whether anything rests on a sample. A fault then makes the host look at the whole, and run the statement again. */
  readonly isGuess: boolean;
}

export interface TextFiles extends FileSetBase {
  readonly format: 'csv' | 'json';
  readonly parts: readonly TextPart[];
}

export interface ColumnarFiles extends FileSetBase {
  readonly format: 'arrow' | 'parquet';
  readonly parts: readonly ColumnarPart[];
}

/** One file, or all that a pattern matches, read as one table. */
export type FileSet = TextFiles | ColumnarFiles;

export function isText(files: FileSet): files is TextFiles {
  return files.format === 'csv' || files.format === 'json';
}

export function totalBytes(parts: readonly FileBytes[]): number {
  return parts.reduce((bytes, { byteCount }) => bytes + byteCount, 0);
}

export const OUTPUT_FORMATS = ['csv', 'tsv', 'json', 'jsonl', 'arrow', 'arrows', 'parquet'] as const;
/** `arrows` is Arrow's stream format. */
export type OutputFormat = (typeof OUTPUT_FORMATS)[number];

export interface WriteOptions {
  readonly format: OutputFormat;
  readonly gzip?: boolean;
  readonly header?: boolean;
  readonly delimiter: string;
  readonly nullText?: string;
  readonly escapeFormulas?: boolean;
  /** For the files that nodes write, since a plan's columns do not carry the query's aliases. */
  readonly names?: readonly string[];
}
