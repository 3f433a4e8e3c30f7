/**
 * What the segment kernels and their callers agree on. Both compilers read this file, so it imports nothing.
 * The enums and a descriptor's stored fields are part of the file format: docs/internals/storage.md.
 */

/** How a segment's values follow from its arrays. All but the first three have one packed integer for each row. */
export enum Encoding {
  /** The values lie as in a vector. */
  Plain = 0,
  Bitmap = 1,
  /** 128-bit integers, each in 64 bits. */
  LowHalves = 2,
  /** base + scale * packed */
  Integers = 3,
  /** (base + packed) / scale */
  Doubles = 4,
  /** The packed integers are codes. The table has the entries' 32-bit offsets in the text. */
  Dictionary = 5,
  /** The packed integers are offsets in the text, with one more for its end. */
  Text = 6,
  /** As Text, but each byte of the text stands for one of the table's symbols. */
  Fsst = 7,
}

/** How unsigned 32-bit integers are packed. Each way finds any row's integer without a search. */
export enum Packing {
  /** One after another, lowest bit first. With 0 bits, all are 0. */
  Fixed = 0,
  /** Each block has its least integer in 32 bits, and then the rows' differences from that. */
  Delta = 1,
  /** One integer for each run of equal ones. Each block has an entry at SEGMENT_RUNS. */
  Runs = 2,
}

export const BLOCK_ROWS = 64;
export const DELTA_BASE_BYTES = 4;
/** A 64-bit map of the rows that start a run, and the 32-bit count of the runs that start before the block. */
export const RUN_ENTRY_BYTES = 12;
export const RUN_ENTRY_COUNT = 8;
/** A packed integer of so many bits lies within 4 bytes. Wider ones take 32. */
export const MAX_PACKED_BITS = 25;

export const MAX_DICTIONARY_ENTRIES = 16_384;
export const MAX_DICTIONARY_BYTES = 262_144;
/** Room for `openDictionary` to remember a dictionary in. A larger one gets a new id every time. */
export const DICTIONARY_MEMO_BYTES = 16_384;

/** An FSST table: 256 symbols of 8 bytes, and then their lengths. */
export const SYMBOL_LENGTHS = 2048;
export const SYMBOL_TABLE_BYTES = 2304;
/** What a column's encoder keeps between row groups: a table, and how well it did. It starts as zeros. */
export const SYMBOL_MEMO_BYTES = 2320;

/* A segment descriptor: all that a kernel needs to decode one column of one row group. Fields have 32 bits unless noted. */
export const SEGMENT_BYTES = 80;
/** 8 bits each */
export const SEGMENT_ENCODING = 0;
export const SEGMENT_PACKING = 1;
export const SEGMENT_BITS = 2;
export const SEGMENT_KIND = 3;
/** The segment's place in its row group. */
export const SEGMENT_START = 4;
export const SEGMENT_END = 8;
export const SEGMENT_ROW_COUNT = 12;
/** 64 bits */
export const SEGMENT_BASE = 16;
export const SEGMENT_SCALE = 24;
export const SEGMENT_NULL_COUNT = 28;
export const SEGMENT_ENTRY_COUNT = 32;
/** Of all the rows' texts, and of the longest, when decoded. Format 2 has only an estimate of the first, and 0 for the second. */
export const SEGMENT_TEXT_BYTES = 36;
export const SEGMENT_LONGEST_TEXT = 40;
/**
 * The arrays. On disk these are places in the row group. In memory they are addresses, or where the arrays would start
 * if all their pages had been read.
 */
export const SEGMENT_VALUES = 44;
export const SEGMENT_RUNS = 48;
export const SEGMENT_TABLE = 52;
export const SEGMENT_TEXT = 56;
/** The last array: a bitmap with 1 for NULL. When no row is NULL, it is empty on disk and 0 in memory. */
export const SEGMENT_NULLS = 60;
/** The fields up to here are stored in a directory. */
export const SEGMENT_STORED_BYTES = 64;
/** A dictionary's entries as views, or 0 when `decodeCodes` gives no codes. */
export const SEGMENT_ENTRIES = 64;
/** 0 without entries. While it stays the same, so does the text that each code stands for. */
export const SEGMENT_DICTIONARY_ID = 68;
