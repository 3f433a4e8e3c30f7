/** The options that settle what would otherwise be guessed about a file. */
import { invalidValue } from '../../error.js';
import type { FileFormat } from '../../plan/files.js';
import type { Column, SqlType } from '../../types/index.js';
import { printable } from '../printable.js';
import { columnNamed } from './column-names.js';

/** Their names are those that users write. */
export interface ReadOptions {
  readonly format?: FileFormat;
  readonly encoding?: string;
  readonly delimiter?: string;
  /** Empty for none, here and in the next two. */
  readonly quote?: string;
  readonly escape?: string;
  readonly null_text?: string;
  readonly skip?: number;
  readonly header?: boolean;
  readonly trim_spaces?: boolean;
  readonly skip_empty_rows?: boolean;
  readonly names?: readonly string[];
  /** One without a name is for the column in its place. */
  readonly types?: readonly { readonly name?: string; readonly type: SqlType }[];
  readonly all_text?: boolean;
  readonly decimal_mark?: '.' | ',';
  readonly date_order?: 'ymd' | 'dmy' | 'mdy';
  /** Whether `*` has the columns of `name=value` folders. */
  readonly hive_partitioning?: boolean;
}

export interface FileRequest {
  /** A path, a pattern, or - for standard input. */
  readonly path: string;
  readonly options: ReadOptions;
  /** The columns of the table being appended to. */
  readonly targets?: readonly Column[];
  /** Whether the files become a new table, with the columns of `*`. */
  readonly createsTable?: boolean;
  /** Whether the file's columns go to the targets in order, whatever they are called. */
  readonly byPosition?: boolean;
  /** Whether what the options leave open is as in PostgreSQL's CSV, and is not guessed. */
  readonly isPlain?: boolean;
  /** Whether what is learnt is kept for later statements. */
  readonly isAttached?: boolean;
}

/** What was decided about a file, for its user to check. */
export interface FileReport {
  readonly name: string;
  /** By the option that would change each. */
  readonly decisions: Record<string, string>;
  /** Guesses that could well be wrong. */
  readonly warnings: string[];
}

/** For a caller who gets no `Result` to find them in. */
export function emitWarnings(reports: readonly FileReport[]): void {
  for (const warning of reports.flatMap(({ warnings }) => warnings))
    process.emitWarning(printable(warning), 'GammaWarning');
}

export function typeGiven({ types = [] }: ReadOptions, name: string, place: number): SqlType | undefined {
  const named = types.find((each) => each.name !== undefined && columnNamed([{ name }], each.name));
  return (named ?? (types[place]?.name ? undefined : types[place]))?.type;
}

export function checkTypesGiven(
  file: string,
  { types }: ReadOptions,
  columns: readonly { readonly name: string }[],
): void {
  const unknown = types?.find(({ name }, i) => (name === undefined ? !columns[i] : !columnNamed(columns, name)));
  if (unknown)
    throw invalidValue(
      `types names ${unknown.name ? `"${unknown.name}", which is not a column of` : 'more columns than there are in'} '${file}'`,
    );
}

/** CSV has them all. */
const OPTIONS_OF: Record<FileFormat, string[] | undefined> = {
  csv: undefined,
  json: ['format', 'encoding', 'types', 'all_text', 'date_order', 'hive_partitioning'],
  arrow: ['format', 'types', 'hive_partitioning'],
  parquet: ['format', 'types', 'hive_partitioning'],
};

export function takesOption(format: FileFormat, option: string): boolean {
  return OPTIONS_OF[format]?.includes(option) ?? true;
}
