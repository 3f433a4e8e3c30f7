/** Copies the columns of one Arrow record batch into a node's vectors, a slice at a time. */
import { isUtf8 } from 'node:buffer';
import { type Vector as ArrowVector, type Data, DataType, type Int, type Timestamp, util } from 'apache-arrow';
import { GammaError, SqlState } from '../../error.js';
import { FIRST_DAY, Kind, LAST_DAY, NO_ROW, VIEW_BYTES } from '../../kernels/abi.js';
import type { Pointer } from '../../kernels/pointer.js';
import {
  decimal,
  definitionOf,
  formatType,
  kindOf,
  MICROS_PER_DAY,
  type SqlType,
  sameType,
  widthOf,
} from '../../types/index.js';
import type { Arena } from '../../vector/arena.js';
import { castVector } from '../../vector/cast.js';
import { gatherVector, mergeNulls, nullVector, type Vector } from '../../vector/vector.js';
import { isBinary, isDayCount, sqlTypeOf } from './types.js';

/** How to reach our unit from Arrow's, and the values of Arrow's that we can hold. */
interface Scaling {
  readonly least: bigint;
  readonly most: bigint;
  readonly multiplier: bigint;
  readonly divisor: bigint;
}

const ANY: Scaling = { least: -(2n ** 63n), most: 2n ** 63n - 1n, multiplier: 1n, divisor: 1n };
const MS_PER_DAY = MICROS_PER_DAY / 1000n;
/** Short of the greatest 64-bit number, which some writers use for infinity. */
const LAST_MICROS = ANY.most - MICROS_PER_DAY;

function scalingOf(type: DataType): Scaling {
  if (DataType.isDate(type)) {
    const divisor = isDayCount(type) ? 1n : MS_PER_DAY;
    return { least: BigInt(FIRST_DAY) * divisor, most: BigInt(LAST_DAY + 1) * divisor - 1n, multiplier: 1n, divisor };
  }
  if (!DataType.isTimestamp(type)) return ANY;
  const multiplier = [1_000_000n, 1000n, 1n][(type as Timestamp).unit];
  if (!multiplier) return { ...ANY, divisor: 1000n };
  return {
    least: (BigInt(FIRST_DAY) * MICROS_PER_DAY) / multiplier,
    most: LAST_MICROS / multiplier,
    multiplier,
    divisor: 1n,
  };
}

/** Rows of one column. `place` names a row in a message. */
interface Slice {
  readonly data: Data;
  /** The name of the field's extension type, if it has one. */
  readonly extension: string | undefined;
  readonly first: number;
  readonly count: number;
  place(row: number): string;
}

function damaged({ place }: Slice, row = 0): GammaError {
  return new GammaError(SqlState.badCopyFileFormat, `${place(row)}: the file is damaged`);
}

function copyIn(source: ArrayBufferView, start: number, byteCount: number, slice: Slice, arena: Arena): Pointer {
  if (!(start >= 0 && byteCount >= 0 && start + byteCount <= source.byteLength)) throw damaged(slice);
  const target = arena.allocate(byteCount);
  arena.heap.bytes.set(new Uint8Array(source.buffer, source.byteOffset + start, byteCount), target);
  return target;
}

function flagsOf(bits: ArrayBufferView, invert: boolean, slice: Slice, arena: Arena): Pointer {
  // Slicing Arrow data moves its values, but not its bitmaps.
  const [first, count] = [slice.data.offset + slice.first, slice.count];
  const copy = copyIn(bits, first >> 3, ((first & 7) + count + 7) >> 3, slice, arena);
  const flags = arena.allocate(count);
  arena.kernels.bitsToFlags(copy, first & 7, 0, count, invert, flags);
  return flags;
}

function integersOf(
  slice: Slice,
  type: DataType,
  nulls: Pointer,
  kind: Kind,
  scaling: Scaling,
  arena: Arena,
): Pointer | number[] {
  const { data, first, count } = slice;
  const width = DataType.isInt(type) ? type.bitWidth / 8 : isDayCount(type) ? 4 : 8;
  const source = copyIn(data.values, first * width, count * width, slice, arena);
  const isSigned = !DataType.isInt(type) || type.isSigned;
  if (scaling === ANY && isSigned && width === widthOf(kind) && !nulls) return source;
  const { least, most, multiplier, divisor } = scaling;
  const out = arena.allocate(count * widthOf(kind));
  const failed = arena.kernels.importIntegers(
    source,
    width,
    isSigned,
    nulls,
    count,
    least,
    most,
    multiplier,
    divisor,
    kind,
    out,
  );
  return failed === NO_ROW ? out : [failed];
}

