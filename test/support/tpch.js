import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { open } from '../../dist/index.js';
import { differenceBetween, openDuckDb, withTiesBroken } from '../../native-free-bench/peers/duckdb.js';
import { folderSuite, writeTpch } from '../../native-free-bench/peers/suites.js';
import { CORPUS, scratchFolder } from './files.js';

/** Declares a test of the 22 queries derived from TPC-H against DuckDB, for each machine and each join algorithm. */
export function testTpch(machines, algorithms) {
  describe.skipIf(!CORPUS)('the queries derived from TPC-H', () => {
    const scratch = scratchFolder();
    const answers = new Map();
    let suite;
    beforeAll(async () => {
      suite = folderSuite('tpch', writeTpch(CORPUS, scratch.path(), 1));
      const duck = await openDuckDb({ threads: 1 });
      for (const statement of suite.setup) await duck.exec(statement);
      for (const { name, sql: given } of suite.queries) {
        const sql = withTiesBroken(given, (await duck.query(given)).arrays()[0].length);
        answers.set(name, { sql, rows: (await duck.query(sql)).arrays() });
      }
      duck.close();
    });

    describe.each(machines)('on %o', (options) => {
      let db;
      beforeAll(async () => {
        db = await open(options);
        for (const statement of suite.setup) await db.exec(statement);
      });
      afterAll(() => db.close());

      test.each(algorithms)("give DuckDB's answers with join_algorithm = %s", async (algorithm) => {
        await db.exec(`SET join_algorithm = ${algorithm}`);
        expect(answers.size).toBe(22);
        for (const [name, { sql, rows }] of answers)
          expect(differenceBetween((await db.query(sql)).arrays(), rows), name).toBeUndefined();
      });
    });
  });
}
