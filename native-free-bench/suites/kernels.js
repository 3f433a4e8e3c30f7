/** Single kernels on one vector, which stays in the processor's cache. */
import { Comparison, Kind, NO_ROW, PAGE_BYTES, ROW_HASH, Syntax } from '../../dist/kernels/abi.js';
import { TABLE_BYTES, TABLE_ROW_BYTES, TABLE_SLOT_COUNT, TABLE_SLOTS } from '../../dist/kernels/join-abi.js';
import { kernelModule } from '../../dist/kernels/load.js';
import { VECTOR_ROWS as rows } from '../../dist/limits.js';
import { Arena } from '../../dist/vector/arena.js';
import { Allocator, Heap } from '../../dist/vector/heap.js';
import { gatherArray, repeatValue, vectorOf } from '../../dist/vector/vector.js';
import { reportRates } from '../rates.js';

const ROW_BYTES = 16;
const SLOT_BYTES = 8;

const heap = new Heap(kernelModule());
const arena = new Arena(new Allocator(heap));
const { kernels } = heap;
const numbers = Array.from({ length: rows }, (_, row) => (row * 4099) % rows);
const integers = vectorOf(Kind.Int32, numbers, arena);
const texts = vectorOf(
  Kind.Text,
  numbers.map((number) => String(number).padStart(52, 'A')),
  arena,
);
const digits = vectorOf(
  Kind.Text,
  numbers.map((number) => String(number * 1009)),
  arena,
);
const half = repeatValue(Kind.Int32, vectorOf(Kind.Int32, [rows / 2], arena).values, rows, arena);
const hashes = arena.zeroed(rows * 4);
kernels.hashKeys(Kind.Int32, integers.values, 0, rows, hashes);
const [flags, out, spare, unlinked, built] = Array.from({ length: 5 }, () => arena.zeroed(rows * ROW_BYTES));
const [filterWords, slotCount] = [rows / 4, rows * 2];
const [filter, slots] = [arena.zeroed(filterWords * 8), arena.zeroed(slotCount * SLOT_BYTES)];
for (let row = 0; row < rows; row++) heap.setInt32(unlinked + row * ROW_BYTES + ROW_HASH, heap.int32(hashes + row * 4));
kernels.addToBitFilter(filter, filterWords, gatherArray(4, hashes, { rows: 0, count: rows }, arena), rows / 2, spare);
const table = arena.zeroed(TABLE_BYTES);
heap.setInt32(table + TABLE_SLOTS, slots);
heap.setInt32(table + TABLE_SLOT_COUNT, slotCount);
heap.setInt32(table + TABLE_ROW_BYTES, ROW_BYTES);

const cases = {
  'filter: compare and select, 50%'() {
    kernels.compare(Kind.Int32, Comparison.Less, integers.values, half.values, rows, flags);
    kernels.selectFlagged(flags, 0, true, false, rows, out);
  },
  'hash integers': () => kernels.hashKeys(Kind.Int32, integers.values, 0, rows, out),
  'hash 52-byte texts': () => kernels.hashKeys(Kind.Text, texts.values, 0, rows, out),
  'test a bit filter': () => kernels.testBitFilters(filter, 1, filterWords, hashes, rows, out),
  'split two ways'() {
    heap.bytes.copyWithin(spare, hashes, hashes + rows * 4);
    kernels.splitByHash(spare, rows, 2);
    kernels.groupByDestination(spare, rows, 2, rows, out, heap.fill(flags, 8));
  },
  'build a join table'() {
    // Building replaces each row's hash with a link, so every run needs fresh rows.
    heap.copy(built, unlinked, rows * ROW_BYTES);
    heap.fill(slots, slotCount * SLOT_BYTES);
    kernels.buildTable(table, built, rows);
  },
  'probe it'() {
    if (kernels.probeTable(0, table, hashes, rows, out, spare) !== rows) throw new Error('a key was not found');
  },
  'gather integers': () => kernels.gather(4, hashes, integers.values, rows, out),
  'parse integers'() {
    if (kernels.parseText(Syntax.Integer, Kind.Int32, 0, 0, false, digits.values, 0, rows, out) !== NO_ROW)
      throw new Error('an integer was refused');
  },
};

await reportRates('kernels', [
  ...Object.entries(cases).map(([name, run]) => ({ name, rows, run: () => void run() })),
  { name: 'checksum a page', bytes: PAGE_BYTES, run: () => void kernels.checksumPage(built) },
]);
