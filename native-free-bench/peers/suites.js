/** What is compared. A suite has statements that make its tables in either engine, and queries. */
import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { sqlText } from './duckdb.js';

/**
 * Each of 0 to size - 1 once, scrambled: a multiplication, a swap of the high and low digits, and another. One
 * multiplication alone would leave a constant stride. `size` is a multiple of 1000, and `factor` is prime to it.
 */
export function scrambled(size, factor) {
  const first = `((CAST(i AS BIGINT) * ${factor}) % ${size})`;
  const swapped = `((${first} % 1000) * ${size / 1000} + CAST((${first} - ${first} % 1000) / 1000 AS BIGINT))`;
  return `CAST((${swapped} * ${factor}) % ${size} AS INTEGER)`;
}

export function joinSuite(rows) {
  const table = (name, count, key) =>
    `CREATE TABLE ${name} AS SELECT ${key} AS k, CAST(i % 1000 AS INTEGER) AS v FROM generate_series(0, ${count - 1}) AS s(i)`;
  // Too far apart for an index by position, so both engines must hash.
  const spread = (key) => `CAST(CAST(${key} AS BIGINT) * 1103515245 % 2147483647 AS INTEGER)`;
  const sum = (probe, build) => `SELECT count(*), sum(p.v + b.v) FROM ${probe} p JOIN ${build} b ON p.k = b.k`;
  const [large, small] = [rows, rows / 10].map((count) => (count >= 1e6 ? `${count / 1e6}M` : `${count / 1e3}K`));
  return {
    name: 'joins',
    setup: [
      table('a', rows, scrambled(rows, 48_271)),
      table('b', rows, scrambled(rows, 69_621)),
      table('tenth', rows / 10, scrambled(rows, 16_807)),
      table('dense', rows / 10, scrambled(rows / 10, 16_807)),
      table('sparse_a', rows, spread(scrambled(rows, 48_271))),
      table('sparse_tenth', rows / 10, spread(scrambled(rows, 16_807))),
      table('facts', rows, `${scrambled(rows, 48_271)} % ${rows / 10}`),
    ],
    queries: [
      { name: `${large} × ${small}, 10% match`, sql: sum('a', 'tenth'), measuresSpeedup: true },
      { name: `${large} × ${small}, sparse keys`, sql: sum('sparse_a', 'sparse_tenth'), measuresSpeedup: true },
      { name: `${large} × ${small}, all match`, sql: sum('facts', 'dense'), measuresSpeedup: true },
      { name: `${large} × ${large}, all match`, sql: sum('a', 'b') },
      { name: 'group by, 1000 groups', sql: 'SELECT v, count(*), sum(k) FROM a GROUP BY v ORDER BY v' },
      {
        name: `group by, ${small} groups`,
        sql: 'SELECT count(*), max(total) FROM (SELECT k, sum(v) AS total FROM facts GROUP BY k) AS t',
      },
    ],
  };
}

/** A folder with schema.sql, tables/*.csv and queries/*.sql. */
export function folderSuite(name, folder) {
  const files = (kind) =>
    readdirSync(join(folder, kind))
      .sort()
      .map((file) => join(folder, kind, file));
  return {
    name,
    setup: [
      readFileSync(join(folder, 'schema.sql'), 'utf8'),
      ...files('tables').map(
        (file) => `COPY ${basename(file, '.csv')} FROM ${sqlText(file)} (FORMAT csv, HEADER true)`,
      ),
    ],
    queries: files('queries').map((file) => ({ name: basename(file, '.sql'), sql: readFileSync(file, 'utf8') })),
  };
}

/** Writes the suite derived from TPC-H with the tool that lies beside the corpus. */
export function writeTpch(corpus, folder, copies) {
  execFileSync(process.execPath, [join(corpus, '..', 'tools', 'scale-tpch.mjs'), folder, String(copies), 'csv'], {
    stdio: 'ignore',
  });
  return folder;
}
