/**
 * The numbers that kernels and their callers agree on. Both compilers read this file, so it imports nothing.
 */

/** How a value lies in memory. Several SQL types share one kind: DATE is an Int32 of days. */
export enum Kind {
  Bool = 0,
  Int32 = 1,
  Int64 = 2,
  Int128 = 3,
  Float64 = 4,
  Text = 5,
}

/** The bytes of one value. It is an enum because both compilers read an enum as an integer. */
export enum Width {
  Bits8 = 1,
  Bits32 = 4,
  Bits64 = 8,
  Bits128 = 16,
}

// @inline
export function widthOf(kind: Kind): Width {
  if (kind === Kind.Bool) return Width.Bits8;
  if (kind === Kind.Int32) return Width.Bits32;
  return kind === Kind.Int64 || kind === Kind.Float64 ? Width.Bits64 : Width.Bits128;
}

/** One bit for each outcome that satisfies the comparison: less, equal, greater. */
export enum Comparison {
  Less = 1,
  Equal = 2,
  LessOrEqual = 3,
  Greater = 4,
  NotEqual = 5,
  GreaterOrEqual = 6,
}

export enum Arithmetic {
  Add = 0,
  Subtract = 1,
  Multiply = 2,
  Divide = 3,
  Modulo = 4,
}

/** How a value is spelled as text. */
export enum Syntax {
  Boolean = 0,
  Integer = 1,
  Decimal = 2,
  Double = 3,
  Date = 4,
  Timestamp = 5,
}

/** What a kernel that can fail returns when it did not. Otherwise it returns the row at fault. */
export const NO_ROW = -1;

/*
 * A text value is a view of 16 bytes:
 *
 *   up to 12 bytes   | length | the bytes, padded with zeros        |
 *   longer           | length | first 4 bytes | address |     0     |
 *
 * In a vector the address is absolute. In a row it counts from the row's start, so a row can move.
 * A NULL holds the empty view.
 */
export const VIEW_BYTES = 16;
export const VIEW_INLINE = 4;
export const VIEW_ADDRESS = 8;
export const INLINE_TEXT_BYTES = 12;

/* A column descriptor, for kernels that loop over columns. Each field is 32 bits. */
export const COLUMN_KIND = 0;
export const COLUMN_VALUES = 4;
/** One byte a row, 1 for NULL. */
export const COLUMN_NULLS = 8;
/** Whether COLUMN_NULLS holds anything yet. */
export const COLUMN_HAS_NULLS = 12;
/** Where the column lies in a row, in bytes, and where its NULL flag does, in bits. */
export const COLUMN_FIELD = 16;
export const COLUMN_NULL_BIT = 20;
export const COLUMN_DESCENDING = 24;
export const COLUMN_NULLS_FIRST = 28;
export const COLUMN_BYTES = 32;

/*
 * A row, as hash tables, sorts and spill files hold it:
 *
 *   | hash or link | size, if it has text | NULL bits | fields | bytes of long texts |
 *
 * The first word holds the key's hash until the row enters a join table, and then the next row with that hash.
 */
export const ROW_HASH = 0;
export const ROW_LINK = 0;
export const ROW_SIZE = 4;

/** A hash table slot: a hash, then the address of a row. */
export const SLOT_BYTES = 8;
/** A sort entry: 8 bytes that order as the first key does, then the address of a row. */
export const SORT_ENTRY_ROW = 8;
export const SORT_ENTRY_BYTES = 12;

/* A cursor over a buffer that a kernel fills or drains. */
export const CURSOR_POSITION = 0;
export const CURSOR_END = 4;
export const CURSOR_ROWS = 8;
export const CURSOR_BYTES = 16;

/* Where an Arrow record batch message keeps the fields that differ from packet to packet. */
export const PACKET_METADATA_BYTES = 4;
export const PACKET_BODY_BYTES = 40;
export const PACKET_ROWS = 72;
export const PACKET_COLUMNS = 88;
/** A column's entry is its rows and NULLs, a buffer's its offset and length: two 64-bit numbers either way. */
export const PACKET_ENTRY_BYTES = 16;

export const PAGE_BYTES = 8192;

/*
 * A page of a B+tree. Slots grow up from the header and cells down from the end, with no gaps between cells.
 *
 *   | checksum | page id | LSN | level | entries | start of the cells | a 16-bit slot for each entry, in key order |
 *   a cell:    | key's length | value's length | key | value |
 */
export const TREE_CHECKSUM = 0;
export const TREE_PAGE_ID = 4;
export const TREE_LSN = 8;
export const TREE_LEVEL = 16;
export const TREE_COUNT = 18;
export const TREE_CELLS = 20;
export const TREE_SLOTS = 24;
export const CELL_VALUE_LENGTH = 2;
export const CELL_KEY = 4;

/** In an index key, the byte before each column. NULL sorts last. */
export const KEY_PRESENT = 1;
export const KEY_NULL = 2;

/** 0001-01-01 and 9999-12-31, in days from 1970-01-01. */
export const FIRST_DAY = -719_162;
export const LAST_DAY = 2_932_896;

export enum DateField {
  Year = 0,
  Quarter = 1,
  Month = 2,
  Week = 3,
  Day = 4,
  Hour = 5,
  Minute = 6,
  Second = 7,
  Microsecond = 8,
  DayOfWeek = 9,
  IsoDayOfWeek = 10,
  DayOfYear = 11,
  IsoYear = 12,
  Decade = 13,
  Century = 14,
}

export enum MathFunction {
  Abs = 0,
  Round = 1,
  Trunc = 2,
  Floor = 3,
  Ceil = 4,
  Sqrt = 5,
  Cbrt = 6,
  Exp = 7,
  Ln = 8,
  Log10 = 9,
  Sin = 10,
  Cos = 11,
  Tan = 12,
  Asin = 13,
  Acos = 14,
  Atan = 15,
  Atan2 = 16,
  Power = 17,
  RoundTo = 18,
  TruncTo = 19,
}

/** The running aggregates of a window. */
export enum Scan {
  First = 0,
  Sum = 1,
  SumPairs = 2,
  Min = 3,
  Max = 4,
}
