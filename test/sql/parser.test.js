/** The build rewrites the parser's WebAssembly. It must answer exactly as the published one does. */
import { readdirSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { expect, test } from 'vitest';
import { seededRandom } from '../support/stepped-machine.js';

const require = createRequire(import.meta.url);
const SCRIPTS = new URL('scripts/', import.meta.url);

async function newParser(wasm) {
  const path = require.resolve('libpg-query');
  delete require.cache[path];
  const parser = require(path);
  delete require.cache[path];
  await parser.loadModule({ wasm });
  return (sql) => {
    try {
      return JSON.stringify([parser.parseSync(sql), parser.scanSync(sql)]);
    } catch (error) {
      return `error at ${error.sqlDetails?.cursorPosition}: ${error.message}`;
    }
  };
}

test('statements, and statements with a word missing, get the same trees, tokens and errors', async () => {
  const published = await newParser();
  const rewritten = await newParser(readFileSync(new URL('../../dist/bundled/libpg-query.wasm', import.meta.url)));
  const random = seededRandom(1);
  const statements = readdirSync(SCRIPTS)
    .flatMap((name) => readFileSync(new URL(name, SCRIPTS), 'utf8').split(/;\n/))
    .concat(
      String.raw`SELECT U&'d\0061t', E'a\tb', $x$y$x$, x'1F', 1_000.5e3, "é""" /* a /* b */ */ NOT BETWEEN 1 AND 2`,
    );
  const damaged = statements.map((sql) => {
    const words = sql.split(' ');
    return words.toSpliced(Math.floor(random() * words.length), 1).join(' ');
  });
  const inputs = [...statements, ...damaged];
  const expected = inputs.map(published);
  expect(inputs.filter((sql, i) => rewritten(sql) !== expected[i])).toEqual([]);
  const errorCount = expected.filter((answer) => answer.startsWith('error')).length;
  expect(Math.min(errorCount, inputs.length - errorCount)).toBeGreaterThan(200);
});
