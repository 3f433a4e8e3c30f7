/** A row writer, as its kernel sees it. Fields are 32 bits, unless they say otherwise. */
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
