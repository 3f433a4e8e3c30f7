/** A compute module, as its author sees it, and how one is loaded. */
import { statSync } from 'node:fs';
import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';
import type { RecordBatch, Table } from 'apache-arrow';
import { invalidValue, withFileErrors } from '../error.js';
import { JOB_MARK } from './blame.js';

export interface ComputeContext<Args = unknown> {
  /** From 0, among the nodes that are up. */
  readonly node: number;
  readonly nodes: number;
  /** This node's own copy. */
  readonly args: Args;
  /** Gives every node all the values combined, in the order of their nodes. `combine` must be associative. */
  allReduce<Value>(value: Value, combine: (left: Value, right: Value) => Value | Promise<Value>): Promise<Value>;
  /** Gives every node the value of node `root`, which is 0 by default. */
  broadcast<Value>(value: Value, root?: number): Promise<Value>;
  barrier(): Promise<void>;
}

export type ComputeModule<Args = unknown> = (
  batches: AsyncIterable<RecordBatch>,
  context: ComputeContext<Args>,
) => AsyncIterable<RecordBatch | Table | readonly object[]>;

/** Its top level runs for each job, whether or not the thread has had it before. What it imports is cached as usual. */
export async function loadModule(url: string, job: number): Promise<ComputeModule> {
  if (url.startsWith('file:')) {
    const path = fileURLToPath(url);
    withFileErrors('open it', () => statSync(path));
    const require = createRequire(url);
    delete require.cache[require.resolve(path)];
  }
  const { default: main } = await import(`${url}${JOB_MARK}${job}`);
  if (typeof main === 'function') return main;
  throw invalidValue('its default export must be a function: async function* (batches, context)');
}
