/** What the segment kernels and their callers agree on. Both compilers read this file, so it imports nothing. */

export enum Encoding {
  Plain = 0,
  Integers = 1,
  Text = 2,
  Dictionary = 3,
}

/* A segment descriptor: all that a kernel needs to decode one column of one row group. Fields have 32 bits unless noted. */
export const SEGMENT_BYTES = 96;
/** 8 bits */
export const SEGMENT_ENCODING = 0;
/** 8 bits: the width of a packed integer. */
export const SEGMENT_BITS = 2;
export const SEGMENT_NULL_COUNT = 12;
/** 64 bits: what packed integers are distances from. */
export const SEGMENT_BASE = 16;
export const SEGMENT_ENTRY_COUNT = 32;
export const SEGMENT_KIND = 48;
/** The addresses of the segment's arrays, or where they would start if all their pages had been read. */
export const SEGMENT_VALUES = 52;
export const SEGMENT_TABLE = 60;
export const SEGMENT_TEXT = 64;
/** 0 when no row is NULL. */
export const SEGMENT_NULLS = 68;
/** A dictionary's entries as views, or 0 when `decodeCodes` gives no codes. */
export const SEGMENT_ENTRIES = 72;
/** 0 without entries. While it stays the same, so does the text that each code stands for. */
export const SEGMENT_DICTIONARY_ID = 76;

/** Room for `openDictionary` to remember a dictionary in. A larger one gets a new id every time. */
export const DICTIONARY_MEMO_BYTES = 16_384;
