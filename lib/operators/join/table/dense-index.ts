/** What a join table uses in place of slots when its one integer key is dense. kernels/assembly/join/dense.ts has the idea. */
import { Kind } from '../../../kernels/abi.js';
import {
  TABLE_CHAINED,
  TABLE_DENSE_WORDS,
  TABLE_HEADS,
  TABLE_KEY_COUNT,
  TABLE_KEY_KIND,
  TABLE_SPAN,
} from '../../../kernels/join-abi.js';
import { vectorOf } from '../../../vector/vector.js';
import type { Task } from '../../stream.js';
import { DenseColumns } from './dense-columns.js';
import type { JoinTable } from './table.js';

/** The bitmap takes a quarter of a byte for each possible key, so this keeps the index within a hash table's memory. */
const MAX_SPAN_PER_ROW = 48;
/** A bitmap this short is as small as a vector in flight, whatever the rows. */
const FREE_SPAN = 32_768;
const NO_BOUNDS = [2n ** 63n - 1n, -(2n ** 63n)];

/** How many keys are possible between the least and the greatest, or 0 unless the keys are dense integers. */
function* spanOf(table: JoinTable): Task<number> {
  const { context, descriptor, join, rows } = table;
  const kind = table.get(TABLE_KEY_KIND);
  const isInteger = join.plan.buildKeys.length === 1 && (kind === Kind.Int32 || kind === Kind.Int64);
  if (!isInteger || rows.rowCount === 0 || context.query.debug.collidingHashes) return 0;
  const bounds = vectorOf(Kind.Int64, NO_BOUNDS, table.allocator).values;
  const maxSpan = Math.min(MAX_SPAN_PER_ROW * rows.rowCount + FREE_SPAN, 2 ** 30);
  let distance = 0;
  yield* table.eachPage(({ start, rowCount }) => {
    distance = context.kernels.boundKeys(descriptor, start, rowCount, bounds, maxSpan);
    return distance < maxSpan;
  });
  return distance < maxSpan ? distance + 1 : 0;
}

/** Does nothing unless the keys are dense. Returns the columns, if probes are to read those and not the rows. */
export function* indexDensely(table: JoinTable, mayUseColumns: boolean): Task<DenseColumns | undefined> {
  const { allocator, context, descriptor, rows } = table;
  const { kernels } = context;
  const span = yield* spanOf(table);
  if (span === 0) return undefined;
  const wordCount = (span >> 5) + 1;
  const words = allocator.zeroed(8 * wordCount);
  table.set(TABLE_SPAN, span);
  table.set(TABLE_DENSE_WORDS, words);
  yield* table.eachPage(({ start, rowCount }) => kernels.markKeys(descriptor, start, rowCount));
  const keyCount = kernels.countKeys(words, wordCount);
  table.set(TABLE_KEY_COUNT, keyCount);
  table.set(TABLE_CHAINED, Number(keyCount < rows.rowCount));
  const columns = mayUseColumns && keyCount === rows.rowCount ? DenseColumns.of(table) : undefined;
  if (columns) return columns;
  table.set(TABLE_HEADS, allocator.zeroed(4 * keyCount));
  yield* table.eachPage(({ start, rowCount }) => kernels.chainByRank(descriptor, start, rowCount));
  return undefined;
}
