/** Like abi.ts, for the kernels that read and write files. */

/** Why a tokeniser stopped. */
export enum Stop {
  Full = 0,
  NeedsBytes = 1,
  FieldCount = 2,
  OpenQuote = 3,
  AfterQuote = 4,
  NewKey = 5,
  NotAnObject = 6,
  BadJson = 7,
}

/* A tokeniser's state, in fields of 32 bits: the next record's address, the lines before it, and why it stopped there. */
export const TEXT_POSITION = 0;
export const TEXT_LINES = 4;
export const TEXT_STOP = 8;
/* More about that record. CSV: its fields, its end and its lines. JSON: the length, address and line of a key or a fault. */
export const TEXT_STOP_COUNT = 12;
export const TEXT_STOP_ADDRESS = 16;
export const TEXT_STOP_LINES = 20;
/* The dialect. A byte that it lacks is NO_BYTE, and a text for NULL that it lacks has length 0. */
export const TEXT_DELIMITER = 24;
export const TEXT_QUOTE = 28;
export const TEXT_ESCAPE = 32;
export const TEXT_HABITS = 36;
export const TEXT_NULL_ADDRESS = 40;
export const TEXT_NULL_LENGTH = 44;
export const TEXT_STATE_BYTES = 48;

/** Never part of UTF-8. */
export const NO_BYTE = 0xff;

export enum Habit {
  Json = 1,
  Trims = 2,
  SkipsEmptyRows = 4,
  /** NA and NULL are missing values in a column that is not text. */
  HasMarkers = 8,
  /** An empty field in a column of text is the empty text, and not NULL. */
  KeepsEmpty = 16,
}

/** A field is an address and a length. The length's two top bits say whether it was quoted, and whether it has escapes. */
export const FIELD_BYTES = 8;

/** What a run of fields turned out to have. */
export enum FieldTrait {
  Null = 1,
  Quoted = 2,
}

/* One spelling of a JSON key. */
export const KEY_ADDRESS = 0;
export const KEY_LENGTH = 4;
export const KEY_COLUMN = 8;
export const KEY_BYTES = 12;

/* What has been seen of a column's numbers. */
export const NUMBER_TRAITS = 0;
export const NUMBER_WHOLE_DIGITS = 4;
export const NUMBER_FRACTION_DIGITS = 8;
export const NUMBER_SURVEY_BYTES = 12;
/** The longest number with separators that is read. */
export const MAX_SPELLED_BYTES = 80;

export enum NumberTrait {
  Digits = 1,
  Fraction = 2,
  /** An exponent, NaN or an infinity. */
  Floating = 4,
  TooLongForDouble = 8,
  Beyond32Bits = 16,
  Beyond64Bits = 32,
  /** A point or a comma, in either role. */
  Punctuated = 64,
  /** Grouped by points or plain spaces, as addresses and telephone numbers also are. */
  OddlyGrouped = 128,
  Ungrouped = 256,
  Plus = 512,
  Minus = 1024,
  /** More significant digits than any double needs, which a double therefore rounds away. */
  LongFraction = 2048,
}

/** Among the bits of `surveyFractions`, a fraction that ends in a zero. */
export const PADDED_FRACTION = 1;
export const ANY_FRACTION = -1;

/** Of the three parts of a date that is all digits. */
export enum DateOrder {
  Ymd = 0,
  Dmy = 1,
  Mdy = 2,
}

export enum DatetimeTrait {
  Time = 1,
  /** Another order would give another date. */
  OrderMatters = 2,
  Dotted = 4,
  NotIso = 8,
  Zone = 16,
}

/** How a column's texts go into a record. */
export enum Style {
  Bare = 0,
  /** Quoted when it must be. */
  Csv = 1,
  /** Also with an apostrophe before what a spreadsheet would run. */
  CsvInert = 2,
  JsonText = 3,
  /** NaN and the infinities are quoted, since JSON lacks them. */
  JsonDouble = 4,
  /** Quoted, with T before the time. */
  JsonDatetime = 5,
}

/* A column to be written, and the bytes that go before each of its values. */
export const OUT_VIEWS = 0;
export const OUT_NULLS = 4;
export const OUT_STYLE = 8;
export const OUT_LEAD = 16;
export const OUT_BYTES = 32;
