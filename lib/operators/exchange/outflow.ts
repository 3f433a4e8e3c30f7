/**
 * One node's sending end of a stream. Kernels gather rows straight into the packets of a run, one run for each entry of
 * the split table, and TypeScript is called when a run is full. Rows for the node itself are gathered into vectors, which
 * its receiver uses as they are.
 */
import type { NodeId } from '../../catalog/schema.js';
import { COLUMN_BYTES, Kind } from '../../kernels/abi.js';
import {
  BATCH_COLUMNS,
  BATCH_ROWS,
  BATCH_TEXT_BYTES,
  OUTFLOW_COLUMN_COUNT,
  OUTFLOW_COLUMNS,
  OUTFLOW_ENTRY,
  OUTFLOW_HEADER,
  OUTFLOW_OUTLET_COUNT,
  OUTFLOW_OUTLETS,
  OUTFLOW_OVERHEAD_BYTES,
  OUTFLOW_ROW_BITS,
  OUTFLOW_RUN_PACKETS,
  OUTLET_BATCH,
  OUTLET_BYTES,
  OUTLET_IS_OWN,
  OUTLET_NEEDED_BYTES,
  OUTLET_ROOM_BYTES,
  OUTLET_ROW_CAPACITY,
  OUTLET_RUN_END,
  OUTLET_RUN_PACKETS,
  OUTLET_RUN_POSITION,
  OUTLET_RUN_ROWS,
  OUTLET_RUN_TEXT_BYTES,
  PACKET_SLACK_BYTES,
} from '../../kernels/exchange-abi.js';
import type { Pointer } from '../../kernels/pointer.js';
import { KIB, VECTOR_TEXT_BYTES } from '../../limits.js';
import { route } from '../../model/routing.js';
import type { Fabric } from '../../network/fabric.js';
import type { Outbox, Run } from '../../network/outbox.js';
import { headerTemplate, packetOverheadBytes, packetSize } from '../../network/packet.js';
import type { ExchangePlan } from '../../plan/plan.js';
import { addTo } from '../../plan/tally.js';
import { widthOf } from '../../types/index.js';
import type { Arena } from '../../vector/arena.js';
import type { Batch } from '../../vector/batch.js';
import { type CollectorSize, rowCapacityOf } from '../../vector/collector.js';
import { ColumnList } from '../../vector/descriptors.js';
import { textSizes } from '../../vector/vector.js';
import { kindsOf, type OperatorContext } from '../context.js';
import { Pause, type Task } from '../stream.js';

/** A batch for the node itself is as large as a run, but at least so large. */
const MIN_OWN_BYTES = 32 * KIB;

/** The first packet leaves at once and runs then lengthen, so a reader soon has rows, and a short stream touches little memory. */
const RUN_GROWTH = 1.25;

interface Outlet {
  readonly pointer: Pointer;
  readonly receivers: readonly NodeId[];
  readonly isOwn: boolean;
  /** The buffer that it is filling: its run, or the batch for the node itself. 0 before the first row. */
  buffer: Pointer;
  bufferBytes: number;
}

/** What `layOutBatch` needs, without the room for long texts. */
export function batchBytesOf(kinds: readonly Kind[], rowCapacity: number): number {
  const padded = (rowCapacity + 15) & ~15;
  return kinds.reduce((bytes, kind) => bytes + COLUMN_BYTES + padded * (widthOf(kind) + 1), BATCH_COLUMNS);
}

export class Outflow {
  readonly pointer: Pointer;
  /** Describes the batch that is on offer. */
  readonly columns: ColumnList;
  private readonly context: OperatorContext;
  private readonly outbox: Outbox;
  private readonly outlets: readonly Outlet[];
  private readonly receivers: readonly NodeId[];
  private readonly packet: CollectorSize;
  private readonly hasText: boolean;
  /** Of a row's values other than text. */
  private readonly fixedBytes: number;
  /** Of a row in vectors. */
  private readonly rowBytes: number;
  private readonly fabric: Fabric;
  /** The most that the next run will hold. */
  private runPackets = 1;
  /** How far the receivers that are slow may fall behind their windows, together, before the others have to wait too. */
  private readonly maxHeldBytes: number;

