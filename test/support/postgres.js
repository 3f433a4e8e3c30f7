/** PostgreSQL as the judge of our answers, and the settings under which we must give the same ones. */
import { PGlite } from '@electric-sql/pglite';
import { expect } from 'vitest';

/** The numbers, dates and timestamps. */
const TYPES_AS_TEXT = [20, 21, 23, 700, 701, 1700, 1082, 1114];
/** A deadlock fails its own query, by name, and not the whole run. */
const PATIENCE_MS = 20_000;
const asText = (text) => text;

/** Every value as PostgreSQL prints it. Its database sorts text by bytes, as we do. */
export async function openPostgres() {
  const postgres = await PGlite.create();
  const parsers = Object.fromEntries(TYPES_AS_TEXT.map((type) => [type, asText]));
  return {
    exec: (sql) => postgres.exec(sql),
    query: async (sql) => (await postgres.query(sql, [], { rowMode: 'array', parsers })).rows,
    close: () => postgres.close(),
  };
}

/** Exact numbers keep every digit. A double keeps 10, since PostgreSQL may give a long decimal in its place. */
function comparable(value, type = 'TEXT') {
  if (value === null || type === 'TEXT' || type === 'BOOLEAN') return value;
  if (type === 'DOUBLE PRECISION') return Number(Number(value).toPrecision(13)).toPrecision(10);
  return String(value)
    .replace('T', ' ')
    .replace(/(\.\d*?)0+$/, '$1')
    .replace(/\.$/, '');
}

const inAnyOrder = (rows) => rows.map((row) => JSON.stringify(row)).sort();
const asFailure = (error) => ({ code: error.code ?? error.stack, message: `${error.message} ${error.cause ?? ''}` });

/** Both engines give the same rows, in the same order if the query ends in ORDER BY, or fail with the same code. */
export async function expectSameAnswer(db, postgres, sql) {
  const [result, answer] = await Promise.all([
    db.query(sql, [], { signal: AbortSignal.timeout(PATIENCE_MS) }).catch(asFailure),
    postgres.query(sql).catch(asFailure),
  ]);
  if (result.code || answer.code) {
    expect(result.code, `${sql}\nours: ${result.message}\nPostgreSQL: ${answer.message}`).toBe(answer.code);
    return false;
  }
  const [ours, theirs] = [result.arrays(), answer].map((rows) =>
    rows.map((row) => row.map((value, column) => comparable(value, result.columns[column]?.type))),
  );
  const isOrdered = /order by[^()]*$/i.test(sql);
  expect(isOrdered ? ours : inAnyOrder(ours), sql).toEqual(isOrdered ? theirs : inAnyOrder(theirs));
  return true;
}

/** Settings that drive operators down their rarest paths. */
export const HARSH_SETTINGS = {
  'default settings': 'RESET ALL',
  'forced spilling': 'RESET ALL; SET debug_force_spilling = on; SET broadcast_joins = off',
  'two-row vectors': 'RESET ALL; SET debug_vector_rows = 2; SET join_algorithm = sort_merge',
  'colliding hashes':
    'RESET ALL; SET debug_colliding_hashes = on; SET debug_force_spilling = on; SET join_algorithm = grace',
};
