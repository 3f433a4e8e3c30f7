/** The structures that a join's TypeScript shares with its kernels. Each field is 32 bits, unless it says otherwise. */

/* The index of a join table. It has either slots or, for dense keys, the words of a bitmap. */
export const TABLE_SLOTS = 0;
export const TABLE_SLOT_COUNT = 4;
export const TABLE_BLOOM_WORDS = 8;
export const TABLE_BLOOM_WORD_COUNT = 12;
/** Counts down with each miss and up with each hit. Below zero, a Bloom filter would have paid for itself. */
export const TABLE_MISSES_LEFT = 16;
/** Whether any row links to another. */
export const TABLE_CHAINED = 20;
/** The mean size of a row if the rows are too many for the processor's cache, and otherwise 0. */
export const TABLE_FAR_ROW_BYTES = 24;
export const TABLE_DENSE_WORDS = 28;
/** The least key, in 64 bits, and how many keys are possible from there on. */
export const TABLE_LEAST = 32;
export const TABLE_SPAN = 40;
export const TABLE_KEY_COUNT = 44;
/** The address of the first row with each rank. Without these, a probe gives the ranks themselves. */
export const TABLE_HEADS = 48;
/** The first key's kind and field, and the size of every row or 0. */
export const TABLE_KEY_KIND = 52;
export const TABLE_KEY_FIELD = 56;
export const TABLE_ROW_BYTES = 60;
export const TABLE_BYTES = 64;

/** What a round of a join's results consists of. */
export enum Round {
  Pairs = 0,
  LoneProbeRows = 1,
  LoneBuildRows = 2,
}

/** Which rows of a side a join emits on their own. */
export enum Lone {
  None = 0,
  Unmatched = 1,
  Matched = 2,
  All = 3,
}

/* One step of a join, which is worked off in rounds. These fields are the same for every step: */
export const STEP_LONE_PROBE = 0;
export const STEP_LONE_BUILD = 4;
/** Whether a probe row needs no more than one partner. */
export const STEP_SETTLES = 8;
export const STEP_MARK_BIT = 12;
export const STEP_FIXED_BYTES = 16;
/** The most bytes of long texts in a round's build rows, or 0 if they need not be measured. */
export const STEP_BUILD_TEXT_BYTES = 20;
/* Its candidates. Those before FIRST have had their turn, and KEPT of them go on along their chains. */
export const STEP_HEAD_ROWS = 24;
export const STEP_HEADS = 28;
export const STEP_HEAD_COUNT = 32;
export const STEP_FIRST = 36;
export const STEP_KEPT = 40;
export const STEP_CHAINED = 44;
export const STEP_FETCHED_BYTES = 48;
export const STEP_MAX_PAIRS = 52;
/* The rows that it finishes. */
export const STEP_MATCHED = 56;
export const STEP_FINISHED_PROBE_COUNT = 60;
export const STEP_FINISHED_BUILD_ROWS = 64;
export const STEP_FINISHED_BUILD_COUNT = 68;
/* The present round. */
export const STEP_ROUND = 72;
export const STEP_PROBE_ROWS = 76;
export const STEP_BUILD_ROWS = 80;
/** Whether a probe row may be in two of its pairs. */
export const STEP_REPEATS = 84;
export const STEP_BYTES = 88;

/** While this many chains go on, all take one step together, so that their cache misses overlap. Fewer are walked one by one. */
export const LOCKSTEP_CHAINS = 512;
