/**
 * Measures one suite on several engines. The result is a comparison of the first engine, `ours`, with each of the others.
 * A case of a comparison has each side's raw times, or a reason why it has none: `unable` or `difference`.
 */
import { inNewProcess } from './processes.js';
import { readIntoCache, storeOf } from './stores.js';
import { disagreement } from './timing.js';

const RUNS_PER_PROCESS = 3;

/** For each store, what each of its processes found. The engines take turns, and another goes first in each round. */
async function firstRuns(stores, query, processCount) {
  const found = stores.map(() => []);
  if (processCount > 0) for (const store of stores) readIntoCache(store);
  for (let round = 0; round < processCount; round++) {
    for (let turn = 0; turn < stores.length; turn++) {
      const index = (round + turn) % stores.length;
      if (found[index].some(({ unable }) => unable)) continue;
      found[index].push(await inNewProcess('firstRuns', { ...stores[index], query, runs: RUNS_PER_PROCESS }));
    }
  }
  return found;
}

function caseOf(name, ours, theirs) {
  const unable = theirs.find((each) => each.unable)?.unable;
  const answered = unable ? [] : theirs;
  const side = (processes) => ({ processes: processes.map(({ openMs, runsMs }) => ({ openMs, runsMs })) });
  const difference = answered.map(({ answers }, i) => disagreement(ours[i].answers, answers)).find(Boolean);
  return { name, ours: side(ours), theirs: side(answered), unable, difference };
}

/** Adds the long-warm times of one or two engines to their cases. */
async function addLongWarm(stores, queries, cases, { runs, warmUps }) {
  for (const memory of new Set(queries.map((query) => query.memory))) {
    const chosen = queries.filter((query, i) => query.memory === memory && !cases[i].unable && !cases[i].difference);
    if (chosen.length === 0) continue;
    const results = await inNewProcess('longWarm', { stores, queries: chosen, runs, warmUps });
    for (const [index, { times = [], unable, difference }] of results.entries()) {
      const each = Object.assign(cases[queries.indexOf(chosen[index])], { unable, difference });
      [each.ours.warmMs, each.theirs.warmMs] = times;
    }
  }
}

/** A run that was stopped may have left a stored answer behind. */
async function dropAnswers(stores, queries) {
  const tables = new Set(queries.flatMap(({ into }) => into ?? []));
  const statements = [...tables].map((table) => `DROP TABLE IF EXISTS ${table}`);
  if (tables.size > 0) for (const store of stores) await inNewProcess('execute', { ...store, statements });
}

export async function compare(suite, engines, settings) {
  const queries = suite.queries.filter((query) => settings.isChosen(suite.name, query.name));
  if (queries.length === 0) return [];
  const stores = [];
  for (const engine of engines) stores.push(await storeOf(settings.data, engine, suite));
  if (settings.processes === 0 && !settings.hasLongWarm) return [];
  await dropAnswers(stores, queries);

  const found = [];
  for (const query of queries) {
    if (settings.processes > 0) console.error(`${suite.name}/${query.name}`);
    found.push(await firstRuns(stores, query, settings.processes));
  }
  const [ours, ...peers] = stores;
  const described = (store) => store && { ...store.engine, bytes: suite.setup.length > 0 ? store.bytes : undefined };
  const comparisons = [];
  for (const peer of peers.length > 0 ? peers : [undefined]) {
    const cases = queries.map(({ name }, i) => caseOf(name, found[i][0], found[i][stores.indexOf(peer)] ?? []));
    if (settings.hasLongWarm) await addLongWarm(peer ? [ours, peer] : [ours], queries, cases, settings);
    const isWhole = queries.length === suite.queries.length;
    comparisons.push({ suite: suite.name, isWhole, ours: described(ours), theirs: described(peer), cases });
  }
  return comparisons;
}
