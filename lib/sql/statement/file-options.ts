/** The options for reading and writing files, from SQL's texts or from a program's values. */
import { invalidValue, unsupported } from '../../error.js';
import { byteOf } from '../../formats/csv/dialect.js';
import type { ReadOptions } from '../../formats/source/read-options.js';
import { type FileFormat, OUTPUT_FORMATS, type OutputFormat, type WriteOptions } from '../../plan/files.js';
import { suggestion } from '../binder.js';
import { parseSwitch, parseTypeName, splitList } from '../expression/literals.js';

type Given = Iterable<readonly [name: string, value: unknown]>;
type Parser = (value: unknown, name: string) => unknown;

const text: Parser = (value, name) => {
  if (typeof value !== 'string') throw invalidValue(`${name} must be text, not ${String(value)}`);
  return value;
};
const flag: Parser = (value, name) => {
  if (name === 'header' && value === 'match') throw unsupported('HEADER MATCH');
  return parseSwitch(String(value), name);
};

function oneOf(choices: readonly string[]): Parser {
  return (value, name) => {
    const choice = String(value).toLowerCase();
    if (choices.includes(choice)) return choice;
    const message = `${name} must be ${choices.map((each) => `'${each}'`).join(' or ')}, not '${String(value)}'`;
    throw name === 'format' && /^(text|binary)$/.test(choice) ? unsupported(`FORMAT ${choice}`) : invalidValue(message);
  };
}

const lineCount: Parser = (value, name) => {
  if (/^\d{1,9}$/.test(String(value))) return Number(value);
  throw invalidValue(`${name} must be a number of lines, not '${String(value)}'`);
};

/** An item is a type, or a name and a type. */
function typesOf(value: unknown): ReadOptions['types'] {
  if (typeof value === 'object' && value !== null && !Array.isArray(value))
    return Object.entries(value).map(([name, type]) => ({ name, type: parseTypeName(String(type)) }));
  const items = Array.isArray(value) ? value.map(String) : (String(value).match(/("[^"]*"|\([^)]*\)|[^,])+/g) ?? []);
  return items.map((item) => {
    const [, name = '', type] = /^\s*(.*?)\s*(\w+(?:\s+(?:precision|varying))?\s*(?:\([^)]*\))?)\s*$/is.exec(item) ?? [
      item,
      '',
      item,
    ];
    return { name: splitList(name, '"')[0] || undefined, type: parseTypeName(type) };
  });
}

const INPUT_FORMATS: Record<string, FileFormat> = {
  csv: 'csv',
  tsv: 'csv',
  json: 'json',
  jsonl: 'json',
  ndjson: 'json',
  arrow: 'arrow',
  parquet: 'parquet',
};

const READ_PARSERS: Record<keyof ReadOptions, Parser> = {
  format: oneOf(Object.keys(INPUT_FORMATS)),
  encoding: text,
  delimiter: text,
  quote: text,
  escape: text,
  null_text: text,
  skip: lineCount,
  header: flag,
  trim_spaces: flag,
  skip_empty_rows: flag,
  names: (value) => (Array.isArray(value) ? value.map(String) : splitList(String(value), '"')),
  types: typesOf,
  all_text: flag,
  decimal_mark: oneOf(['.', ',']),
  date_order: oneOf(['dmy', 'mdy', 'ymd']),
  hive_partitioning: flag,
};
export const READ_OPTIONS = Object.keys(READ_PARSERS);

const WRITE_PARSERS: Record<string, Parser> = {
  format: (value, name) => oneOf(OUTPUT_FORMATS)(String(value).replace(/^ndjson$/i, 'jsonl'), name),
  header: flag,
  delimiter: text,
  null_text: text,
  escape_formulas: flag,
};

/** Options of PostgreSQL's COPY, and a well-known one of other engines. */
const LACKING = /^(quote|escape|encoding|force_\w+|freeze|default|on_error|reject_limit|log_verbosity|compression)$/;

function parseAll(given: Given, parsers: Record<string, Parser>): Record<string, unknown> {
  const entries = [...given].filter(([, value]) => value !== undefined);
  return Object.fromEntries(
    entries.map(([written, value]) => {
      // COPY's own name for it.
      const name = written === 'null' ? 'null_text' : written;
      if (Object.hasOwn(parsers, name)) return [name, parsers[name](value, name)];
      if (LACKING.test(name)) throw unsupported(`the option ${name}${parsers === WRITE_PARSERS ? ' for writing' : ''}`);
      const known = Object.keys(parsers);
      throw invalidValue(
        `there is no file option "${name}"${suggestion(name, known) || `; there are ${known.join(', ')}`}`,
      );
    }),
  );
}

export function readOptionsOf(given: Given): ReadOptions {
  const options = parseAll(given, READ_PARSERS);
  if (options.format === 'tsv') options.delimiter ??= '\t';
  if (options.format) options.format = INPUT_FORMATS[options.format as string];
  return options;
}

const EXTENSIONS: Record<string, OutputFormat> = {
  ndjson: 'jsonl',
  feather: 'arrow',
  ipc: 'arrow',
  tab: 'tsv',
  pq: 'parquet',
};

/** The extension gives the format unless an option does, and .gz after it compresses. */
export function writeOptionsOf(path: string, given: Given): WriteOptions {
  const [, extension = '', gzip] = /\.(\w+?)(\.gz)?$/.exec(path.toLowerCase()) ?? [];
  const implied =
    OUTPUT_FORMATS.find((format) => format === extension) ??
    (Object.hasOwn(EXTENSIONS, extension) ? EXTENSIONS[extension] : undefined);
  const { format: asked, ...rest } = parseAll(given, WRITE_PARSERS);
  if (!asked && /^(xlsx?|ods|orc|avro|zip|zst|xz|bz2|sqlite|db)$/.test(extension))
    throw unsupported(`writing .${extension}`);
  const isRefinement = (asked === 'json' && implied === 'jsonl') || (asked === 'arrow' && implied === 'arrows');
  const format = ((isRefinement ? implied : asked) ?? implied ?? 'csv') as OutputFormat;
  const [foreign] = format === 'csv' || format === 'tsv' ? [] : Object.keys(rest);
  if (foreign) throw invalidValue(`${foreign} is an option for CSV, and not for ${format}`);
  const { header, delimiter, null_text: nullText, escape_formulas: escapeFormulas } = rest;
  const separator = String.fromCharCode(byteOf('delimiter', (delimiter as string) ?? (format === 'tsv' ? '\t' : ',')));
  if ([separator, '"', '\r', '\n'].some((mark) => (nullText as string | undefined)?.includes(mark)))
    throw invalidValue('null_text must not contain the delimiter, a quote or a line break');
  return {
    format,
    gzip: gzip !== undefined || extension === 'gz',
    header,
    delimiter: separator,
    nullText,
    escapeFormulas,
  } as WriteOptions;
}
