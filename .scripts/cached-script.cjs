// Runs a bundle from V8's code cache, which spares every thread the parsing and compiling of each function that it calls.
// The build copies this file beside the bundles. Without a cache that fits, V8 compiles the source as usual.
const { readFileSync } = require('node:fs');
const { join } = require('node:path');
const { Script } = require('node:vm');

/** V8 checks its own version and flags, but not the patches that Node has applied to it. */
const cacheOf = (file) => `${file}.${process.versions.v8}-${process.arch}.cache`;

/** V8 compares only the lengths of the sources, so a cache starts with a copy of its own. */
function cachedDataFor(file, source) {
  try {
    const cache = readFileSync(cacheOf(file));
    return source.equals(cache.subarray(0, source.length)) ? cache.subarray(source.length) : undefined;
  } catch {
    return undefined;
  }
}

function compile(file, source, cachedData) {
  // A script has no import() of its own, so it is handed this module's.
  const head = '(function (exports, require, module, __filename, __dirname, importModule) {';
  return new Script(`${head}${source}\n})`, { filename: file, cachedData });
}

function load(name) {
  const file = join(__dirname, name);
  const source = readFileSync(file);
  return compile(file, source, cachedDataFor(file, source));
}

const modules = new Map();

/** Returns the script's exports. It runs once on each thread. */
function run(name) {
  if (!modules.has(name)) {
    const module = { exports: {} };
    const importModule = (specifier) => import(specifier);
    load(name).runInThisContext()(module.exports, require, module, join(__dirname, name), __dirname, importModule);
    modules.set(name, module);
  }
  return modules.get(name).exports;
}

module.exports = { cacheOf, compile, load, run };
