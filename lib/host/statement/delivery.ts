/** The three ways in which a statement's rows reach their reader: collected in memory, exported, or streamed. */

import { KIB } from '../../limits.js';
import { rowCountOf } from '../../network/packet.js';
import type { WriteOptions } from '../../plan/files.js';
import type { Settings } from '../../planner/settings.js';
import type { Column } from '../../types/index.js';
import type { Scheduler } from '../query/scheduler.js';
import { isRevocable, type Output, writeOutput } from '../result/output.js';
import type { Outcome } from './outcome.js';
import type { RunningStatement } from './running-statement.js';

/** Packets that have already arrived are handed on together, up to this size. */
const BATCH_BYTES = 256 * KIB;

/** Takes the rows of one attempt. If it or the commit fails, it may be called again with those of the next. */
export type Deliver<Value> = (outcome: Outcome) => Promise<Value>;

export interface Delivered extends Outcome {
  readonly packets: readonly Uint8Array[];
}

export interface Batch {
  readonly columns: readonly Column[];
  readonly packets: Uint8Array[];
}

/** Whether the statement's rows can be taken back after their reader has been given them. */
export function isDeliveryRevocable({ isStream, request: { output } }: RunningStatement): boolean {
  return !isStream && (!output || isRevocable(output));
}

export function withDefaults(options: WriteOptions, settings: Settings): WriteOptions {
  return { ...options, escapeFormulas: options.escapeFormulas ?? settings.escape_formulas };
}

export async function collectRows(outcome: Outcome): Promise<Delivered> {
  const packets: Uint8Array[] = [];
  for await (const packet of outcome.packets) {
    packets.push(packet);
    // Taking these one by one would cost several promises each.
    for (const arrived of outcome.cursor?.arrivedPackets(Infinity) ?? []) packets.push(arrived);
  }
  return { ...outcome, packets };
}

/** Nothing is written until there is a first packet or an end, and nothing at all for a statement without columns. */
export async function exportRows(outcome: Outcome, output: Output, running: RunningStatement): Promise<Delivered> {
  const { columns, packets, cursor } = outcome;
  const { files, attempt, signal } = running;
  const batches = isRevocable(output)
    ? inBatches(packets, cursor)
    : inBatches(files.confirmed(packets), cursor, running);
  let rowCount = 0;
  async function* counted(first: IteratorResult<Uint8Array[]>): AsyncGenerator<Uint8Array[]> {
    for (let next = first; !next.done; next = await batches.next()) {
      rowCount += rowCountOf(next.value);
      yield next.value;
    }
  }
  try {
    const first = await batches.next();
    if (!attempt || columns.length === 0) return { ...outcome, packets: [] };
    const options = withDefaults(output.options, attempt.queries.settings);
    await writeOutput({ target: output.target, options }, counted(first), columns, files.databaseFolder, signal);
    return { ...outcome, packets: [], changedRows: rowCount };
  } finally {
    await batches.return();
  }
}

/**
 * `execute` begins at the first read, and stands still between two reads. A reader that leaves early has not failed: the
 * statement then commits, and nobody is there to hear of an error.
 */
export async function* streamRows(
  running: RunningStatement,
  execute: (deliver: Deliver<void>) => Promise<void>,
): AsyncGenerator<Batch, void, void> {
  const { files } = running;
  let offer: (batch: Batch | Promise<undefined>) => void = () => {};
  let answer: (wantsMore: boolean) => void = () => {};
  const nextOffer = (): Promise<Batch | undefined> =>
    new Promise((resolve) => {
      offer = resolve;
    });
  let offered = nextOffer();
  const ended = execute(async ({ columns, packets, cursor }) => {
    for await (const batch of inBatches(files.warned(files.confirmed(packets)), cursor, running)) {
      const wantsMore = await new Promise<boolean>((resolve) => {
        answer = resolve;
        offer({ columns, packets: batch });
      });
      if (!wantsMore) return;
    }
  }).then(() => undefined);
  const offerEnd = (): void => offer(ended);
  const settled = ended.then(offerEnd, offerEnd);
  try {
    for (let batch = await offered; batch; batch = await offered) {
      yield batch;
      offered = nextOffer();
      answer(true);
    }
  } finally {
    answer(false);
    await settled;
  }
}

/** Each batch holds what had arrived by then. `irrevocable` is the statement, if a batch cannot be taken back from it. */
async function* inBatches(
  packets: Outcome['packets'],
  cursor: Scheduler | undefined,
  irrevocable?: RunningStatement,
): AsyncGenerator<Uint8Array[], void, void> {
  for await (const packet of packets) {
    // The reader may be running other statements between two batches.
    cursor?.releaseSlot();
    irrevocable?.markDelivered(cursor);
    yield [packet, ...(cursor?.arrivedPackets(BATCH_BYTES) ?? [])];
  }
}
