/*
 * A pipeline's frame: all that one run of it keeps between calls. Its variables follow these fields.
 * Its vectors lie in a stack of chunks, of which the first is an empty one inside the frame.
 *
 *   a chunk:   | the next chunk | its own end | padding | vectors |
 */
export const FRAME_FIRST_CHUNK = 0;
export const FRAME_CHUNK = 8;
export const FRAME_TOP = 12;
/** The callback that puts a chunk of so many bytes after the current one. */
export const FRAME_ADD_CHUNK = 16;
/** The callback that runs the pipeline's TypeScript function of a given number. */
export const FRAME_CALLBACK = 20;
/** Where the pipeline goes on. */
export const FRAME_LABEL = 24;
/** The offset in the frame of the double to which time is being added. */
export const FRAME_ACCOUNT = 28;
export const FRAME_CLOCK_MS = 32;
export const FRAME_SLICE_END_MS = 40;
export const FRAME_VARIABLES = 48;

export const CHUNK_NEXT = 0;
export const CHUNK_END = 4;
export const CHUNK_HEADER_BYTES = 16;

/** Why the kernel `like` has returned. */
export enum LikeOutcome {
  Finished = 0,
  Unfinished = 1,
  EndsInEscape = 2,
}

export const LIKE_STATE_BYTES = 20;
