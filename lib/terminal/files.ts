/** The files that a command reads and writes, and the flags that say how. */
import { statSync } from 'node:fs';
import { basename, dirname, resolve } from 'node:path';
import type { Argv } from 'yargs';
import { withFileErrors } from '../error.js';
import { isPattern } from '../formats/source/patterns.js';
import { takesOption } from '../formats/source/read-options.js';
import { formatByExtension, STANDARD_INPUT } from '../formats/source/unpack.js';
import type { Database, FileOptions } from '../index.js';
import { readOptionsOf } from '../sql/statement/file-options.js';
import { asUsage, DASH, UsageError, valueFlag } from './flags.js';

export function checkExists(files: readonly string[]): void {
  for (const file of files)
    if (file !== STANDARD_INPUT && !isPattern(file)) withFileErrors(`read '${file}'`, () => statSync(file));
}

/** A file's name without its extension. A pattern's is what comes before the wildcard, or else its folder's. */
function tableName(file: string): string {
  if (file === STANDARD_INPUT) return 'stdin';
  const stem = basename(file).replace(/(?<=.)\.[^.]*?(\.gz)?$/i, '');
  if (!isPattern(file)) return stem;
  const lead = stem.replace(/[-_. ]*[*?[{].*/, '');
  return lead || basename(resolve(`${dirname(file)}/`.replace(/[^/]*[*?[{].*/, '')));
}

export function tableNames(files: readonly string[]): string[] {
  const names = files.map(tableName);
  const repeated = names.find((name, i) => names.findIndex((other) => other.toLowerCase() === name.toLowerCase()) < i);
  if (repeated !== undefined)
    throw new UsageError(`two files would both be the table "${repeated}"; rename one, or use read_csv`);
  return names;
}

/** Checks an output path before the work begins, so that a long run is not wasted. */
export function checkCanWrite(path: string): void {
  withFileErrors(`write '${path}'`, () => statSync(dirname(path)));
}

const READ_FLAGS = {
  'input-format': valueFlag('csv, tsv, json, jsonl, arrow or parquet'),
  encoding: valueFlag('Such as utf-8, utf-16le, windows-1250 or shift_jis'),
  delimiter: valueFlag('One character, or tab'),
  quote: { ...valueFlag("The quote character, or '' for none"), requiresArg: false },
  escape: valueFlag('What goes before a quote inside quotes: \\ or "'),
  skip: valueFlag('Lines above the table'),
  header: { type: 'boolean', describe: 'Whether the first record names the columns; also --no-header' },
  names: valueFlag('Names for the columns, such as id,name'),
  types: valueFlag("Types for some columns, such as 'zip TEXT, price DECIMAL(8,2)'"),
  'all-text': { type: 'boolean', describe: 'Read every column as text' },
  'null-text': {
    ...valueFlag('The unquoted text that means NULL [default: \\N, and NA or NULL outside text]'),
    requiresArg: false,
  },
  'decimal-mark': valueFlag('The decimal mark: . or ,'),
  'date-order': valueFlag('dmy, mdy or ymd, for dates such as 01/02/2024'),
  'trim-spaces': { type: 'boolean', describe: 'Drop spaces around unquoted fields' },
  'skip-empty-rows': { type: 'boolean', describe: 'Skip rows of bare delimiters, which are otherwise all NULL' },
  'hive-partitioning': { type: 'boolean', describe: 'Put the columns of name=value folders in * and in a new table' },
} as const;

export function withReadFlags<Flags>(command: Argv<Flags>): Argv<Flags> {
  return command
    .options(READ_FLAGS)
    .group(Object.keys(READ_FLAGS), 'Reading files (each is detected unless given):') as unknown as Argv<Flags>;
}

/** CSV's options are for the CSV files among several, and `types` for those that have none of their own. */
export function fileOptions(flags: Readonly<Record<string, unknown>>): (file: string) => FileOptions {
  const given = Object.keys(READ_FLAGS)
    .filter((flag) => flags[flag] !== undefined)
    .map((flag) => [flag === 'input-format' ? 'format' : flag.replaceAll('-', '_'), flags[flag]] as const);
  asUsage(() => readOptionsOf(given));
  const isAlone = (flags.files as string[]).length === 1;
  return (file) => {
    const format = formatByExtension(file) ?? 'csv';
    const isMeant = (option: string): boolean =>
      option === 'types' ? format === 'csv' || format === 'json' : takesOption(format, option);
    return Object.fromEntries(given.filter(([option]) => isAlone || isMeant(option)));
  };
}

export function filesOf(flags: { readonly files: readonly string[] }): string[] {
  return flags.files.map((file) => (file === DASH ? STANDARD_INPUT : file));
}

/** Checks the files at once, and returns what makes them tables of a database. */
export function attacher(flags: { readonly files: readonly string[] }): (db: Database) => string[] {
  const files = filesOf(flags);
  const [names, optionsOf] = [tableNames(files), fileOptions(flags)];
  checkExists(files);
  return (db) => {
    for (const [i, file] of files.entries()) db.attach(names[i], file, optionsOf(file));
    return names;
  };
}
