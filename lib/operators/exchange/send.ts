/**
 * The sending half of an exchange. It splits a stage's output, fills a packet for each receiver and spends a credit
 * on it. Every other operator is written as if for one processor.
 */
import type { NodeId } from '../../catalog/schema.js';
import type { Kind } from '../../kernels/abi.js';
import type { Pointer } from '../../kernels/pointer.js';
import { route } from '../../model/routing.js';
import { MessageKind } from '../../network/endpoint.js';
import { headerTemplate, packetOverheadBytes, packetSize } from '../../network/packet.js';
import type { ExchangePlan } from '../../plan/plan.js';
import { addTo } from '../../plan/tally.js';
import type { Arena } from '../../vector/arena.js';
import type { Batch } from '../../vector/batch.js';
import { Collector, type CollectorSize, RowSource } from '../../vector/collector.js';
import type { Selection } from '../../vector/vector.js';
import { kindsOf, type OperatorContext } from '../context.js';
import { isPause, Pause, type Task } from '../stream.js';
import { isBuildBroadcast, type Routing, splitBuildSide, splitByQuantiles } from './run-time-splits.js';
import { plannedTable, type SplitTable } from './split-table.js';

/** The packet being filled for one entry of a split table. */
interface Outlet {
  readonly receivers: readonly NodeId[];
  readonly hops: readonly number[];
  readonly size: CollectorSize;
  collector?: Collector;
}

/** One node's end of a stream. */
export class Outflow {
  private readonly table: SplitTable;
  private readonly outlets: readonly Outlet[];
  private readonly receivers: readonly NodeId[];
  private readonly source: RowSource;
  private readonly arena: Arena;
  private readonly stream: number;
  private readonly context: OperatorContext;
  private readonly kinds: Kind[];
  private readonly header: Uint8Array;
  private readonly overheadBytes: number;
  private readonly credits: number[];
  private packet: Pointer = 0;
  private packetCapacity = 0;

  constructor(plan: Pick<ExchangePlan, 'id' | 'columns'>, table: SplitTable, context: OperatorContext) {
    this.stream = plan.id;
    this.context = context;
    this.kinds = kindsOf(plan);
    const { node, exchanges } = context.query;
    this.header = headerTemplate(this.kinds);
    this.overheadBytes = packetOverheadBytes(this.kinds);
    this.credits = exchanges.creditsOf(plan.id);
    this.table = table;
    this.outlets = table.entries.map((receivers) => ({
      receivers,
      hops: receivers.map((to) => route(node, to).length),
      size: packetSize(this.kinds, exchanges.packetBytesFor(plan.id, receivers), context.vectorRows),
    }));
    this.receivers = [...new Set(table.entries.flat())];
    this.source = new RowSource(this.kinds, context.allocator);
    this.arena = context.arena();
    // Even a receiver that gets no row hears of the end.
    if (context.tally) for (const to of this.receivers) addTo(context.tally.sentBytes, to, 0);
  }

  /** Whether no receiver wants more. */
  get isClosed(): boolean {
    return this.receivers.every((to) => this.credits[to] === Infinity);
  }

  *add(batch: Batch): Task {
    const { outlets, arena } = this;
    this.source.load(batch, arena.reset());
    const selections = this.table.split(batch, arena);
    for (let entry = 0; entry < outlets.length; entry++)
      if (selections[entry].count > 0) yield* this.fill(outlets[entry], selections[entry]);
  }

  *end(): Task {
    for (const outlet of this.outlets) yield* this.flush(outlet);
    this.context.query.exchanges.signal(MessageKind.End, this.receivers, this.stream);
  }

  private *fill(outlet: Outlet, rows: Selection): Task {
    const { source } = this;
    outlet.collector ??= new Collector(this.kinds, outlet.size, this.context.allocator);
    for (
      let done = outlet.collector.take(source, rows, 0);
      done < rows.count;
      done += outlet.collector.take(source, rows, done)
    ) {
      yield* this.flush(outlet);
    }
  }

  private *flush({ receivers, hops, size, collector }: Outlet): Task {
    if (!collector?.rowCount) return;
    while (receivers.some((to) => this.credits[to] <= 0)) yield Pause.Blocked;
    const { counters, query, tally } = this.context;
    if (tally) {
      tally.sentRows += collector.rowCount;
      for (const to of receivers) addTo(tally.sentBytes, to, collector.valueBytes);
    }
    const byteCount = this.pack(collector, size);
    for (let i = 0; i < receivers.length; i++) {
      if (this.credits[receivers[i]] === Infinity) continue;
      query.exchanges.sendPacket(receivers[i], this.stream, this.packet, byteCount);
      if (hops[i] === 0) continue;
      counters.packets++;
      counters.bytesSent += byteCount;
      counters.hops += hops[i];
    }
    collector.clear();
  }

  private pack({ columns, rowCount, textBytes }: Collector, size: CollectorSize): number {
    const { allocator, heap } = this.context;
    const needed = this.overheadBytes + Math.max(size.roomBytes, Math.ceil(size.rowBits / 8) + textBytes);
    if (needed > this.packetCapacity) {
      allocator.free(this.packet);
      this.packet = allocator.zeroed(needed);
      this.packetCapacity = needed;
      heap.bytes.set(this.header, this.packet);
    }
    return heap.kernels.packRows(columns.pointer, this.kinds.length, rowCount, this.packet);
  }
}

/** Returns nothing when the rows are not to be sent at all. */
function* routingOf(plan: ExchangePlan, context: OperatorContext): Task<Routing | undefined> {
  const { split } = plan;
  if (split.method === 'quantiles') return yield* splitByQuantiles(plan, split, context);
  const choice = split.method === 'hash' ? split.choice : undefined;
  if (choice?.buildExchange === plan.id) return yield* splitBuildSide(plan, choice, context);
  if (choice && (yield* isBuildBroadcast(choice, context))) return undefined;
  return { table: plannedTable(plan, split, context), rows: context.query.open(plan.input) };
}

export function* send(plan: ExchangePlan, context: OperatorContext): Task {
  const routing = yield* routingOf(plan, context);
  if (!routing) return;
  const outflow = new Outflow(plan, routing.table, context);
  for (const batch of routing.rows) {
    if (outflow.isClosed) return;
    if (isPause(batch)) yield batch;
    else yield* outflow.add(batch);
  }
  yield* outflow.end();
}
