import { afterAll, expect, test } from 'vitest';
import { TYPES } from '../../dist/types/index.js';
import { openPostgres } from '../support/postgres.js';

const postgres = await openPostgres();
afterAll(() => postgres.close());

test.each(TYPES)("$sqlName has PostgreSQL's OID and name", async ({ sqlName, oid, standardName }) => {
  expect([[oid, standardName]]).toEqual(
    await postgres.query(`SELECT '${sqlName}'::regtype::oid, '${sqlName}'::regtype::text`),
  );
});