  /** `entries` has the receivers of each entry of the split table. */
  constructor(
    plan: Pick<ExchangePlan, 'id' | 'columns'>,
    entries: readonly (readonly NodeId[])[],
    context: OperatorContext,
  ) {
    const { allocator, heap, query, vectorRows } = context;
    this.fabric = query.exchanges.endpoint.fabric;
    const { packetBytes, runPackets, windowRuns } = this.fabric;
    const kinds = kindsOf(plan);
    this.context = context;
    this.outbox = query.exchanges.outbox(plan.id);
    this.receivers = [...new Set(entries.flat())];
    this.packet = packetSize(kinds, packetBytes, vectorRows);
    this.hasText = kinds.includes(Kind.Text);
    this.fixedBytes = kinds.reduce((bytes, kind) => bytes + (kind === Kind.Text ? 0 : widthOf(kind)), 0);
    this.rowBytes = kinds.reduce((bytes, kind) => bytes + widthOf(kind), 0) || 1;
    this.maxHeldBytes = ((this.receivers.length - 1) * windowRuns * runPackets * packetBytes) / 2;
    this.columns = new ColumnList(kinds, allocator);

    const header = headerTemplate(kinds);
    const headerAt = OUTFLOW_OUTLETS + entries.length * OUTLET_BYTES;
    const pointer = allocator.zeroed(headerAt + header.length);
    this.pointer = pointer;
    heap.bytes.set(header, pointer + headerAt);
    heap.setInt32(pointer + OUTFLOW_HEADER, pointer + headerAt);
    heap.setInt32(pointer + OUTFLOW_COLUMNS, this.columns.pointer);
    heap.setInt32(pointer + OUTFLOW_COLUMN_COUNT, kinds.length);
    heap.setInt32(pointer + OUTFLOW_OUTLET_COUNT, entries.length);
    heap.setInt32(pointer + OUTFLOW_OVERHEAD_BYTES, packetOverheadBytes(kinds));
    heap.setInt32(pointer + OUTFLOW_ROW_BITS, this.packet.rowBits);
    heap.setInt32(pointer + OUTFLOW_RUN_PACKETS, this.runPackets);
    this.outlets = entries.map((receivers, entry) => ({
      pointer: pointer + OUTFLOW_OUTLETS + entry * OUTLET_BYTES,
      receivers,
      isOwn: receivers.length === 1 && receivers[0] === query.node,
      buffer: 0,
      bufferBytes: 0,
    }));
    // Even a receiver that gets no row hears of the end.
    if (context.tally) for (const to of this.receivers) addTo(context.tally.sentBytes, to, 0);
  }

  /** Whether no receiver wants more. */
  get isClosed(): boolean {
    const { outbox, receivers } = this;
    return outbox.closedCount >= receivers.length && receivers.every((to) => outbox.isClosed(to));
  }

  /** Sends the buffer at which `fillOutlets` has stopped, and gives it a new one. Says whether the sender must then `wait`. */
  readonly renew = (): boolean => {
    const { heap } = this.context;
    const outlet = this.outlets[heap.int32(this.pointer + OUTFLOW_ENTRY)];
    if (this.enqueue(outlet)) for (const to of outlet.receivers) this.outbox.send(to);
    this.giveBuffer(outlet);
    return this.outbox.heldBytes > this.maxHeldBytes || this.isClosed;
  };

  *wait(): Task {
    while (this.outbox.heldBytes > this.maxHeldBytes) yield Pause.Blocked;
    if (this.isClosed) yield Pause.Busy;
  }

  /** For an operator that works a batch at a time, and sends to one entry. */
  *add(batch: Batch, arena: Arena): Task {
    const { kernels } = this.context;
    const vectors = batch.firstColumns(this.columns.kinds.length);
    this.columns.describe(vectors);
    kernels.offerAll(this.pointer, textSizes(vectors, batch.count, 0, arena), batch.count);
    while (kernels.fillOutlets(this.pointer)) if (this.renew()) yield* this.wait();
  }

  *end(): Task {
    for (const outlet of this.outlets) {
      while (outlet.buffer && !outlet.isOwn && !this.context.kernels.packHeldRows(this.pointer, outlet.pointer)) {
        this.enqueue(outlet);
        this.giveBuffer(outlet);
      }
      this.enqueue(outlet);
    }
    for (const to of this.receivers) this.outbox.end(to);
    while (this.outbox.heldBytes > 0) yield Pause.Blocked;
  }

