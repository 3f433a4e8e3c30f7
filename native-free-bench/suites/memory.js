/** Loads and joins 10M × 1M full Wisconsin rows in a budget of 32MB, and fails if the process passes 400 MB resident. */
import { open } from '../../dist/index.js';

const PROBE_ROWS = 10_000_000;
const BUILD_ROWS = PROBE_ROWS / 10;
const MAX_RESIDENT_MB = 400;

const db = await open({ nodes: 2, memory: '32MB' });
await db.exec(`CREATE TABLE a AS SELECT * FROM wisconsin(${PROBE_ROWS});
  CREATE TABLE b AS SELECT * FROM wisconsin(${PROBE_ROWS}) WHERE unique2 < ${BUILD_ROWS}`);
const { columns } = await db.query('SELECT * FROM a LIMIT 0');
const everything = ['a', 'b'].flatMap((table) => columns.map(({ name }) => `${table}.${name} AS ${table}_${name}`));

console.log('memory: 10M × 1M full rows in 32MB, with the result stored');
for (const filters of ['on', 'off']) {
  await db.exec(`SET bit_filters = ${filters}; DROP TABLE IF EXISTS joined`);
  const { rowCount, stats } = await db.query(
    `CREATE TABLE joined AS SELECT ${everything} FROM a JOIN b USING (unique1)`,
  );
  if (rowCount !== BUILD_ROWS) throw new Error(`the join has ${rowCount} rows, and should have ${BUILD_ROWS}`);
  console.log(
    `  bit filters ${filters}: ${(stats.elapsedMs / 1e3).toFixed(1)} s, ${(stats.spilledBytes / 1e6).toFixed(0)} MB spilled`,
  );
}
await db.close();

const residentMb = (process.resourceUsage().maxRSS * 1024) / 1e6;
console.log(`  peak resident memory, loading included: ${residentMb.toFixed(0)} MB (target: under ${MAX_RESIDENT_MB})`);
if (residentMb >= MAX_RESIDENT_MB) process.exitCode = 1;
