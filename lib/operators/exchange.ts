/**
 * The two halves of an exchange. `send` splits a fragment's output, fills a packet for each receiver and spends a
 * credit on it. `receive` gathers packets back into vectors. Every other operator is written as if for one processor.
 */
import type { NodeId } from '../catalog/schema.js';
import { type Kind, PACKET_ROWS } from '../kernels/abi.js';
import type { Pointer } from '../kernels/pointer.js';
import { MessageKind } from '../network/endpoint.js';
import { route } from '../network/hypercube.js';
import { headerTemplate, packetOverheadBytes, packetSize } from '../network/packet.js';
import type { ExchangePlan } from '../plan/plan.js';
import { Batch } from '../vector/batch.js';
import { allocateColumns, Collector, type CollectorSize, RowSource } from '../vector/collector.js';
import type { Selection } from '../vector/vector.js';
import { kindsOf, type OperatorContext } from './context.js';
import { createSplitTable } from './split-table.js';
import { isPause, Pause, type Stream, type Task } from './stream.js';

/** A batch is made of at most this many packets, so that wide rows stay in the processor's cache. */
const MAX_BATCH_PACKETS = 16;

/** The packet being filled for one entry of a split table. */
interface Outlet {
  readonly receivers: readonly NodeId[];
  readonly hops: readonly number[];
  collector?: Collector;
}

class PacketSender {
  private readonly stream: number;
  private readonly context: OperatorContext;
  private readonly kinds: Kind[];
  private readonly size: CollectorSize;
  private readonly header: Uint8Array;
  private readonly overheadBytes: number;
  private readonly credits: number[];
  private packet: Pointer = 0;
  private packetCapacity = 0;

  constructor(plan: ExchangePlan, context: OperatorContext) {
    this.stream = plan.id;
    this.context = context;
    this.kinds = kindsOf(plan);
    this.size = packetSize(this.kinds, context.query.post.packetBytes, context.vectorRows);
    this.header = headerTemplate(this.kinds);
    this.overheadBytes = packetOverheadBytes(this.kinds);
    this.credits = context.query.post.creditsOf(plan.id);
  }

  isClosed(receiver: NodeId): boolean {
    return this.credits[receiver] === Infinity;
  }

  *add(outlet: Outlet, source: RowSource, rows: Selection): Task {
    outlet.collector ??= new Collector(this.kinds, this.size, this.context.allocator);
    for (
      let done = outlet.collector.take(source, rows, 0);
      done < rows.count;
      done += outlet.collector.take(source, rows, done)
    ) {
      yield* this.flush(outlet);
    }
  }

  *flush({ receivers, hops, collector }: Outlet): Task {
    if (!collector?.rowCount) return;
    while (receivers.some((to) => this.credits[to] <= 0)) yield Pause.Blocked;
    const { counters, query } = this.context;
    const byteCount = this.pack(collector);
    for (let i = 0; i < receivers.length; i++) {
      if (this.isClosed(receivers[i])) continue;
      query.post.sendPacket(receivers[i], this.stream, this.packet, byteCount);
      if (hops[i] === 0) continue;
      counters.packets++;
      counters.bytesSent += byteCount;
      counters.hops += hops[i];
    }
    collector.clear();
  }

  private pack({ columns, rowCount, textBytes }: Collector): number {
    const { allocator, heap } = this.context;
    const needed = this.overheadBytes + Math.max(this.size.roomBytes, Math.ceil(this.size.rowBits / 8) + textBytes);
    if (needed > this.packetCapacity) {
      allocator.free(this.packet);
      this.packet = allocator.zeroed(needed);
      this.packetCapacity = needed;
      heap.bytes.set(this.header, this.packet);
    }
    return heap.kernels.packRows(columns.pointer, this.kinds.length, rowCount, this.packet);
  }
}

export function* send(plan: ExchangePlan, context: OperatorContext): Task {
  const { query } = context;
  const sender = new PacketSender(plan, context);
  const entries = plan.split.method === 'broadcast' ? [plan.receivers] : plan.receivers.map((to) => [to]);
  const outlets = entries.map(
    (receivers): Outlet => ({ receivers, hops: receivers.map((to) => route(query.node, to).length) }),
  );
  const split = createSplitTable(plan, context);
  const source = new RowSource(kindsOf(plan), context.allocator);
  const arena = context.arena();
  for (const batch of query.open(plan.input)) {
    if (plan.receivers.every((to) => sender.isClosed(to))) return;
    if (isPause(batch)) {
      yield batch;
      continue;
    }
    source.load(batch, arena.reset());
    const selections = split(batch, arena);
    for (let way = 0; way < outlets.length; way++) {
      if (selections[way].count > 0) yield* sender.add(outlets[way], source, selections[way]);
    }
  }
  // Every End follows its own last packet at once: a receiver that takes senders in order may be waiting for it.
  for (const outlet of outlets) {
    yield* sender.flush(outlet);
    query.post.signal(MessageKind.End, outlet.receivers, plan.id);
  }
}

export function* receive(plan: ExchangePlan, context: OperatorContext): Stream {
  const { heap, vectorRows } = context;
  const { post } = context.query;
  const { senders, inOrder } = plan;
  const inbox = post.inbox(plan.id);
  const kinds = kindsOf(plan);
  const { roomBytes, rowBits } = packetSize(kinds, post.packetBytes);
  const capacity = Math.min(vectorRows, MAX_BATCH_PACKETS * Math.ceil((roomBytes * 8) / rowBits));
  const columns = allocateColumns(kinds, capacity, context.allocator);
  const arena = context.arena();
  const held: Pointer[] = [];
  let packet: Pointer | undefined;
  try {
    while (packet !== undefined || !inbox.isFinished(senders)) {
      let count = 0;
      for (packet ??= inbox.take(senders, inOrder); packet !== undefined; packet = inbox.take(senders, inOrder)) {
        const rows = heap.int32(packet + PACKET_ROWS);
        if (count + rows > capacity || held.length === MAX_BATCH_PACKETS) break;
        heap.kernels.unpackRows(packet, columns.pointer, kinds.length, count);
        count += rows;
        held.push(packet);
      }
      yield count > 0 ? Batch.of(count, columns.vectors(), arena.reset()) : Pause.Blocked;
      while (held.length > 0) post.recycle(held.pop() as Pointer);
    }
  } finally {
    if (!inbox.isFinished(senders)) post.signal(MessageKind.Close, senders, plan.id);
  }
}
