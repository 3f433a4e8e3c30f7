/** The directory blocks of formats 1 and 2. Each of their four encodings is a special case of one of today's. */
import type { Extent } from '../../catalog/schema.js';
import {
  Encoding,
  SEGMENT_BASE,
  SEGMENT_BITS,
  SEGMENT_ENCODING,
  SEGMENT_END,
  SEGMENT_ENTRY_COUNT,
  SEGMENT_KIND,
  SEGMENT_NULL_COUNT,
  SEGMENT_NULLS,
  SEGMENT_ROW_COUNT,
  SEGMENT_SCALE,
  SEGMENT_START,
  SEGMENT_STORED_BYTES,
  SEGMENT_TABLE,
  SEGMENT_TEXT,
  SEGMENT_TEXT_BYTES,
  SEGMENT_VALUES,
} from '../../kernels/segment-abi.js';
import { kindOf, type SqlType } from '../../types/index.js';
import { valueFromJson } from '../../vector/value.js';
import type { RowGroup } from './row-group.js';
import { bytesOf, makeSegment, type Segment } from './segment.js';

const ENCODINGS = {
  plain: Encoding.Plain,
  narrow: Encoding.Integers,
  text: Encoding.Text,
  dictionary: Encoding.Dictionary,
};

/** Its values, offsets or codes come first, then a dictionary's offsets, then any text, and then the bitmap of NULLs. */
interface JsonSegment {
  readonly encoding: keyof typeof ENCODINGS;
  readonly offset: number;
  /** Of all but the bitmap. */
  readonly valueBytes: number;
  /** The bytes of one value, offset or code. */
  readonly width: number;
  readonly entryCount?: number;
  readonly nullCount: number;
  readonly min: string | boolean | null;
  readonly max: string | boolean | null;
}

interface JsonBlock {
  readonly previous?: Extent;
  readonly groups: readonly (Omit<RowGroup, 'segmentAt'> & { readonly segments: readonly JsonSegment[] })[];
}

function segmentOf(json: JsonSegment, rowCount: number, type: SqlType): Segment {
  const { encoding, offset, width, nullCount, entryCount = 0 } = json;
  const table = offset + width * rowCount;
  const text = table + 4 * (entryCount + 1);
  const nulls = offset + json.valueBytes;
  const fields = new DataView(new ArrayBuffer(SEGMENT_STORED_BYTES));
  const set = (field: number, value: number): void => fields.setInt32(field, value, true);
  fields.setUint8(SEGMENT_ENCODING, ENCODINGS[encoding]);
  fields.setUint8(SEGMENT_BITS, 8 * width);
  fields.setUint8(SEGMENT_KIND, kindOf(type));
  if (encoding === 'narrow') fields.setBigInt64(SEGMENT_BASE, BigInt(json.min as string), true);
  set(SEGMENT_START, offset);
  set(SEGMENT_END, nulls + (nullCount && Math.ceil(rowCount / 8)));
  set(SEGMENT_ROW_COUNT, rowCount);
  set(SEGMENT_SCALE, 1);
  set(SEGMENT_NULL_COUNT, nullCount);
  set(SEGMENT_ENTRY_COUNT, entryCount);
  if (encoding === 'text') set(SEGMENT_TEXT_BYTES, nulls - text);
  if (encoding === 'dictionary') set(SEGMENT_TEXT_BYTES, Math.ceil((nulls - text) / entryCount) * rowCount);
  set(SEGMENT_VALUES, offset);
  set(SEGMENT_TABLE, table);
  set(SEGMENT_TEXT, text);
  set(SEGMENT_NULLS, nulls);
  return makeSegment(bytesOf(fields), valueFromJson(json.min, type), valueFromJson(json.max, type));
}

export function parseJsonBlock(json: string, types: readonly SqlType[]): { previous?: Extent; groups: RowGroup[] } {
  const block: JsonBlock = JSON.parse(json);
  const groups = block.groups.map(({ segments, ...group }): RowGroup => {
    const converted: Segment[] = [];
    const segmentAt = (column: number): Segment => {
      converted[column] ??= segmentOf(segments[column], group.rowCount, types[column]);
      return converted[column];
    };
    return { ...group, segmentAt };
  });
  return { previous: block.previous, groups };
}
