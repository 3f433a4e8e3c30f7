/** Loading one CSV file into a stored table, with nothing declared on either side. */
import { statSync } from 'node:fs';
import { join } from 'node:path';
import { writeOrders } from '../orders.js';
import { sqlText } from './duckdb.js';

export async function loadSuite(folder, megabytes) {
  const path = join(folder, 'orders.csv');
  await writeOrders(path, megabytes);
  return {
    name: 'load',
    target: { mean: 0.8 },
    setup: [],
    queries: [
      {
        name: `CSV of ${Math.round(statSync(path).size / 1e6)} MB`,
        before: 'DROP TABLE IF EXISTS orders',
        sql: `CREATE TABLE orders AS SELECT * FROM read_csv(${sqlText(path)})`,
        check:
          'SELECT count(*), sum(customer), sum(quantity), max(price), max(placed), min(shipped), count(DISTINCT status), max(note), count(paid) FROM orders',
      },
    ],
  };
}
