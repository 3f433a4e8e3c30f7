/** What the kernels of an exchange and its operators agree on. Each field is 32 bits. */

/** A buffer for packets is this much longer than they are. */
export const PACKET_SLACK_BYTES = 32;

/* An outflow: one node's sending end of a stream. */
/** Descriptors of the batch being sent. */
export const OUTFLOW_COLUMNS = 0;
export const OUTFLOW_COLUMN_COUNT = 4;
/** Each row's bytes of text, or 0 when no column is text. */
export const OUTFLOW_TEXT_SIZES = 8;
/** A selection vector for each outlet, a stride of rows apart, or 0 when the one outlet gets every row. */
export const OUTFLOW_SELECTIONS = 12;
export const OUTFLOW_SELECTION_STRIDE = 16;
/** The address of the count of rows for each outlet. */
export const OUTFLOW_COUNTS = 20;
/** The outlet being filled, and how many of the batch's rows it has taken. */
export const OUTFLOW_ENTRY = 24;
export const OUTFLOW_TAKEN_ROWS = 28;
export const OUTFLOW_OUTLET_COUNT = 32;
/** The template of a packet's header. */
export const OUTFLOW_HEADER = 36;
/** What a packet spends on its header and padding, and a row on everything but its text. */
export const OUTFLOW_OVERHEAD_BYTES = 40;
export const OUTFLOW_ROW_BITS = 44;
/** A run is full with so many packets. */
export const OUTFLOW_RUN_PACKETS = 48;
export const OUTFLOW_OUTLETS = 64;

/*
 * An outlet: where the rows for one entry of the split table go. Rows that do not yet fill a packet wait in its batch.
 * The outlet for the node itself makes no packets: its batch is handed over when it is full.
 */
export const OUTLET_IS_OWN = 0;
export const OUTLET_BATCH = 4;
export const OUTLET_ROW_CAPACITY = 8;
/** For a packet's values, or for the text of a batch that is handed over. */
export const OUTLET_ROOM_BYTES = 12;
/** Where the run's next packet goes, and where its buffer ends. */
export const OUTLET_RUN_POSITION = 16;
export const OUTLET_RUN_END = 20;
/** What the run holds so far. */
export const OUTLET_RUN_PACKETS = 24;
export const OUTLET_RUN_ROWS = 28;
export const OUTLET_RUN_TEXT_BYTES = 32;
/** The room that the next buffer must have, if one row is larger than usual. */
export const OUTLET_NEEDED_BYTES = 36;
export const OUTLET_BYTES = 40;

/*
 * A batch: rows as vectors, in one buffer.
 *
 *   | rows | bytes of their text | next free byte for long texts | later rows | column descriptors | values, NULL flags | long texts |
 */
export const BATCH_ROWS = 0;
export const BATCH_TEXT_BYTES = 4;
export const BATCH_FREE_TEXT = 8;
/** A receiver reads a long batch a vector at a time. These rows follow the ones that it has described last. */
export const BATCH_LATER_ROWS = 12;
export const BATCH_COLUMNS = 16;

/* An inflow: the runs that a receiver has taken, and how far it has read them. */
/** The batch into which packets are unpacked. */
export const INFLOW_BATCH = 0;
export const INFLOW_ROW_CAPACITY = 4;
export const INFLOW_COLUMN_COUNT = 8;
/** The first entry that is not read to its end, and the end of the entries. */
export const INFLOW_NEXT = 12;
export const INFLOW_END = 16;
export const INFLOW_RUNS = 24;

/* An inflow's entry for a run. */
export const RUN_POSITION = 0;
/** 0 if it is a batch, and not packets. */
export const RUN_END = 4;
export const RUN_BYTES = 8;
