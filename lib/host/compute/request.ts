/** The request behind `compute`. */
import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { invalidValue } from '../../error.js';
import { MAX_BATCH_ROWS, VECTOR_ROWS } from '../../limits.js';
import { bindCompute, type Module } from '../../sql/statement/compute.js';
import { TABLE_OPTIONS } from '../../sql/statement/placement.js';
import { type TableOptions, tableOptionsOf } from '../api/load.js';
import { checkOptionNames, wholeNumber } from '../options.js';
import type { Parameter, QueryOptions, Request } from '../statement/request.js';

export interface ComputeOptions extends QueryOptions, TableOptions {
  /** Each node gets a copy, as `structuredClone` makes it. */
  readonly args?: unknown;
  /** The values of the query's $1, $2 and so on. */
  readonly parameters?: readonly Parameter[];
  /** Columns of the query. Rows with equal values in them go to the same node. */
  readonly partitionBy?: string | readonly string[];
  /** The rows in each batch but a node's last. */
  readonly batchRows?: number;
  /** A table to create from what the module yields. The table options are for it. */
  readonly into?: string;
}

const OPTIONS = ['args', 'parameters', 'partitionBy', 'batchRows', 'into', 'signal', ...TABLE_OPTIONS];

function moduleOf(given: string | URL, args: unknown): Module {
  if (!(given instanceof URL) && (typeof given !== 'string' || given === ''))
    throw invalidValue('compute takes SQL, and then the path or URL of a module');
  const isUrl = given instanceof URL || /^(file|data):/.test(given);
  const url = isUrl ? String(given) : pathToFileURL(resolve(given)).href;
  try {
    return { name: url.startsWith('data:') ? 'data:…' : String(given), url, args: structuredClone(args) };
  } catch (error) {
    throw invalidValue(`args cannot be copied to the nodes: ${(error as Error).message}`);
  }
}

/** Checks the options at once, and then gives the request for the parsed query. */
export function computeRequest(module: string | URL, options: ComputeOptions): (query: Request) => Request {
  checkOptionNames(options, OPTIONS, 'compute');
  const { args, partitionBy = [], batchRows = VECTOR_ROWS, into } = options;
  const keys = typeof partitionBy === 'string' ? [partitionBy] : partitionBy;
  if (!Array.isArray(keys) || keys.some((key) => typeof key !== 'string'))
    throw invalidValue('partitionBy must be the name of a column, or an array of them');
  if (into !== undefined && typeof into !== 'string') throw invalidValue('into must be the name of a table');
  const tableOptions = tableOptionsOf(options);
  if (into === undefined && tableOptions.size > 0)
    throw invalidValue(`${[...tableOptions.keys()][0]} is for the table that "into" names, and there is none`);
  const job = {
    module: moduleOf(module, args),
    batchRows: wholeNumber('batchRows', batchRows, 1, MAX_BATCH_ROWS),
    into: into === undefined ? undefined : { name: into, options: tableOptions },
  };
  return (query) => ({
    ...query,
    control: undefined,
    bind: (binder) => bindCompute(query.control ? undefined : query.bind(binder), keys, job, binder),
  });
}
