/** What the kernels that write and sort rows share with their callers. */

/* A row writer. Fields are 32 bits, unless they say otherwise. */
export const WRITER_COLUMNS = 0;
export const WRITER_COLUMN_COUNT = 4;
export const WRITER_HEADER_BYTES = 8;
export const WRITER_FIXED_BYTES = 12;
/** The cursor into the store's last page. */
export const WRITER_STORE = 16;
/** The cursors into the buckets' write buffers. Their count is 0 while every row goes to the store. */
export const WRITER_BUCKETS = 20;
export const WRITER_BUCKET_COUNT = 24;
export const WRITER_SEED = 28;
export const WRITER_CUTOFF = 32;
/** The callback that is given the size of a row for which there is no room. */
export const WRITER_MAKE_ROOM = 36;
/** That row's bucket, or RESIDENT. */
export const WRITER_FULL_BUCKET = 40;
/** Doubles: all that has been written. */
export const WRITER_ROW_TOTAL = 48;
export const WRITER_BYTE_TOTAL = 56;
export const WRITER_BYTES = 64;

export const RESIDENT = -1;

/*
 * A sort's splitter. It has the greatest prefix of each range but the last, and a guide: for each value of a prefix's
 * distance from the first bound, shifted right, a byte with the first range that the prefix can be in.
 */
export const MAX_RANGES = 256;
export const GUIDE_ENTRIES = 16_384;
export const SPLITTER_SHIFT = 0;
export const SPLITTER_BOUNDS = 8;
export const SPLITTER_GUIDE = SPLITTER_BOUNDS + 8 * MAX_RANGES;
export const SPLITTER_BYTES = SPLITTER_GUIDE + GUIDE_ENTRIES;
