/**
 * A node's part in a compute job. It answers its companion's pulls with rows, carries its letters over the rings, and
 * keeps what it yields. The types of that are known only at the end, so a second query reads it.
 *
 * A module that waits for the others does not read. If rows pass between the nodes, that could hold up the rows of the
 * very modules that it waits for. So its input is then kept flowing: into a spool, or nowhere once the module has returned.
 */

import type { CompanionLink } from '../network/companion-link.js';
import { packetRowCount, packVectors, unpackPackets } from '../network/packet.js';
import type { ComputePlan, ModuleState, YieldedPlan } from '../plan/compute.js';
import { exchangesOf } from '../plan/plan.js';
import { PacketQueue } from '../storage/packet-queue.js';
import { kindOf, type SqlType, sameType } from '../types/index.js';
import { Batch } from '../vector/batch.js';
import { castVector } from '../vector/cast.js';
import { nullVector, selectRange } from '../vector/vector.js';
import { kindsOf, type OperatorContext } from './context.js';
import { isPause, Pause, type Stream } from './stream.js';

/** What one module has yielded. It outlives its query, until the host discards it. */
export class Yield {
  readonly packets: PacketQueue;
  /** The packets' types, each from the packet with that number on. A column widens when a value needs it to. */
  readonly types = new Map<number, readonly SqlType[]>();
  private latestTypes: readonly SqlType[] | undefined;
  private packetCount = 0;

  constructor(packets: PacketQueue) {
    this.packets = packets;
  }

  add(packet: Uint8Array, types: readonly SqlType[]): void {
    if (!this.latestTypes?.every((type, column) => sameType(type, types[column])))
      this.types.set(this.packetCount, types);
    this.latestTypes = types;
    this.packetCount++;
    this.packets.add(packet);
  }
}

export function* compute(plan: ComputePlan, context: OperatorContext): Stream {
  const { query, counters } = context;
  const { exchanges, volume } = query;
  const companion = query.companion as CompanionLink;
  const kept = new Yield(new PacketQueue(volume));
  query.yields.set(plan.job, kept);
  const isEntangled = exchangesOf(plan).length > 0;
  const arena = context.arena();
  const unread = new PacketQueue(volume);
  let input = plan.input && plan.inputNodes.includes(query.node) ? query.open(plan.input) : undefined;
  if (input) context.closeWith(input);
  let state = 'reading' as ModuleState;
  let pulls = 0;
  try {
    for (;;) {
      for (const letter of exchanges.letters.splice(0)) companion.send({ type: 'letter', ...letter });
      for (const message of companion.received.splice(0)) {
        if (message.type === 'pull') pulls++;
        else if (message.type === 'state') state = message.state;
        else if (message.type === 'letter') exchanges.sendLetter(message.to, message.body);
        else {
          kept.add(message.packet, message.types);
          counters.rows += packetRowCount(message.packet);
          companion.send({ type: 'kept' });
        }
      }
      if (state === 'over') return;
      for (; pulls > 0 && !(input && unread.isEmpty); pulls--) companion.send({ type: 'rows', packet: unread.take() });
      if (!input || (pulls === 0 && (state === 'reading' || !isEntangled))) {
        yield Pause.Blocked;
        continue;
      }
      const { done, value: batch } = input.next();
      if (done) input = undefined;
      else if (isPause(batch)) yield batch;
      else if (state !== 'returned') {
        const packet = packVectors(batch.firstColumns(plan.columnCount), batch.count, arena.reset());
        if (pulls === 0) unread.add(packet);
        else companion.send({ type: 'rows', packet });
        pulls = Math.max(0, pulls - 1);
      }
    }
  } finally {
    counters.spilledBytes += unread.spilledBytes + kept.packets.spilledBytes;
    unread.close();
  }
}

export function* readYielded(plan: YieldedPlan, context: OperatorContext): Stream {
  const kept = context.query.yields.get(plan.job) as Yield;
  const batchRows = context.batchRowsOf(kindsOf(plan));
  const [packetArena, arena] = [context.arena(), context.arena()];
  let types: readonly SqlType[] = [];
  let packetCount = 0;
  for (const packet of kept.packets.peekAll()) {
    types = kept.types.get(packetCount++) ?? types;
    const rowCount = packetRowCount(packet);
    const unpacked = unpackPackets([packet], types.map(kindOf), packetArena.reset());
    const vectors = plan.tableColumns.map((column, position) => {
      const [from, to] = [types[column], plan.columns[position].type];
      if (sameType(from, to)) return unpacked[column];
      // Only a column that had held nothing but NULL so far changes from BOOLEAN.
      if (from.name === 'boolean') return nullVector(kindOf(to), rowCount, packetArena);
      return castVector(unpacked[column], rowCount, from, to, packetArena);
    });
    const whole = Batch.of(rowCount, vectors, packetArena);
    for (let first = 0; first < rowCount; first += batchRows)
      yield whole.keep(selectRange(first, Math.min(batchRows, rowCount - first), arena.reset()), arena);
  }
}
