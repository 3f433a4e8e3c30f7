/** What an engine costs apart from its queries: the bytes of stored tables, and the time of a whole small program. */
import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { writeOrders } from '../orders.js';
import { differenceBetween, sqlText } from './duckdb.js';
import { entryOf } from './engines.js';
import { asMegabytes, asMs, judged, printTable } from './report.js';
import { inputFile, storeOf } from './stores.js';
import { median } from './timing.js';

const MOST_RATIO = 1.3;
const PROGRAM_RUNS = 11;
const SMALL_CSV_MEGABYTES = 0.1;

/** A row for each figure and peer. `values` has a number for each engine, and ours is the first. */
function printRatios(title, [ours, ...peers], figures, format) {
  for (const [index, peer] of peers.entries())
    printTable(
      title,
      ['Case', peer.label, ours.label, 'Ratio'],
      figures.map(({ name, values }) => [
        name,
        format(values[index + 1]),
        format(values[0]),
        judged(values[0] / values[index + 1], peer.kind === 'duckdb' ? { most: MOST_RATIO } : {}),
      ]),
    );
}

export async function compareSizes(suites, engines, data) {
  const figures = [];
  for (const suite of suites) {
    const values = [];
    for (const engine of engines) values.push((await storeOf(data, engine, suite)).bytes);
    figures.push({ name: suite.name, values });
  }
  printRatios('Stored tables, in MB', engines, figures, asMegabytes);
  return figures;
}

/** What a user would write. Each uses its engine's own package and nothing else. */
const PROGRAMS = {
  gammadb: (engine, sql) => `import { open } from ${JSON.stringify(entryOf(engine))};
    const db = await open({ nodes: ${engine.threads} });
    const rows = (await db.query(${sql})).arrays();
    await db.close();`,
  duckdb: (
    { threads },
    sql,
  ) => `import { DuckDBInstance } from ${JSON.stringify(import.meta.resolve('@duckdb/node-api'))};
    const db = await DuckDBInstance.create(':memory:', { threads: '${threads}' });
    const connection = await db.connect();
    const rows = (await connection.runAndReadAll(${sql})).getRows();
    connection.closeSync();
    db.closeSync();`,
};

/** Times, from outside, a program that imports an engine, opens it, queries a small CSV file and exits. */
export async function comparePrograms(given, data) {
  const engines = given.filter(({ kind }) => kind in PROGRAMS);
  const csv = await inputFile(data, 'orders-small.csv', (path) => writeOrders(path, SMALL_CSV_MEGABYTES));
  const sql = `SELECT status, count(*), sum(quantity) FROM read_csv(${sqlText(csv)}) GROUP BY status ORDER BY status`;
  const files = engines.map((engine) => {
    const file = join(data, 'inputs', `program-${engine.name}.mjs`);
    const printing = 'console.log(JSON.stringify(rows.map((row) => row.map(String))));';
    writeFileSync(file, `${PROGRAMS[engine.kind](engine, JSON.stringify(sql))}\n${printing}\n`);
    return file;
  });
  const times = engines.map(() => []);
  for (let run = 0; run < PROGRAM_RUNS; run++) {
    const answers = files.map((file, index) => {
      const startedAtMs = performance.now();
      const output = execFileSync(process.execPath, [file]);
      times[index].push(performance.now() - startedAtMs);
      return JSON.parse(output);
    });
    const difference = answers.map((rows) => differenceBetween(answers[0], rows)).find(Boolean);
    if (difference) throw new Error(`The programs' answers differ: ${difference}`);
  }
  const figures = [{ name: 'import, open, query 100 KB of CSV, exit', values: times.map(median), times }];
  printRatios(`A whole program, median of ${PROGRAM_RUNS} runs, in ms`, engines, figures, asMs);
  return figures;
}
