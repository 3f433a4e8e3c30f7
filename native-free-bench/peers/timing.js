/** Timing a query on engines that are open, and comparing their answers. */
import { differenceBetween, withTiesBroken } from './duckdb.js';

/** A slow query gets fewer runs: it warms up for this long, and is timed for twice as long. */
const WARM_UP_MS = 3000;
const LEAST_RUNS = 5;

export const median = (times) => times.toSorted((left, right) => left - right)[times.length >> 1];

export function geometricMean(ratios) {
  return Math.exp(ratios.reduce((sum, ratio) => sum + Math.log(ratio), 0) / Math.max(1, ratios.length));
}

/** Drops the table that a query has stored, so that it can run again. */
export async function undo(db, { into }) {
  if (into) await db.exec(`DROP TABLE IF EXISTS ${into}`);
}

/** With `check`, an engine that has `leave` need not hand its rows over to JavaScript. */
export async function timeOnce(db, { sql, check }) {
  const startedAtMs = performance.now();
  const result = await ((check && db.leave?.(sql)) || db.query(sql));
  return { elapsedMs: performance.now() - startedAtMs, result: check ? undefined : result };
}

/** The rows of a timed result or of its check. Engines may order ties differently, so a sorted query also runs with ties broken. */
export async function answersOf(db, { sql, check }, result) {
  if (check) return [(await db.query(check)).arrays()];
  const rows = result.arrays();
  const untied = withTiesBroken(sql, rows[0]?.length ?? 1);
  return untied === sql ? [rows] : [rows, (await db.query(untied)).arrays()];
}

/** How two results of `answersOf` differ, or undefined if they agree in either form. */
export function disagreement(ours, theirs) {
  const differences = ours.map((rows, form) => differenceBetween(rows, theirs[form]));
  return differences.every(Boolean) ? differences.at(-1) : undefined;
}

/** Gives each engine's times after warming up and their median, and the `difference` of an answer from the first engine's. */
export async function timeInTurns(dbs, query, { runs, warmUps }) {
  const results = [];
  const repeat = async (most, least, limitMs) => {
    const times = dbs.map(() => []);
    const endMs = performance.now() + limitMs;
    for (let run = 0; run < most && (run < least || performance.now() < endMs); run++) {
      for (const [index, db] of dbs.entries()) {
        await undo(db, query);
        const { elapsedMs, result } = await timeOnce(db, query);
        times[index].push(elapsedMs);
        results[index] = result;
      }
    }
    return times;
  };
  await repeat(Math.max(1, warmUps), 1, WARM_UP_MS);
  const times = await repeat(runs, LEAST_RUNS, 2 * WARM_UP_MS);
  const answers = [];
  for (const [index, db] of dbs.entries()) answers.push(await answersOf(db, query, results[index]));
  const differences = answers.slice(1).map((theirs) => disagreement(answers[0], theirs));
  return { times, medians: times.map(median), difference: differences.find(Boolean) };
}
