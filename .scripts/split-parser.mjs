// libpg-query's WebAssembly, with the huge functions that every statement runs split up.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { splitFunctions } from './split-functions.mjs';

const SOURCE = 'node_modules/libpg-query';
/** The module has no names. For another version, `node --trace-wasm-compilation-times` lists the large functions that a statement runs. */
const VERSION = '18.2.4';
const HUGE_FUNCTIONS = { jsonWriter: 37, grammar: 140, tokenFilter: 165, lexer: 177 };

export function splitParser() {
  const { version } = JSON.parse(readFileSync(`${SOURCE}/package.json`, 'utf8'));
  assert.equal(version, VERSION, 'the functions to split must be found anew for this version of libpg-query');
  return splitFunctions(readFileSync(`${SOURCE}/wasm/libpg-query.wasm`), Object.values(HUGE_FUNCTIONS));
}
