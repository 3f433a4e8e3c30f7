/** What running a statement gives, before its rows are delivered. */
import { type Column, TEXT } from '../../types/index.js';
import type { Packets, QueryRunner } from '../query/query-runner.js';
import type { Scheduler } from '../query/scheduler.js';
import { packLines } from '../result/result.js';

export interface Outcome {
  readonly columns: readonly Column[];
  readonly packets: Packets | readonly Uint8Array[];
  /** Rows changed or written, beside those that are returned. */
  readonly changedRows: number;
  /** The query that the statement's figures are taken from. */
  readonly measured?: Scheduler;
  /** The query that is still running as the packets are read, if there is one. It changes nothing. */
  readonly cursor?: Scheduler;
  readonly notice?: string;
}

export const NO_ROWS: Outcome = { columns: [], packets: [], changedRows: 0 };

export function rowsOf(scheduler: Scheduler, queries: QueryRunner, changedRows = 0): Outcome {
  return { columns: scheduler.plan.columns, packets: queries.packets(scheduler), changedRows, measured: scheduler };
}

/** One column of text that the host has made itself. */
export function linesOf(name: string, lines: readonly string[]): Outcome {
  return { columns: [{ name, type: TEXT }], packets: [packLines(lines)], changedRows: 0 };
}
