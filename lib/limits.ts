/** The sizes and limits of the engine, in one place. */
export const KIB = 1024;
export const MIB = 1024 * KIB;

export const MAX_NODES = 64;

/**
 * The most rows in a vector. Each batch costs a few microseconds of JavaScript, and against 2,048 rows this takes a
 * tenth or more off joins of narrow rows; 16,384 gains nothing further.
 */
export const VECTOR_ROWS = 8192;
/** A source makes its vectors shorter, down to one row, if their texts would take more than this together. */
export const VECTOR_TEXT_BYTES = 512 * KIB;
/** Vectors are this short for wide rows, which would leave the processor's cache, and on nodes with little memory. */
export const SHORT_VECTOR_ROWS = 2048;
const LONG_VECTORS_FROM_BYTES = 24 * MIB;
/** The most values in the vectors of one batch. Each takes up to 16 bytes. */
const BATCH_VALUES = 128 * KIB;

/** `columnCount` is that of the query's widest operator, which is given as many rows at once as its source makes. */
export function vectorRowsFor(nodeMemoryBytes: number, columnCount: number): number {
  const rowCount = nodeMemoryBytes < LONG_VECTORS_FROM_BYTES ? SHORT_VECTOR_ROWS : VECTOR_ROWS;
  return Math.min(rowCount, Math.ceil(BATCH_VALUES / columnCount));
}

/** Reading at random within this many bytes is several times as fast as within many more, as caches and page tables cover them. */
export const CACHED_BYTES = 4 * MIB;

/** Addresses stay below 2^31, where JavaScript keeps them as small integers. */
export const MAX_HEAP_BYTES = 2047 * MIB;
/** What a node may use of a larger budget. The rest of its heap is for fragmentation and data in flight. */
export const MAX_NODE_MEMORY_BYTES = 1536 * MIB;
export const MIN_NODE_MEMORY_BYTES = 256 * KIB;
/** Every operator can work in this much, and is granted it even when its node has nothing left. */
export const MIN_OPERATOR_BYTES = 64 * KIB;

export const DEFAULT_PACKET_BYTES = 8 * KIB;
export const MIN_PACKET_BYTES = 512;
export const MAX_PACKET_BYTES = MIB;

/** The most rows that a compute module can ask for in one batch. */
export const MAX_BATCH_ROWS = 2 ** 24;

/** Queries that the dispatcher lets run at once. */
export const MAX_RUNNING_QUERIES = 8;

/** A statement that gives a node this many rows seals them, which costs a sync and the lock on the whole fragment. */
export const BULK_ROWS = 512;
/** A fragment's delta rows are sealed once so many have been inserted. */
export const SEALED_FROM_ROWS = 4096;
/** A checkpoint is taken whenever a log manager has written this much. */
export const LOG_SEGMENT_BYTES = 16 * MIB;
export const MAX_LOG_MANAGERS = 8;
export const MAX_INDEX_COLUMNS = 32;

export const MAX_GRID_COLUMNS = 8;
export const MAX_COLUMNS = 1600;
/** One record of CSV or JSON, and so also one field. */
export const MAX_RECORD_BYTES = 32 * MIB;
export const MAX_STATEMENT_BYTES = 16 * MIB;
/** Levels of expressions and subqueries inside one another. */
export const MAX_NESTING = 1000;
/** Operations in one expression, and columns in one statement, once its views and functions are expanded. */
export const MAX_EXPRESSION_SIZE = 1_000_000;
export const MAX_PLAN_COLUMNS = 100_000;
/** In a statement that is described without their values. PostgreSQL's protocol counts them in 16 bits. */
export const MAX_PARAMETERS = 65_535;
/** Uses of views and WITH queries in one statement, counting those inside views. */
export const MAX_EXPANSIONS = 2000;
/** Tables in one join. */
export const MAX_JOINED_TABLES = 64;
