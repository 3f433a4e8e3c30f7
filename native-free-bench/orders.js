/** A CSV file like a shop's orders: integers, prices, dates, short and long texts, some quoted, and some missing values. */
import { open } from '../dist/index.js';

const ROW_BYTES = 102;

export async function writeOrders(path, megabytes) {
  const db = await open({ nodes: 2, memory: '32MB' });
  const pick = (seed, count) => `abs(hash(i, ${seed})::bigint) % ${count}`;
  await db.export(
    `SELECT i AS id, ${pick(1, 1e6)} AS customer, ${pick(2, 50)} AS quantity, ${pick(3, 1e6)} * 0.01 AS price,
       DATE '2015-01-01' + (${pick(4, 3650)})::int AS placed, TIMESTAMP '2015-01-01' + ${pick(5, 3e8)} * INTERVAL '1 second' AS shipped,
       split_part('open shipped returned', ' ', 1 + (${pick(6, 3)})::int) AS status, nullif(${pick(7, 3)}, 2) = 1 AS paid,
       'note ' || ${pick(8, 1e9)} || CASE WHEN i % 5 = 0 THEN ', urgent' ELSE '' END || repeat(' word', (${pick(9, 7)})::int) AS note
     FROM generate_series(1, ${Math.round((megabytes * 1e6) / ROW_BYTES)}) AS s(i)`,
    path,
  );
  await db.close();
}
