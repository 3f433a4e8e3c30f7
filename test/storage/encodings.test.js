/** Row groups are written and read back below SQL, so that each case can tell which encoding it has met. */
import { describe, expect, test } from 'vitest';
import { Kind } from '../../dist/kernels/abi.js';
import { kernelModule } from '../../dist/kernels/load.js';
import * as abi from '../../dist/kernels/segment-abi.js';
import { PageFile } from '../../dist/storage/page-file.js';
import { readDirectoryBlock, writeDirectoryBlock } from '../../dist/storage/segment/directory.js';
import { GroupReader } from '../../dist/storage/segment/group-reader.js';
import { GroupWriter } from '../../dist/storage/segment/group-writer.js';
import { boundsOf, textBytesOf } from '../../dist/storage/segment/row-group.js';
import { SegmentCache } from '../../dist/storage/segment/segment-cache.js';
import { widthOf } from '../../dist/types/index.js';
import { Allocator, Heap } from '../../dist/vector/heap.js';
import { compareValues } from '../../dist/vector/value.js';
import { readValue, vectorOf } from '../../dist/vector/vector.js';
import { SimulatedVolume } from '../support/simulated-volume.js';
import { seededRandom } from '../support/stepped-machine.js';

const random = seededRandom(15);
const below = (limit) => Math.floor(random() * limit);
const pick = (list) => list[below(list.length)];
const big = (bits) =>
  BigInt.asIntN(
    bits,
    [0, 1, 2, 3].reduce((sum) => (sum << 32n) | BigInt(below(2 ** 32)), 0n),
  );
const letters = (length) => String.fromCharCode(...Array.from({ length }, () => below(128)));
const WORDS = 'the quick brown foxes sleep furiously above pending déjà-vu 数据库 requests'.split(' ');
const sentence = (wordCount) => Array.from({ length: wordCount }, () => pick(WORDS)).join(' ');
const inRuns = (length, next) => {
  let value = next();
  return () => {
    if (below(length) === 0) value = next();
    return value;
  };
};

const heap = new Heap(kernelModule());
const { kernels } = heap;
const memory = new Allocator(heap);
const file = new PageFile(new SimulatedVolume().open('node-0.disk', true), heap, false);
const cache = new SegmentCache(file, heap, () => 2 ** 24);
const descriptor = heap.allocate(abi.SEGMENT_BYTES);

function write(kind, columns, writer = new GroupWriter(file, memory)) {
  const vectors = columns.map((values) => vectorOf(kind, values, memory));
  return { firstRowId: 0, ...writer.write(vectors, columns[0].length) };
}

function formOf(group) {
  const [encoding, packing] = [abi.SEGMENT_ENCODING, abi.SEGMENT_PACKING].map((at) => group.segmentAt(0).getUint8(at));
  return encoding < abi.Encoding.Integers
    ? abi.Encoding[encoding]
    : `${abi.Encoding[encoding]} ${abi.Packing[packing]}`;
}

/** Decodes rows of the described segment, and fails if a kernel writes past the room that it is promised. */
function decode(kind, first, rows, count) {
  const guards = [];
  const guarded = (byteCount) => {
    const start = heap.fill(memory.allocate(byteCount + 64), byteCount + 64, 0xa5);
    guards.push(start + byteCount);
    return start;
  };
  const vector = [descriptor, first, rows ? vectorOf(Kind.Int32, rows, memory).values : 0, count];
  const text = guarded(kernels.decodedTextBytes(...vector));
  const values = kernels.decodeValues(...vector, guarded(count * widthOf(kind) + 16), text);
  const nulls = kernels.decodeNulls(...vector, guarded(count + 16));
  const codes = kernels.decodeCodes(...vector, guarded(4 * count + 16));
  if (!guards.every((at) => heap.slice(at, 64).every((byte) => byte === 0xa5))) throw new Error('a kernel overran');
  const entries = { kind, values: heap.int32(descriptor + abi.SEGMENT_ENTRIES), nulls: 0 };
  return Array.from({ length: count }, (_, row) => {
    const value = readValue(heap, { kind, values, nulls }, row);
    if (codes && readValue(heap, entries, heap.int32(codes + 4 * row)) !== (value ?? '')) throw new Error('wrong code');
    return value;
  });
}

function expectSame(got, wanted) {
  const row = wanted.findIndex((value, i) => !Object.is(value, got[i]));
  if (row >= 0) expect({ row, value: got[row] }).toEqual({ row, value: wanted[row] });
}

