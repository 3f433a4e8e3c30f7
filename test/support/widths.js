/** Rows of any number of columns, sent through a split, to the backups and to the host. */
import { expect } from 'vitest';
import { Kind } from '../../dist/kernels/abi.js';
import { MAX_COLUMNS } from '../../dist/limits.js';
import { packetSize } from '../../dist/network/packet.js';
import { rowCapacityOf } from '../../dist/vector/collector.js';

/** A value of each kind for the row `i`, in SQL, and as text once it has come back. */
const VALUES = {
  boolean: [Kind.Bool, 'i % 3 = 0', (i) => `${i % 3 === 0}`],
  text: [Kind.Text, "CASE WHEN i % 50 = 0 THEN 'maybe' END", (i) => (i % 50 === 0 ? 'maybe' : 'null')],
  integer: [Kind.Int32, '-i', (i) => `${-i}`],
  bigint: [Kind.Int64, 'i::bigint * 7', (i) => `${i * 7}`],
  double: [Kind.Float64, 'i::float8 / 4', (i) => `${i / 4}`],
  decimal: [Kind.Int128, 'i::decimal(30, 0)', (i) => `${i}`],
};

/** The columns after a row's number take these types in turn. */
export const MIXES = [...Object.keys(VALUES).map((type) => [type]), Object.keys(VALUES)];

const typesOf = (mix, columnCount) => Array.from({ length: columnCount - 1 }, (_, column) => mix[column % mix.length]);

function packetRows(mix, columnCount, packetBytes) {
  const kinds = [Kind.Int32, ...typesOf(mix, columnCount).map((type) => VALUES[type][0])];
  return rowCapacityOf(packetSize(kinds, packetBytes));
}

/** The count at which the header leaves least room: a packet four times as large then holds the most rows against it. */
export function mostUnevenWidth(mix, packetBytes) {
  const ratioAt = (count) => packetRows(mix, count, 4 * packetBytes) / packetRows(mix, count, packetBytes);
  let worst = 1;
  for (let count = 2; count < Math.min(MAX_COLUMNS, packetBytes / 32); count++)
    if (ratioAt(count) > ratioAt(worst)) worst = count;
  return worst;
}

/** `db` has two nodes. Each gets enough rows to fill several packets. */
export async function expectRowsArrive(db, packetBytes, mix, columnCount) {
  const types = typesOf(mix, columnCount);
  const rowCount = 20 + 5 * packetRows(mix, columnCount, 4 * packetBytes);
  const values = mix.map((type) => `${VALUES[type][1]} AS "of ${type}"`);
  const columns = ['i', ...types.map((type, column) => `"of ${type}" AS c${column}`)];
  await db.exec(`CREATE TABLE wide WITH (decluster = 'hash(i)') AS
    SELECT ${columns} FROM (SELECT i, ${values} FROM generate_series(1, ${rowCount}) g(i)) AS v`);
  const rows = (await db.query('SELECT * FROM wide')).arrays();
  await db.exec('DROP TABLE wide');
  const what = `${columnCount} columns of ${mix} in packets of ${packetBytes} bytes`;
  const isWrong = (row) => types.some((type, column) => `${row[column + 1]}` !== VALUES[type][2](row[0]));
  expect([rows.length, new Set(rows.map(([i]) => i)).size, rows.find(isWrong)], what).toEqual([
    rowCount,
    rowCount,
    undefined,
  ]);
}
