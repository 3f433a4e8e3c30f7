/** Databases stored by each format version must keep opening. A folder of versions/ is never rewritten; a new version adds one. */
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { FORMAT_VERSION } from '../../dist/catalog/catalog-file.js';
import { open } from '../../dist/index.js';
import { scratchFolder, sharedDatabase } from '../support/files.js';

const scratch = scratchFolder();
const fresh = await sharedDatabase({ nodes: 3 });
const [contents, changes] = ['contents', 'changes'].map((name) =>
  readFileSync(new URL(`./versions/${name}.sql`, import.meta.url), 'utf8'),
);
await fresh.exec(contents + changes);

test.each(Array.from({ length: FORMAT_VERSION }, (_, i) => i + 1))(
  'a database of format version %i opens whole',
  async (version) => {
    const [stored, path] = [new URL(`./versions/${version}/`, import.meta.url), scratch.path()];
    mkdirSync(path);
    for (const file of readdirSync(stored))
      writeFileSync(`${path}/${file.replace(/\.gz$/, '')}`, gunzipSync(readFileSync(new URL(file, stored))));
    let db = await open({ path });
    if (version === 1) await db.exec(changes);
    await db.close();
    db = await open({ path });
    // This also shows that today's keys are encoded and hashed as the stored ones were.
    expect(await db.check()).toMatchObject({ indexes: 6, faults: [] });
    await expect(db.query("INSERT INTO keyed (id, name) VALUES (-1, 'name 7')")).rejects.toMatchObject({
      code: '23505',
    });
    for (const table of ['spread', 'by_number', 'by_others', 'by_range', 'totals', 'keyed', 'late', 'long_rows']) {
      const sql = `SELECT * FROM ${table} ORDER BY id`;
      expect((await db.query(sql)).rows()).toEqual((await fresh.query(sql)).rows());
    }
    // These joins move no rows, so they find each partner only if today's hash places it where the stored one lies.
    for (const [table, keys] of [
      ['by_number', 'id'],
      ['by_others', 'text, narrow, wide, x, day, moment, flag'],
    ]) {
      await db.exec(`CREATE TABLE new_${table} WITH (decluster = 'hash(${keys})') AS SELECT * FROM spread`);
      const count = async (on, other) =>
        (await on.query(`SELECT count(*) FROM ${table} a JOIN ${other} b USING (${keys})`)).arrays();
      expect(await count(db, `new_${table}`)).toEqual(await count(fresh, table));
    }
    await db.close();
  },
);