function doublesOf(slice: Slice, arena: Arena): Pointer {
  const { data, first, count } = slice;
  const source: Float64Array | Float32Array | Uint16Array = data.values.subarray(first, first + count);
  if (source.length < count) throw damaged(slice);
  const out = arena.allocate(count * 8);
  const widened = source instanceof Uint16Array ? Float64Array.from(source, util.uint16ToFloat64) : source;
  new Float64Array(arena.heap.view.buffer, out, count).set(widened);
  return out;
}

export class ArrowColumns {
  /** For what all the slices of a batch share. It is reset for the next batch. */
  private readonly lasting: Arena;
  private readonly dictionaries = new Map<ArrowVector, Vector>();
  private readonly viewBuffers = new Map<Data, Pointer>();

  constructor(lasting: Arena) {
    this.lasting = lasting;
  }

  /** Dictionaries are kept while the batches share them. */
  startBatch(columns: readonly Data[]): void {
    const isShared = [...this.dictionaries.keys()].every((known) =>
      columns.some(({ dictionary }) => dictionary === known),
    );
    if (isShared && this.viewBuffers.size === 0) return;
    this.dictionaries.clear();
    this.viewBuffers.clear();
    this.lasting.reset();
  }

  read(slice: Slice, type: SqlType, arena: Arena): Vector {
    const { data, count } = slice;
    if (count === 0 || DataType.isNull(data.type)) return nullVector(kindOf(type), count, arena);
    const nulls = data.nullCount > 0 ? flagsOf(data.nullBitmap, true, slice, arena) : 0;
    if (data.dictionary) return this.lookUp(slice, nulls, type, arena);
    const stated = sqlTypeOf(data.type, slice.extension, true) as SqlType;
    // A column that has been widened takes a decimal of any length.
    const own =
      stated.name === 'decimal' && type.precision > stated.precision && type.scale === stated.scale
        ? decimal(type.precision, type.scale)
        : stated;
    const vector = { kind: kindOf(own), values: this.valuesOf(slice, nulls, own, arena), nulls };
    return sameType(own, type) ? vector : castVector(vector, count, own, type, arena);
  }

  private valuesOf(slice: Slice, nulls: Pointer, type: SqlType, arena: Arena): Pointer {
    const { data, first, count } = slice;
    const kind = kindOf(type);
    if (kind === Kind.Text) return this.textsOf(slice, nulls, arena);
    const { decode } = definitionOf(type).arrow;
    if (decode) {
      const [width, out] = [widthOf(kind), arena.allocate(count * widthOf(kind))];
      const values = copyIn(data.values, first * width, count * width, slice, arena);
      decode({ kernels: arena.kernels, kind, values, nulls, count, out });
      if (nulls) arena.kernels.clearNulls(width, out, nulls, count);
      return out;
    }
    if (kind === Kind.Bool || kind === Kind.Float64) {
      const values = kind === Kind.Bool ? flagsOf(data.values, false, slice, arena) : doublesOf(slice, arena);
      if (nulls) arena.kernels.clearNulls(widthOf(kind), values, nulls, count);
      return values;
    }
    let values: Pointer | number[];
    if (type.name === 'decimal') {
      const { bitWidth, isSigned = true } = data.type as Int;
      const [width, out] = [bitWidth / 8, arena.allocate(count * widthOf(kind))];
      const source = copyIn(data.values, first * width, count * width, slice, arena);
      const failed = arena.kernels.importDecimals(source, width, isSigned, nulls, count, type.precision, kind, out);
      values = failed === NO_ROW ? out : [failed];
    } else values = integersOf(slice, data.type, nulls, kind, scalingOf(data.type), arena);
    if (typeof values === 'number') return values;
    const code = type.name === 'decimal' ? SqlState.numericValueOutOfRange : SqlState.datetimeFieldOverflow;
    throw new GammaError(code, `${slice.place(values[0])}: the value is out of range for type ${formatType(type)}`);
  }