/** Reads all rows, ranges and single rows, each as they lie and through a selection. Returns the most pages that one row took. */
function expectRoundTrip(kind, values, group) {
  const { length } = values;
  let mostPages = 0;
  const starts = [below(length), below(length), below(length), 0, length - 1];
  const ranges = [[0, length], ...starts.map((first, i) => [first, first + 1 + (i < 2 ? below(length - first) : 0)])];
  for (const [from, to] of ranges) {
    const counter = { pagesRead: 0 };
    const reader = new GroupReader(cache, counter);
    reader.open(group, from, to);
    reader.describe(0, kind, descriptor);
    expectSame(decode(kind, from, undefined, to - from), values.slice(from, to));
    const first = below(from + 1);
    const rows = Array.from({ length: below(Math.min(1500, 2 * length)) }, () => from - first + below(to - from));
    expectSame(
      decode(kind, first, rows, rows.length),
      rows.map((row) => values[first + row]),
    );
    reader.close();
    if (to - from === 1) mostPages = Math.max(mostPages, counter.pagesRead);
  }
  const present = values.filter((value) => value !== null);
  const [min, max] = [-1, 1]
    .map((way) =>
      present.reduce((best, value) => (way * compareValues(value, best) > 0 ? value : best), present[0] ?? null),
    )
    .map((bound) => (bound?.length > 64 ? null : bound));
  expect(boundsOf(group, 0)).toEqual({ nullCount: length - present.length, min, max });
  expect(textBytesOf(group, 0)).toBe(kind === Kind.Text ? Buffer.byteLength(present.join('')) : 0);
  memory.freeAll();
  return mostPages;
}

describe('values come back as they were written', () => {
  test.each([
    ['Plain', Kind.Int32, (i) => [-(2 ** 31), 2 ** 31 - 1][i] ?? below(2 ** 32) | 0],
    ['Plain', Kind.Int64, (i) => [-(2n ** 63n), 2n ** 63n - 1n][i] ?? big(64)],
    ['Plain', Kind.Int128, () => big(100)],
    ['Plain', Kind.Float64, () => random()],
    ['Plain', Kind.Float64, (i) => (i === 4000 ? -0 : i - 0.5)],
    ['Plain', Kind.Float64, () => pick([1, Number.NaN, Infinity, -Infinity])],
    ['Bitmap', Kind.Bool, () => random() < 0.3],
    ['LowHalves', Kind.Int128, () => big(64)],
    ['Integers Fixed', Kind.Int32, () => -7],
    ['Integers Fixed', Kind.Int32, () => pick([-(2 ** 31), 2 ** 31 - 1])],
    ['Integers Fixed', Kind.Int32, () => 3 - 6000 * below(50_000)],
    ['Integers Fixed', Kind.Int64, () => pick([-(2n ** 63n), 2n ** 31n - 2n ** 63n])],
    ['Integers Fixed', Kind.Int64, () => 86_400_000_000n * BigInt(below(9000) - 300)],
    ['Integers Fixed', Kind.Int64, (i) => BigInt(i === 4500 ? 25 : 100 * below(50))],
    ['Integers Fixed', Kind.Int128, () => 10n * big(20)],
    ['Integers Delta', Kind.Int32, (i) => 3 * i + below(9)],
    ['Integers Delta', Kind.Int64, (i) => 2n ** 62n - BigInt(i)],
    ['Integers Runs', Kind.Int32, inRuns(9, () => below(2 ** 32) | 0)],
    ['Integers Runs', Kind.Int64, inRuns(200, () => big(19))],
    ['Doubles Fixed', Kind.Float64, () => (below(2_000_000) - 1_000_000) / 1000],
    ['Doubles Delta', Kind.Float64, (i) => i],
    ['Dictionary Fixed', Kind.Text, () => pick(['', 'a', 'a\0', 'twelve bytes', 'thirteen byte', sentence(2)])],
    ['Dictionary Fixed', Kind.Text, () => `one of the many entries, number ${below(1100)}`],
    ['Dictionary Runs', Kind.Text, inRuns(30, () => sentence(5))],
    ['Text Delta', Kind.Text, () => letters(below(30))],
    ['Text Delta', Kind.Text, (i) => `id${i}`],
    ['Fsst Delta', Kind.Text, () => sentence(below(12))],
    ['Fsst Delta', Kind.Text, () => sentence(6) + letters(below(3))],
    ['Fsst Runs', Kind.Text, (i) => (i % 500 ? '' : sentence(4500))],
  ])('as %s, of kind %i', (form, kind, valueAt) => {
    const values = Array.from({ length: 5000 }, (_, i) => valueAt(i));
    const group = write(kind, [values]);
    expect(formOf(group)).toBe(form);
    expect(expectRoundTrip(kind, values, group)).toBeLessThanOrEqual(5);
    for (const [length, nullShare] of [
      [4001 + below(999), 0.1],
      [1 + below(200), 0.5],
      [1, 0],
      [70, 1],
    ]) {
      const holed = values.slice(0, length).map((value) => (random() < nullShare ? null : value));
      expectRoundTrip(kind, holed, write(kind, [holed]));
    }
  });

  test('in every width', () => {
    for (let bits = 1; bits <= 33; bits++) {
      const values = Array.from(
        { length: 200 + bits },
        (_, i) => BigInt([0, 1, 2 ** bits - 1][i] ?? below(2 ** bits)) - 9n,
      );
      const group = write(Kind.Int64, [values]);
      expect(group.segmentAt(0).getUint8(abi.SEGMENT_BITS)).toBe(bits > 32 ? 0 : bits > 25 ? 32 : bits);
      expectRoundTrip(Kind.Int64, values, group);
    }
  });

  test('when a column outgrows the symbols of its earlier row groups', () => {
    const writer = new GroupWriter(file, new Allocator(heap));
    const tables = [() => sentence(9), () => sentence(9), () => `${big(64)} / ${big(64)}`].map((next) => {
      const values = Array.from({ length: 1000 }, next);
      const group = write(Kind.Text, [values], writer);
      expect(formOf(group)).toMatch('Fsst');
      expectRoundTrip(Kind.Text, values, group);
      const page = memory.allocate(8192);
      file.read(group.extent, 0, 1, page);
      return heap.bytes.toString('hex', page, page + abi.SYMBOL_TABLE_BYTES);
    });
    expect(tables.map((table) => table === tables[0])).toEqual([true, true, false]);
  });
});

