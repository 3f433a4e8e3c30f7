/** Timing one query on several engines, turn about. */
import { differenceBetween, withTiesBroken } from './duckdb.js';

/** A slow query gets fewer runs: it warms up for this long, and is timed for twice as long. */
const WARM_UP_MS = 3000;
const LEAST_RUNS = 5;

export const median = (times) => times.toSorted((left, right) => left - right)[times.length >> 1];

export function geometricMean(ratios) {
  return Math.exp(ratios.reduce((sum, ratio) => sum + Math.log(ratio), 0) / Math.max(1, ratios.length));
}

export function print(name, ...cells) {
  console.log(name.padEnd(38) + cells.map((cell) => String(cell).padStart(12)).join(''));
}

async function disagreement(engines, { sql, check }, results) {
  const compare = ([theirs, ...others]) => others.map((rows) => differenceBetween(rows, theirs)).find(Boolean);
  const ask = async (text) => {
    const answers = [];
    for (const engine of engines) answers.push((await engine.query(text)).arrays());
    return answers;
  };
  const answers = check ? await ask(check) : results.map((result) => result.arrays());
  return compare(answers) && compare(await ask(withTiesBroken(check ?? sql, answers[0][0]?.length ?? 1)));
}

/**
 * Gives each engine's first time and median time, or the `difference` of an answer from the first engine's. A statement that changes
 * data has `before`, to undo it. With `check`, an engine that has `leave` need not hand its rows over to JavaScript.
 */
export async function timeInTurns(engines, query, { runs, warmUps }) {
  const results = [];
  const repeat = async (most, least, limitMs) => {
    const times = engines.map(() => []);
    const endMs = performance.now() + limitMs;
    for (let run = 0; run < most && (run < least || performance.now() < endMs); run++) {
      for (const [index, engine] of engines.entries()) {
        if (query.before) await engine.exec(query.before);
        const startedAtMs = performance.now();
        const result = await ((query.check && engine.leave?.(query.sql)) || engine.query(query.sql));
        times[index].push(performance.now() - startedAtMs);
        if (!query.check) results[index] = result;
      }
    }
    return times;
  };
  const warming = await repeat(Math.max(1, warmUps), 1, WARM_UP_MS);
  const timed = await repeat(runs, LEAST_RUNS, 2 * WARM_UP_MS);
  return {
    firsts: warming.map(([first]) => first),
    medians: timed.map(median),
    difference: await disagreement(engines, query, results),
  };
}
