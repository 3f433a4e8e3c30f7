/** Loading one CSV file into a stored table, with nothing declared on either side. */
import { statSync } from 'node:fs';
import { writeOrders } from '../orders.js';
import { sqlText } from './duckdb.js';
import { inputFile } from './stores.js';

export async function loadSuite(data, megabytes) {
  const path = await inputFile(data, `orders-${megabytes}.csv`, (target) => writeOrders(target, megabytes));
  return {
    name: 'load',
    setup: [],
    queries: [
      {
        name: `CSV of ${Math.round(statSync(path).size / 1e6)} MB`,
        into: 'orders',
        sql: `CREATE TABLE orders AS SELECT * FROM read_csv(${sqlText(path)})`,
        check:
          'SELECT count(*), sum(customer), sum(quantity), max(price), max(placed), min(shipped), count(DISTINCT status), max(note), count(paid) FROM orders',
      },
    ],
  };
}
