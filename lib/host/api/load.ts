/** The request behind `load`. */
import { fileURLToPath } from 'node:url';
import { invalidValue } from '../../error.js';
import { bytesOfRows, type Rows } from '../../formats/source/objects.js';
import type { FileRequest, ReadOptions } from '../../formats/source/read-options.js';
import type { FileFormat } from '../../plan/files.js';
import { READ_OPTIONS, readOptionsOf } from '../../sql/statement/file-options.js';
import { bindLoad } from '../../sql/statement/loading.js';
import { TABLE_OPTIONS } from '../../sql/statement/placement.js';
import { checkOptionNames } from '../options.js';
import type { QueryOptions, Request } from '../statement/request.js';

/** Each settles something that would be guessed. docs/reference/file-formats.md describes them. */
export interface FileOptions extends Omit<ReadOptions, 'format' | 'names' | 'types'> {
  readonly format?: FileFormat | 'tsv' | 'jsonl';
  readonly names?: string | readonly string[];
  /** Such as { zip: 'TEXT' } or 'zip TEXT, price DECIMAL(8,2)', or only the types, in order. */
  readonly types?: string | readonly string[] | Readonly<Record<string, string>>;
}

export interface TableOptions {
  /** 'round_robin', 'hash(columns)', 'range(column)' or 'grid(columns)'. */
  readonly decluster?: string;
  /** Inclusive upper bounds for 'range', such as '100, 300'. By default they are sampled. */
  readonly bounds?: string;
  /** How many disks hold the table. By default all. */
  readonly degree?: number;
  /** 2 keeps a backup of each fragment on the next disk. By default as `open` was told. */
  readonly replicas?: number;
  /** For 'grid': the most rows in a cell, how often each column is selected by, and on how many nodes that is best done. */
  readonly fragment_rows?: number;
  readonly frequencies?: string;
  readonly ideal_nodes?: string;
}

export interface LoadOptions extends QueryOptions, FileOptions, TableOptions {}

/** Those among a call's options, as SQL would give them. */
export function tableOptionsOf(options: TableOptions): Map<string, string> {
  const given = Object.entries(options).filter(([name, value]) => TABLE_OPTIONS.includes(name) && value !== undefined);
  return new Map(given.map(([name, value]) => [name, String(value)]));
}

/** Stands in messages where a file's name would. */
const ROWS_NAME = 'the given rows';

export function pathOf<Other>(source: URL | Other): string | Other {
  return source instanceof URL ? fileURLToPath(source) : source;
}

export function loadRequest(table: string, source: string | URL | Rows, options: LoadOptions): Request {
  checkOptionNames(options, [...TABLE_OPTIONS, ...READ_OPTIONS, 'signal'], 'load');
  if (typeof table !== 'string') throw invalidValue('load takes the name of a table, and then what to load');
  const given = Object.entries(options).filter(([name, value]) => name !== 'signal' && value !== undefined);
  const tableOptions = tableOptionsOf(options);
  const readOptions = readOptionsOf(given.filter(([name]) => !tableOptions.has(name)));
  const isFile = typeof source === 'string' || source instanceof URL;
  let request: FileRequest = { path: isFile ? pathOf<string>(source) : ROWS_NAME, options: readOptions };
  return {
    signal: options.signal,
    async prepare(sources) {
      if (isFile) return;
      const { format, chunks } = await bytesOfRows(source);
      request = { ...request, options: format ? { ...readOptions, format } : readOptions };
      await sources.adopt(ROWS_NAME, chunks);
    },
    bind: (binder) => bindLoad(table, request, tableOptions, binder),
  };
}
