/** The work that is done in a process of its own. It imports no engine but those that its job names. */
import { once } from 'node:events';
import { join } from 'node:path';
import { sqlText } from './duckdb.js';
import { openEngine } from './engines.js';
import { answersOf, timeInTurns, timeOnce, undo } from './timing.js';

async function withTables({ engine, path, memory }, use) {
  const db = await openEngine(engine, path, memory);
  try {
    return await use(db);
  } finally {
    await db.close();
  }
}

/** A peer may lack the means for a query. Any other error is a failure. */
const isBeyondPeer = (error, { memory }) =>
  error.name === 'NotExpressible' || (memory && error.message.startsWith('Out of Memory Error'));

const TASKS = {
  execute: ({ statements, ...tables }) =>
    withTables(tables, async (db) => {
      for (const statement of statements) await db.exec(statement);
    }),

  /** Has DuckDB write each of its tables into the folder `target`. */
  exportParquet: ({ target, ...tables }) =>
    withTables(tables, async (db) => {
      for (const [table] of (await db.query('SHOW TABLES')).arrays())
        await db.exec(`COPY "${table}" TO ${sqlText(join(target, `${table}.parquet`))}`);
    }),

  /** The query is the first statement that the engine sees. */
  async firstRuns({ engine, path, query, runs }) {
    const startedAtMs = performance.now();
    try {
      return await withTables({ engine, path, memory: query.memory }, async (db) => {
        const openMs = performance.now() - startedAtMs;
        const runsMs = [];
        let last;
        for (let run = 0; run < runs; run++) {
          if (run > 0) await undo(db, query);
          last = await timeOnce(db, query);
          runsMs.push(last.elapsedMs);
        }
        const answers = await answersOf(db, query, last.result);
        await undo(db, query);
        return { openMs, runsMs, answers };
      });
    } catch (error) {
      if (isBeyondPeer(error, query)) return { unable: error.message };
      throw error;
    }
  },

  /** Two engines, or one, take turns at each query. The queries have the same `memory`. */
  async longWarm({ stores, queries, runs, warmUps }) {
    const dbs = [];
    const results = [];
    try {
      for (const { engine, path } of stores) dbs.push(await openEngine(engine, path, queries[0].memory));
      for (const query of queries) {
        try {
          results.push(await timeInTurns(dbs, query, { runs, warmUps }));
        } catch (error) {
          if (!isBeyondPeer(error, query)) throw error;
          results.push({ unable: error.message });
        }
        for (const db of dbs) await undo(db, query);
      }
    } finally {
      for (const db of dbs) await db.close();
    }
    return results;
  },
};

const [{ task, job }] = await once(process, 'message');
process.send({ result: await TASKS[task](job) }, () => process.disconnect());
