/** When each node worked on a query, and what it sent to whom. */
import { SPAN_NUMBERS } from '../../plan/messages.js';
import type { Scheduler } from '../query/scheduler.js';

/** A stretch of one task's work on one node. Its times are measured from the start of the statement. */
export interface Span {
  readonly node: number;
  /** The id of the operator at the top of the task. */
  readonly task: number;
  readonly startMs: number;
  readonly endMs: number;
  /** For the rest of the span the task waited, or another had its turn. */
  readonly busyMs: number;
}

/** The packets from one node to another. Those to the node itself pass through no ring. */
export interface Traffic {
  readonly from: number;
  readonly to: number | 'host';
  readonly bytes: number;
}

export function timelineOf({ reports }: Scheduler, startedAtMs: number): Span[] {
  const timeline: Span[] = [];
  for (const [node, { spans }] of reports) {
    for (let at = 0; at < spans.length; at += SPAN_NUMBERS) {
      timeline.push({
        node,
        task: spans[at],
        startMs: spans[at + 1] / 1000 - startedAtMs,
        endMs: spans[at + 2] / 1000 - startedAtMs,
        busyMs: spans[at + 3] / 1000,
      });
    }
  }
  return timeline;
}

export function trafficOf({ reports, plan }: Scheduler): Traffic[] {
  const traffic: Traffic[] = [];
  for (const [from, { sentBytes }] of reports) {
    for (let at = 0; at < sentBytes.length; at += 2) {
      const to = sentBytes[at];
      traffic.push({ from, to: to === plan.receivers[0] ? 'host' : to, bytes: sentBytes[at + 1] });
    }
  }
  return traffic;
}