  /** Takes an outlet's buffer away, and says whether it had rows for the outbox. */
  private enqueue(outlet: Outlet): boolean {
    const { pointer, receivers, isOwn, buffer, bufferBytes } = outlet;
    const { heap, tally, query } = this.context;
    const rowCount = buffer && heap.int32(isOwn ? buffer + BATCH_ROWS : pointer + OUTLET_RUN_ROWS);
    outlet.buffer = 0;
    if (rowCount === 0) {
      query.exchanges.allocator.free(buffer);
      return false;
    }
    const textBytes = heap.int32(isOwn ? buffer + BATCH_TEXT_BYTES : pointer + OUTLET_RUN_TEXT_BYTES);
    const byteCount = isOwn
      ? Math.ceil((rowCount * this.packet.rowBits) / 8) + textBytes
      : heap.int32(pointer + OUTLET_RUN_POSITION) - buffer;
    if (tally) {
      tally.sentRows += rowCount;
      for (const to of receivers) addTo(tally.sentBytes, to, rowCount * this.fixedBytes + textBytes);
    }
    if (!isOwn) this.countPackets(receivers, heap.int32(pointer + OUTLET_RUN_PACKETS), byteCount);
    const run: Run = { start: buffer, byteCount, bufferBytes, isPacked: !isOwn, readerCount: receivers.length };
    for (const to of receivers) this.outbox.add(to, run);
    this.runPackets = Math.min(Math.ceil(RUN_GROWTH * this.runPackets), this.fabric.runPackets);
    heap.setInt32(this.pointer + OUTFLOW_RUN_PACKETS, this.runPackets);
    return true;
  }

  private countPackets(receivers: readonly NodeId[], packetCount: number, byteCount: number): void {
    const { counters, query } = this.context;
    for (const to of receivers) {
      if (to === query.node || this.outbox.isClosed(to)) continue;
      counters.packets += packetCount;
      counters.bytesSent += byteCount;
      counters.hops += packetCount * route(query.node, to).length;
    }
  }

  private giveBuffer(outlet: Outlet): void {
    const { pointer } = outlet;
    const { heap, allocator, query } = this.context;
    const neededBytes = heap.int32(pointer + OUTLET_NEEDED_BYTES) >>> 0;
    heap.fill(pointer + OUTLET_RUN_POSITION, OUTLET_BYTES - OUTLET_RUN_POSITION);
    const runBytes = this.runPackets * this.fabric.packetBytes;
    if (outlet.isOwn) {
      const ownBytes = Math.min(Math.max(runBytes, MIN_OWN_BYTES), VECTOR_TEXT_BYTES);
      const rowCapacity = Math.ceil(ownBytes / this.rowBytes);
      const roomBytes = this.hasText ? Math.max(neededBytes, ownBytes) : 0;
      outlet.bufferBytes = batchBytesOf(this.columns.kinds, rowCapacity) + roomBytes;
      outlet.buffer = query.exchanges.allocator.allocate(outlet.bufferBytes);
      this.giveBatch(outlet, outlet.buffer, rowCapacity, roomBytes);
      return;
    }
    if (!heap.int32(pointer + OUTLET_BATCH)) {
      const [rowCapacity, { roomBytes }] = [rowCapacityOf(this.packet), this.packet];
      const batch = allocator.allocate(batchBytesOf(this.columns.kinds, rowCapacity) + (this.hasText ? roomBytes : 0));
      this.giveBatch(outlet, batch, rowCapacity, roomBytes);
    }
    outlet.bufferBytes = Math.max(neededBytes, runBytes);
    outlet.buffer = query.exchanges.allocator.allocate(outlet.bufferBytes + PACKET_SLACK_BYTES);
    heap.setInt32(pointer + OUTLET_RUN_POSITION, outlet.buffer);
    heap.setInt32(pointer + OUTLET_RUN_END, outlet.buffer + outlet.bufferBytes);
  }

  private giveBatch({ pointer, isOwn }: Outlet, batch: Pointer, rowCapacity: number, roomBytes: number): void {
    const { heap, kernels } = this.context;
    kernels.layOutBatch(batch, this.columns.pointer, this.columns.kinds.length, rowCapacity);
    heap.setInt32(pointer + OUTLET_IS_OWN, Number(isOwn));
    heap.setInt32(pointer + OUTLET_BATCH, batch);
    heap.setInt32(pointer + OUTLET_ROW_CAPACITY, rowCapacity);
    heap.setInt32(pointer + OUTLET_ROOM_BYTES, roomBytes);
  }
}