test('successive row groups share a dictionary id only if they have the same entries', () => {
  const reader = new GroupReader(cache, { pagesRead: 0 });
  const ids = ['abc', 'cab', 'abd', 'ab'].map((entries) => {
    reader.open(write(Kind.Text, [[...entries.repeat(4)]]));
    reader.describe(0, Kind.Text, descriptor);
    return heap.int32(descriptor + abi.SEGMENT_DICTIONARY_ID);
  });
  reader.close();
  expect(ids.map((id) => id - ids[0])).toEqual([0, 0, 1, 2]);
});

/** Counts the bytes that `work` reads from the file. */
function bytesReadBy(work) {
  const { disk } = file;
  const { read } = disk;
  let byteCount = 0;
  disk.read = (target, position) => {
    byteCount += target.length;
    return read.call(disk, target, position);
  };
  work();
  disk.read = read;
  return byteCount;
}

test('a scan leaves its pages in the cache the second time', () => {
  const group = write(Kind.Int64, [Array.from({ length: 2048 }, () => big(64))]);
  const scan = () => {
    const reader = new GroupReader(cache, { pagesRead: 0 });
    reader.expect([group], [0]);
    reader.open(group);
    reader.describe(0, Kind.Int64, descriptor);
    reader.close();
  };
  expect([scan, scan, scan].map(bytesReadBy)).toEqual([16_384, 16_384, 0]);
});

test('a directory is read only for the columns that are asked for, and damage to the others is found when they are', () => {
  const group = write(
    Kind.Int32,
    Array.from({ length: 200 }, (_, column) => [column, column + 1]),
  );
  const extent = writeDirectoryBlock(file, heap, { groups: Array(50).fill(group) }, 200);
  const lastPage = extent.firstPage + extent.checksums.length - 1;
  file.disk.write(Buffer.from('damage'), lastPage * 8192);
  const { groups } = readDirectoryBlock(file, heap, extent, []);
  const readColumn = () => expect(groups.map((each) => boundsOf(each, 77).max)).toEqual(Array(50).fill(78));
  expect(bytesReadBy(readColumn)).toBeLessThanOrEqual(2 * 8192);
  expect(() => boundsOf(groups[49], 199)).toThrow(`page ${lastPage} fails its checksum`);
});
