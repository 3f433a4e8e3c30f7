import type { Code } from '../../pipeline/code.js';
import type { Column } from '../../pipeline/columns.js';
import type { Int } from '../../wasm/terms.js';

/** A joining node's filter, while it is being made. */
export interface FilterMaker {
  /** Generates the code that enters keys. */
  add(code: Code, keys: readonly Column[], count: Int): void;
  /** The bytes to send. */
  finish(): Uint8Array;
}

/** Generates the code that lists at `out` the rows whose keys may be in the filters, and counts them. */
export type FilterTest = (code: Code, keys: readonly Column[], count: Int, out: Int) => Int;