  private textsOf(slice: Slice, nulls: Pointer, arena: Arena): Pointer {
    const { data, first, count } = slice;
    const { kernels, heap } = arena;
    let [views, failed, bytes, byteCount] = [0, NO_ROW, 0, 0];
    if (DataType.isUtf8View(data.type) || DataType.isBinaryView(data.type)) {
      views = copyIn(data.values, first * VIEW_BYTES, count * VIEW_BYTES, slice, arena);
      failed = kernels.importViews(views, nulls, count, this.buffersOf(slice), data.variadicBuffers.length);
      if (failed === NO_ROW) {
        bytes = arena.allocate(kernels.totalTextBytes(views, count));
        byteCount = kernels.viewsToOffsets(views, count, arena.allocate(4 * count + 4), bytes);
      }
    } else {
      const offsets: Int32Array | BigInt64Array = data.valueOffsets;
      const width = offsets.BYTES_PER_ELEMENT;
      const copy = copyIn(offsets, first * width, (count + 1) * width, slice, arena);
      byteCount = Number(offsets[first + count]) - Number(offsets[first]);
      bytes = copyIn(data.values, Number(offsets[first]), byteCount, slice, arena);
      views = arena.allocate(count * VIEW_BYTES);
      failed = kernels.importTexts(copy, width, nulls, count, bytes, views);
    }
    if (failed === NO_ROW && isUtf8(heap.slice(bytes, byteCount))) return views;
    if (!isBinary(data.type)) throw damaged(slice, Math.max(0, failed));
    throw new GammaError(
      SqlState.featureNotSupported,
      `${slice.place(Math.max(0, failed))}: binary values that are not text are not supported`,
    );
  }

  /** The address and length of each buffer that string views point into. */
  private buffersOf(slice: Slice): Pointer {
    const { lasting } = this;
    const { variadicBuffers } = slice.data;
    let table = this.viewBuffers.get(slice.data);
    if (table) return table;
    table = lasting.allocate(8 * variadicBuffers.length);
    for (const [index, buffer] of variadicBuffers.entries()) {
      const copy = copyIn(buffer, 0, buffer.length, slice, lasting);
      lasting.heap.setInt32(table + 8 * index, copy);
      lasting.heap.setInt32(table + 8 * index + 4, buffer.length);
    }
    this.viewBuffers.set(slice.data, table);
    return table;
  }

  /** A dictionary that grew by deltas is in chunks. A row that is NULL looks at entry 0, so there is always one. */
  private dictionaryOf({ data, extension, place }: Slice, type: SqlType): Vector {
    const { lasting } = this;
    const dictionary = data.dictionary as ArrowVector;
    const known = this.dictionaries.get(dictionary);
    if (known) return known;
    const whole = nullVector(kindOf(type), dictionary.length + 1, lasting);
    const width = widthOf(whole.kind);
    let at = 0;
    for (const chunk of dictionary.data) {
      const { values, nulls } = this.read(
        { data: chunk, extension, first: 0, count: chunk.length, place: () => place(0) },
        type,
        lasting,
      );
      lasting.heap.copy(whole.values + at * width, values, chunk.length * width);
      if (nulls) lasting.heap.copy(whole.nulls + at, nulls, chunk.length);
      else lasting.heap.fill(whole.nulls + at, chunk.length);
      at += chunk.length;
    }
    this.dictionaries.set(dictionary, whole);
    return whole;
  }

  private lookUp(slice: Slice, nulls: Pointer, type: SqlType, arena: Arena): Vector {
    const { data, count } = slice;
    const entries = this.dictionaryOf(slice, type);
    const inRange = { ...ANY, least: 0n, most: BigInt((data.dictionary as ArrowVector).length - 1) };
    const rows = integersOf(
      slice,
      (data.type as DataType & { indices: Int }).indices,
      nulls,
      Kind.Int32,
      inRange,
      arena,
    );
    if (typeof rows !== 'number') throw damaged(slice, rows[0]);
    const found = gatherVector(entries, { rows, count }, arena);
    if (nulls) arena.kernels.clearNulls(widthOf(found.kind), found.values, nulls, count);
    return { ...found, nulls: mergeNulls([found, { ...found, nulls }], count, arena) };
  }
}
