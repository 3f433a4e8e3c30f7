/** Each join algorithm on 2M × 200K rows of two integers, redistributed over two nodes. Rates count both inputs. */
import { JOIN_ALGORITHMS, open } from '../../dist/index.js';
import { queryCase, reportRates } from '../rates.js';

const PROBE_ROWS = 2_000_000;
const BUILD_ROWS = PROBE_ROWS / 10;

const db = await open({ nodes: 2 });
await db.exec(`CREATE TABLE a AS SELECT unique1, ten FROM wisconsin(${PROBE_ROWS});
  CREATE TABLE b AS SELECT unique1, ten FROM wisconsin(${PROBE_ROWS}) WHERE unique2 < ${BUILD_ROWS}`);
const cases = ['', "SET join_memory = '1MB'"].flatMap((memory) =>
  JOIN_ALGORITHMS.map(({ name: algorithm }) =>
    queryCase(db, {
      name: `${algorithm}, ${memory ? '1MB of join memory' : 'ample memory'}`,
      rows: PROBE_ROWS + BUILD_ROWS,
      sql: 'SELECT count(*), sum(a.ten + b.ten) FROM a JOIN b USING (unique1)',
      settings: `SET broadcast_joins = off; SET join_algorithm = ${algorithm}; ${memory}`,
      answer: BUILD_ROWS,
    }),
  ),
);
await reportRates('joins', await Promise.all(cases));
await db.close();
