/** Binary files that are damaged or joined end to end. samples/checksums.parquet was written by pyarrow, with page checksums. */
import { readFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import * as arrow from 'apache-arrow';
import lz4 from 'lz4js';
import { expect, test } from 'vitest';
import { decodeLz4 } from '../../dist/formats/arrow/lz4.js';
import { decodeZstd } from '../../dist/formats/arrow/zstd.js';
import { scratchFolder, sharedDatabase } from '../support/files.js';

const scratch = scratchFolder();
const db = await sharedDatabase({ nodes: 2 });
const checksummed = readFileSync(new URL('samples/checksums.parquet', import.meta.url));

const joined = (...parts) => Buffer.concat(parts.map((part) => Buffer.from(part)));
const read = async (format, bytes, list = '*') =>
  (
    await db.query(`SELECT ${list} FROM read_${format}($1)`, [scratch.write(bytes, `${Math.random()}.${format}`)])
  ).arrays();

async function parquetOf(sql) {
  await db.export(sql, scratch.path('written.parquet'));
  return readFileSync(scratch.path('written.parquet'));
}

test('a panic of parquet-wasm fails its own statement, and not those that read or write beside it', async () => {
  // It panics at a name beyond ASCII that begins another.
  const bad = await parquetOf('SELECT 1 AS "année", 2 AS "années"');
  const many = 'SELECT i FROM generate_series(1, 30000) g(i)';
  const good = await parquetOf(many);
  const outcomes = await Promise.allSettled([
    read('parquet', good, 'max(i)'),
    read('parquet', bad),
    db.exec(`COPY (${many}) TO '${scratch.path('beside')}' (FORMAT parquet, PER_NODE)`),
    read('parquet', bad),
  ]);
  expect(outcomes.map(({ reason }) => reason?.code)).toEqual([undefined, '22P04', undefined, '22P04']);
  expect(outcomes[0].value).toEqual([[30000]]);
  expect((await db.query(`SELECT max(i) FROM read_parquet('${scratch.path('beside')}/*.parquet')`)).arrays()).toEqual([
    [30000],
  ]);
});

test('a Parquet page that does not match its checksum is refused', async () => {
  expect(await read('parquet', checksummed, 'max(id), max(word)')).toEqual([[1039, 'w9']]);
  for (const [column, other, value] of [
    ['word', 'id', 'w33'],
    ['id', 'word', Buffer.of(0xe9, 3, 0, 0)],
  ]) {
    const bytes = Buffer.from(checksummed);
    bytes[bytes.indexOf(value) + 1] ^= 1;
    await expect(read('parquet', bytes)).rejects.toThrow(
      new RegExp(`column "${column}" at byte \\d+ does not match its checksum`),
    );
    expect(await read('parquet', bytes, other)).toHaveLength(40);
  }
});

const ipcOf = (columns, kind) => arrow.tableToIPC(arrow.tableFromArrays(columns), kind);

test('Arrow streams that follow one another are all read, each with its own dictionaries', async () => {
  const words = new arrow.Dictionary(new arrow.Utf8(), new arrow.Int32(), 0);
  const [first, second] = [['a', 'b'], ['c']].map((list) =>
    arrow.tableToIPC(new arrow.Table({ s: arrow.vectorFromArray(list, words) })),
  );
  for (const bytes of [
    joined(first, second),
    joined(first.subarray(0, -8), second),
    joined(first, [0, 0, 0], second, [0]),
  ])
    expect(await read('arrow', bytes)).toEqual([['a'], ['b'], ['c']]);
  await expect(read('arrow', joined(first, ipcOf({ n: [1] })))).rejects.toThrow(
    /second Arrow stream with other columns/,
  );
  await expect(read('arrow', joined(first, 'junk'))).rejects.toThrow(/other data after the end/);
  await expect(read('arrow', joined(first, second.subarray(0, -20)))).rejects.toThrow(/truncated/);
});

test('Arrow or Parquet files joined end to end are refused', async () => {
  const files = [1, 2].map((n) => ipcOf({ n: [n] }, 'file'));
  await expect(read('arrow', joined(...files))).rejects.toThrow(/several Arrow files/);
  for (const bytes of [checksummed, await parquetOf('SELECT 1 AS n')])
    await expect(read('parquet', joined(bytes, bytes), 'count(*)')).rejects.toThrow(/several Parquet files/);
});

test('every gzip member is read, and anything else after them but zeros is refused', async () => {
  const members = joined(gzipSync('n\n1\n'), gzipSync(''), gzipSync('2\n'));
  expect(await read('csv', joined(members, [0, 0]))).toEqual([[1], [2]]);
  for (const tail of [
    'junk',
    'j',
    '\0junk',
    joined([0], gzipSync('3\n')),
    joined(Buffer.alloc(3 << 20), gzipSync('3\n')),
  ])
    await expect(read('csv', joined(members, tail))).rejects.toThrow(/gzip/);
});

test('every LZ4 frame of a buffer is decoded', () => {
  const [first, second] = ['one', 'two'].map((text) => lz4.compress(Buffer.from(text)));
  expect(Buffer.from(decodeLz4(joined(first, second))).toString()).toBe('onetwo');
  expect(() => decodeLz4(joined(first, 'junk'))).toThrow(/damaged/);
});

test('a zstd frame whose matches could reach beyond 32 MB is refused', () => {
  // A single segment, whose window is its content, of blocks that each repeat one byte 128 KiB times.
  const frameOf = (blockCount) => {
    const header = Buffer.from('28b52ffda000000000', 'hex');
    header.writeUInt32LE(blockCount << 17, 5);
    return joined(header, ...Array.from({ length: blockCount }, (_, i) => [i === blockCount - 1 ? 3 : 2, 0, 0x10, 7]));
  };
  expect(decodeZstd(joined(frameOf(256), frameOf(1))).length).toBe(257 << 17);
  expect(() => decodeZstd(joined(frameOf(1), frameOf(257)))).toThrow(/window is larger than 32 MB/);
});
