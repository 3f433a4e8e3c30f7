/** What the aggregation kernels and their callers agree on. Both compilers read this file, so it imports nothing. */

/* A group table. Fields have 32 bits unless noted. */
/** Cursors: over the page that takes new groups, and over the room for the texts that states point to. */
export const GROUPS_PAGE = 0;
export const GROUPS_TEXT = 16;
export const GROUPS_SLOTS = 32;
export const GROUPS_SLOT_COUNT = 36;
export const GROUPS_COUNT = 40;
/** Up to this many groups are known to fit the budget. */
export const GROUPS_LIMIT = 44;
/** Column descriptors. */
export const GROUPS_KEYS = 48;
export const GROUPS_KEY_COUNT = 52;
/** The row that a new group starts as, and its size. */
export const GROUPS_BLANK = 56;
export const GROUPS_FIXED_BYTES = 60;
/** Whether rows state their size. */
export const GROUPS_HAS_TEXT = 64;
/** Whether equal hashes mean equal keys, as long as no key has been NULL. */
export const GROUPS_HASH_IS_KEY = 68;
/** Callbacks that make room: for a row of so many bytes, for so many bytes of text, and for so many more groups' slots. */
export const GROUPS_ADD_PAGE = 72;
export const GROUPS_ADD_TEXT = 76;
export const GROUPS_ADD_SLOTS = 80;
/** A double: the rows that the groups have taken in. */
export const GROUPS_MERGED_ROWS = 88;
export const GROUPS_BYTES = 96;

/* A group memo. It is followed by its keys. */
export const MEMO_ENTRIES = 0;
/** Whether the entries and the keys' ranges hold. */
export const MEMO_IS_VALID = 4;
/** The entries that the rows so far have paid for clearing. */
export const MEMO_CREDIT = 8;
/** Batches for which it is not tried. */
export const MEMO_SKIPPED = 12;
/** Whether it knows every group in its table. A key that it does not know is then new. */
export const MEMO_IS_COMPLETE = 16;
/** Callbacks, which give the entries or 0: for so many empty ones, and for so many more at the end or, if negative, the start. */
export const MEMO_RESERVE = 20;
export const MEMO_EXTEND = 24;
export const MEMO_KEY_COUNT = 28;
export const MEMO_KEYS = 32;

/* One key of a memo, in the present batch: integers, flags, or a dictionary's codes. */
export const MEMO_KEY_KIND = 0;
export const MEMO_KEY_VALUES = 4;
export const MEMO_KEY_NULLS = 8;
/** Both are 0 unless the values are codes. */
export const MEMO_KEY_DICTIONARY = 12;
export const MEMO_KEY_ENTRY_COUNT = 16;
/** The values that the memo covers: so many from the least, which has 64 bits, on. NULL comes after them, if it is covered. */
export const MEMO_RANGE_SIZE = 20;
export const MEMO_RANGE_LEAST = 24;
export const MEMO_RANGE_DICTIONARY = 32;
export const MEMO_RANGE_HAS_NULL = 36;
export const MEMO_KEY_BYTES = 40;
