import { INLINE_TEXT_BYTES } from '../../kernels/abi.js';
import type { Pointer } from '../../kernels/pointer.js';
import {
  RESIDENT,
  WRITER_BUCKET_COUNT,
  WRITER_BUCKETS,
  WRITER_BYTE_TOTAL,
  WRITER_BYTES,
  WRITER_COLUMN_COUNT,
  WRITER_COLUMNS,
  WRITER_CUTOFF,
  WRITER_FIXED_BYTES,
  WRITER_FULL_BUCKET,
  WRITER_HEADER_BYTES,
  WRITER_MAKE_ROOM,
  WRITER_ROW_TOTAL,
  WRITER_SEED,
  WRITER_STORE,
} from '../../kernels/rows-abi.js';
import { describeColumns, type Selected, textSizes } from '../../pipeline/columns.js';
import type { Rows } from '../../pipeline/rows.js';
import type { Int } from '../../wasm/terms.js';
import type { OperatorContext } from '../context.js';
import type { Buckets } from './buckets.js';
import type { RowLayout } from './layout.js';
import type { RowStore } from './row-store.js';

const GREATEST_HASH = 2 ** 32 - 1;

/**
 * The end of a pipeline that keeps its rows: in a store, in buckets, or in both. Each row is encoded straight
 * into its place. TypeScript runs only when a page or a write buffer is full.
 */
export class RowWriter {
  private readonly layout: RowLayout;
  private readonly context: OperatorContext;
  private readonly pointer: Pointer;
  private partitioner: Buckets | undefined;

  /** `onRefused` is called when the store's budget is used up. It must make room or call `spillTo`; the row is then tried again. */
  constructor(layout: RowLayout, context: OperatorContext, store?: RowStore, onRefused?: () => void) {
    const { allocator, heap } = context;
    this.layout = layout;
    this.context = context;
    this.pointer = allocator.zeroed(WRITER_BYTES);
    const makeRoom = (rowBytes: number): number => {
      const bucket = heap.int32(this.pointer + WRITER_FULL_BUCKET);
      if (bucket !== RESIDENT) (this.partitioner as Buckets).makeRoom(bucket, rowBytes);
      else if (!(store as RowStore).makeRoom(rowBytes, !onRefused)) onRefused?.();
      return 0;
    };
    this.set(WRITER_COLUMNS, layout.columns.pointer);
    this.set(WRITER_COLUMN_COUNT, layout.kinds.length);
    this.set(WRITER_HEADER_BYTES, layout.headerBytes);
    this.set(WRITER_FIXED_BYTES, layout.fixedBytes);
    this.set(WRITER_STORE, store?.cursor.pointer ?? 0);
    this.set(WRITER_MAKE_ROOM, allocator.callback(makeRoom));
  }

  get rowCount(): number {
    return this.context.heap.view.getFloat64(this.pointer + WRITER_ROW_TOTAL, true);
  }

  get byteCount(): number {
    return this.context.heap.view.getFloat64(this.pointer + WRITER_BYTE_TOTAL, true);
  }

  /** From now on only the rows whose scrambled hash is below `cutoff` go to the store. */
  spillTo(partitioner: Buckets, cutoff = 0): void {
    this.partitioner = partitioner;
    this.set(WRITER_BUCKETS, partitioner.buckets[0].pointer);
    this.set(WRITER_BUCKET_COUNT, partitioner.buckets.length);
    this.set(WRITER_SEED, partitioner.seed);
    this.set(WRITER_CUTOFF, Math.min(cutoff, GREATEST_HASH));
  }

  /** Generates the code that writes a batch, or its selected rows. There is a hash for each row of the whole batch. */
  append(rows: Rows, hashes: Int = 0, selection: Selected = { rows: 0, count: rows.count }): void {
    const { code } = rows;
    const { context, layout, pointer } = this;
    const columns = rows.firstColumns(layout.kinds.length);
    const sizes = textSizes(code, columns, rows.count, INLINE_TEXT_BYTES);
    describeColumns(code, layout.columns.pointer, columns);
    if (context.tally) {
      context.count(code, 'encodedRows', selection.count);
      context.count(code, 'formatBytes', code.kernels.formatBytesOf(pointer, selection.rows, selection.count));
    }
    code.kernels.encodeRows(pointer, hashes, sizes, selection.rows, selection.count);
  }

  private set(field: number, value: number): void {
    this.context.heap.setInt32(this.pointer + field, value);
  }
}
