import { expect, test } from 'vitest';
import { BIGINT, formatType, INTEGER, sameType, TYPES } from '../../dist/types/index.js';
import { sharedDatabase } from '../support/files.js';

const db = await sharedDatabase({ nodes: 1 });

test('every type that users can name is ordered, as the binder assumes', () => {
  expect(TYPES.filter(({ isOrdered }) => !isOrdered)).toEqual([]);
});

test.each(TYPES)(
  '$sqlName goes by each of its names, and comes back from Arrow',
  async ({ name, names, synonyms = [], type }) => {
    const result = await db.query(`SELECT ${[...names, ...synonyms].map((each, i) => `NULL::${each} AS c${i}`)}`);
    await db.load(`of_${name}`, await result.toArrow());
    expect(new Set(result.columns.map((column) => column.type))).toEqual(new Set([formatType(type)]));
    expect(await db.describe(`of_${name}`)).toEqual(result.columns);
  },
);

test('types with children are the same only if their children are', () => {
  const parent = (name, type) => ({ ...INTEGER, children: [{ name, type }] });
  const others = [parent('a', BIGINT), parent('a', INTEGER), parent('b', BIGINT), INTEGER];
  expect(others.map((other) => sameType(parent('a', BIGINT), other))).toEqual([true, false, false, false]);
});
