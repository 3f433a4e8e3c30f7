/**
 * The receiving half of an exchange. It gathers packets back into vectors.
 *
 * Invariant: a batch has room for the largest packet that a sender can make, since a packet is never cut in two.
 */
import { PACKET_ROWS } from '../../kernels/abi.js';
import type { Pointer } from '../../kernels/pointer.js';
import { MessageKind } from '../../network/endpoint.js';
import { packetSize } from '../../network/packet.js';
import type { ExchangePlan } from '../../plan/plan.js';
import { Batch } from '../../vector/batch.js';
import { allocateColumns, rowCapacityOf } from '../../vector/collector.js';
import type { ColumnList } from '../../vector/descriptors.js';
import { kindsOf, type OperatorContext } from '../context.js';
import { Pause, type Stream } from '../stream.js';
import { isBuildBroadcast } from './run-time-splits.js';

/** A batch is made of at most this many packets, so that wide rows stay in the processor's cache. */
const MAX_BATCH_PACKETS = 32;

export function* receivePackets(
  plan: Pick<ExchangePlan, 'id' | 'columns' | 'senders' | 'inOrder'>,
  context: OperatorContext,
): Stream {
  const { heap, vectorRows } = context;
  const { exchanges } = context.query;
  const { senders, inOrder } = plan;
  const inbox = exchanges.inbox(plan.id);
  const kinds = kindsOf(plan);
  const rowsIn = (packetBytes: number): number => rowCapacityOf(packetSize(kinds, packetBytes, vectorRows));
  // When the header nearly fills a packet, one of the node's own may hold hundreds of times as many rows.
  const capacity = Math.min(
    vectorRows,
    Math.max(MAX_BATCH_PACKETS * rowsIn(exchanges.packetBytes), rowsIn(exchanges.ownPacketBytes)),
  );
  // Allocated for the first packet, since the senders may wait long for locks.
  let columns: ColumnList | undefined;
  const arena = context.arena();
  const held: Pointer[] = [];
  let packet: Pointer | undefined;
  try {
    while (packet !== undefined || !inbox.isFinished(senders)) {
      let count = 0;
      for (packet ??= inbox.take(senders, inOrder); packet !== undefined; packet = inbox.take(senders, inOrder)) {
        const rows = heap.int32(packet + PACKET_ROWS);
        if (rows > capacity) throw new RangeError(`a packet of ${rows} rows does not fit a batch of ${capacity}`);
        if (count + rows > capacity || held.length === MAX_BATCH_PACKETS) break;
        columns ??= allocateColumns(kinds, capacity, context.allocator);
        heap.kernels.unpackRows(packet, columns.pointer, kinds.length, count);
        count += rows;
        held.push(packet);
      }
      yield columns && count > 0 ? Batch.of(count, columns.vectors(), arena.reset()) : Pause.Blocked;
      while (held.length > 0) exchanges.recycle(held.pop() as Pointer);
    }
  } finally {
    if (!inbox.isFinished(senders)) exchanges.signal(MessageKind.Close, senders, plan.id);
  }
}

export function* receive(plan: ExchangePlan, context: OperatorContext): Stream {
  const choice = plan.split.method === 'hash' ? plan.split.choice : undefined;
  // A probe side that need not move is read right here, without packets.
  const staysHere = choice && choice.buildExchange !== plan.id && (yield* isBuildBroadcast(choice, context));
  yield* staysHere ? context.query.open(plan.input) : receivePackets(plan, context);
}
