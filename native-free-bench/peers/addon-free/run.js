/** The joins, aggregations and scans of the comparison with DuckDB, against the other engines that need no addon. */
import { parseArgs } from 'node:util';
import { open } from '../../../dist/index.js';
import { aggregationSuite, joinSuite, scanSuite } from '../suites.js';
import { geometricMean, timeInTurns } from '../timing.js';
import { openArquero, openDuckDbWasm } from './engines.js';

// Fewer rows than against native DuckDB, since both keep every table in a heap of a few GB.
const { values: flags } = parseArgs({ options: { rows: { type: 'string', default: '1000000' } } });

function print(name, ...cells) {
  console.log(name.padEnd(38) + cells.map((cell) => String(cell).padStart(12)).join(''));
}

console.log('2 nodes against one thread, which is all that these use. A ratio is our time ÷ theirs.');
for (const { name, setup, queries } of [joinSuite, aggregationSuite, scanSuite].map((of) => of(Number(flags.rows)))) {
  const [ours, wasm] = [await open({ nodes: 2 }), await openDuckDbWasm()];
  for (const statement of setup) for (const engine of [ours, wasm]) await engine.exec(statement);
  const arquero = await openArquero(ours, queries);
  console.log();
  print(`${name}, median ms`, 'gammadb', 'DuckDB-Wasm', 'ratio', 'Arquero', 'ratio');
  const ratios = [[], []];
  for (const query of queries) {
    const engines = [ours, wasm, ...(query.shape ? [arquero] : [])];
    const { medians, difference } = await timeInTurns(engines, query, { runs: 5, warmUps: 5 });
    if (difference) throw new Error(`${query.name}: the answers differ: ${difference}`);
    const [ourMs, ...theirs] = medians;
    for (const [peer, ms] of theirs.entries()) ratios[peer].push(ourMs / ms);
    print(query.name, ourMs.toFixed(1), ...theirs.flatMap((ms) => [ms.toFixed(1), (ourMs / ms).toFixed(2)]));
  }
  print('geometric mean', '', ...ratios.flatMap((all) => (all.length > 0 ? ['', geometricMean(all).toFixed(2)] : [])));
  await ours.close();
}
