/** Runs one suite on gammadb and on native DuckDB, and judges it against its target. */
import { existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { open } from '../../dist/index.js';
import { openDuckDb } from './duckdb.js';
import { geometricMean, print, timeInTurns } from './timing.js';

async function withEngines(stem, { nodes, memory }, use) {
  const duck = await openDuckDb({ threads: nodes, path: `${stem}.duckdb`, memory });
  const ours = await open({ nodes, path: `${stem}.gamma`, memory });
  try {
    return await use([duck, ours]);
  } finally {
    duck.close();
    await ours.close();
  }
}

/** Tables that an earlier run has made with the same statements are used again. */
async function makeTables(stem, setup, nodes) {
  const recipe = JSON.stringify([nodes, setup]);
  if (existsSync(`${stem}.json`) && readFileSync(`${stem}.json`, 'utf8') === recipe) return;
  for (const ending of ['json', 'duckdb', 'gamma']) rmSync(`${stem}.${ending}`, { recursive: true, force: true });
  await withEngines(stem, { nodes }, async (engines) => {
    for (const statement of [...setup, 'CHECKPOINT']) for (const engine of engines) await engine.exec(statement);
  });
  writeFileSync(`${stem}.json`, recipe);
}

/** Prints a line, and gives the ratio. There is none when DuckDB runs out of memory, and it is NaN for a wrong answer. */
async function measure([duck, ours], query, settings) {
  try {
    const { firsts, medians, difference } = await timeInTurns([duck, ours], query, settings);
    if (difference) {
      print(query.name, `  times withheld, the answers differ: ${difference}`);
      return NaN;
    }
    const ratios = [medians, firsts].map(([theirs, own]) => own / theirs);
    print(query.name, ...medians.map((ms) => ms.toFixed(1)), ...ratios.map((ratio) => ratio.toFixed(2)));
    return ratios[0];
  } catch (error) {
    if (!query.memory || !error.message.startsWith('Out of Memory Error')) throw error;
    const { medians } = await timeInTurns([ours], query, settings);
    print(query.name, 'no memory', medians[0].toFixed(1));
    return undefined;
  }
}

/** Says whether every answer was right and the target was met. */
export async function compare({ name, setup, queries, target }, folder, settings) {
  const { nodes, matching } = settings;
  const chosen = queries.filter((query) => query.name.includes(matching));
  if (chosen.length === 0) return true;
  const stem = join(folder, name);
  await makeTables(stem, setup, nodes);
  console.log();
  print(`${name}, median ms`, 'DuckDB', 'gammadb', 'ratio', 'first runs');
  const ratios = [];
  for (const memory of new Set(chosen.map((query) => query.memory))) {
    await withEngines(stem, { nodes, memory }, async (engines) => {
      for (const query of chosen) if (query.memory === memory) ratios.push(await measure(engines, query, settings));
    });
  }
  const known = ratios.filter((ratio) => ratio !== undefined);
  const mean = geometricMean(known);
  const judged = chosen.length === queries.length && known.length > 0 ? target : undefined;
  const lines = [
    ['geometric mean', mean, judged?.mean],
    ['worst', Math.max(0, ...known), judged?.worst],
  ];
  for (const [label, ratio, most] of known.length > 0 ? lines : [])
    print(label, '', '', ratio.toFixed(2), most ? `  target ${most}: ${ratio <= most ? 'met' : 'MISSED'}` : '');
  return lines.every(([, ratio, most = Infinity]) => ratio <= most);
}
