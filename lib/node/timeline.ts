/**
 * When a query's tasks ran on one node. A task's time slices are merged into spans that lengthen as the query ages, so
 * that an hour's query has a few hundred for each task.
 */
import { SPAN_NUMBERS } from '../plan/messages.js';

const LEAST_SPAN_MICROS = 250;
/** A span lasts about this share of the query's age at most. */
const AGE_SHARE = 1 / 32;
const [START, END, BUSY] = [1, 2, 3];

export class Timeline {
  /** As a report carries them. */
  readonly spans: number[] = [];

  /** `latest` is what the task's last call returned, or -1. */
  add(task: number, latest: number, startMs: number, endMs: number): number {
    const { spans } = this;
    // Whole numbers are quicker to write as JSON.
    const start = Math.round(startMs * 1000);
    const end = Math.round(endMs * 1000);
    if (
      latest >= 0 &&
      start - spans[latest + START] < Math.max(LEAST_SPAN_MICROS, (start - spans[START]) * AGE_SHARE)
    ) {
      spans[latest + END] = end;
      spans[latest + BUSY] += end - start;
      return latest;
    }
    return spans.push(task, start, end, end - start) - SPAN_NUMBERS;
  }
}
