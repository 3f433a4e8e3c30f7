/**
 * The receiving half of an exchange. TypeScript takes the runs that have arrived, several at a time, and a kernel gathers
 * their packets back into vectors. Long texts stay in the packets.
 *
 * Invariant: a batch has room for the largest packet that a sender can make, since a packet is never cut in two.
 */
import { COLUMN_BYTES, COLUMN_HAS_NULLS, COLUMN_NULLS, COLUMN_VALUES, type Kind } from '../../kernels/abi.js';
import {
  BATCH_COLUMNS,
  BATCH_ROWS,
  INFLOW_BATCH,
  INFLOW_COLUMN_COUNT,
  INFLOW_END,
  INFLOW_NEXT,
  INFLOW_ROW_CAPACITY,
  INFLOW_RUNS,
  RUN_BYTES,
  RUN_END,
  RUN_POSITION,
} from '../../kernels/exchange-abi.js';
import type { Pointer } from '../../kernels/pointer.js';
import { KIB } from '../../limits.js';
import type { Inbox } from '../../network/inbox.js';
import type { Run } from '../../network/outbox.js';
import { packetSize } from '../../network/packet.js';
import type { Code } from '../../pipeline/code.js';
import type { Column } from '../../pipeline/columns.js';
import { Rows } from '../../pipeline/rows.js';
import type { ExchangePlan } from '../../plan/plan.js';
import { rowCapacityOf } from '../../vector/collector.js';
import { ColumnList } from '../../vector/descriptors.js';
import { type Int, i32, select } from '../../wasm/terms.js';
import { kindsOf, type OperatorContext } from '../context.js';
import type { Pipelines } from '../pipelines.js';
import { Pause, type Task } from '../stream.js';
import { batchBytesOf } from './outflow.js';
import { isBuildBroadcast } from './run-time-splits.js';

/** A batch is made of at most this many packets, so that wide rows stay in the processor's cache. */
const MAX_BATCH_PACKETS = 32;
/** Runs are taken until there are so many, or they hold so much. Their credits go back then, so this widens a window. */
const MAX_TAKEN_RUNS = 32;
const MAX_TAKEN_BYTES = 512 * KIB;

type Source = Pick<ExchangePlan, 'id' | 'columns' | 'senders' | 'inOrder'>;

function columnOf(code: Code, batch: Int, index: number, kind: Kind): Column {
  const field = (offset: number): Int => i32.load(batch, BATCH_COLUMNS + index * COLUMN_BYTES + offset);
  return {
    kind,
    values: code.let(field(COLUMN_VALUES)),
    nulls: code.let(select(field(COLUMN_HAS_NULLS), field(COLUMN_NULLS), 0)),
  };
}

class Inflow {
  private readonly source: Source;
  private readonly context: OperatorContext;
  private readonly kinds: readonly Kind[];
  private readonly rowCapacity: number;
  private readonly inbox: Inbox<Run>;
  private readonly pointer: Pointer;
  private readonly taken: Run[] = [];

  constructor(source: Source, context: OperatorContext) {
    const { heap, vectorRows, query } = context;
    this.source = source;
    this.context = context;
    this.kinds = kindsOf(source);
    const packet = packetSize(this.kinds, query.exchanges.endpoint.fabric.packetBytes, vectorRows);
    this.rowCapacity = Math.min(vectorRows, MAX_BATCH_PACKETS * rowCapacityOf(packet));
    this.inbox = query.exchanges.inbox(source.id);
    this.pointer = context.allocator.zeroed(INFLOW_RUNS + MAX_TAKEN_RUNS * RUN_BYTES);
    heap.setInt32(this.pointer + INFLOW_ROW_CAPACITY, this.rowCapacity);
    heap.setInt32(this.pointer + INFLOW_COLUMN_COUNT, this.kinds.length);
  }

  get isFinished(): boolean {
    return this.inbox.isFinished(this.source.senders);
  }

  /** Waits until it has taken runs, or there are no more. */
  *wait(): Task<boolean> {
    while (!this.take()) {
      if (this.isFinished) return false;
      yield Pause.Blocked;
    }
    return true;
  }

  generate(code: Code, consume: (rows: Rows) => void): void {
    const { kinds } = this;
    const [hasRuns, batch] = [code.parameter(1), code.variable('i32')];
    const next = (): Int => {
      code.set(batch, code.kernels.nextBatch(this.pointer));
      return batch;
    };
    const consumeBatch = (): void => {
      const columns = kinds.map((kind, index) => columnOf(code, batch, index, kind));
      consume(Rows.of(code, code.let(i32.load(batch, BATCH_ROWS)), columns));
    };
    const wait = this.wait.bind(this);
    code.while(
      () => hasRuns,
      () => {
        code.while(next, consumeBatch);
        code.if(i32.not(code.call(this.take)), () =>
          code.suspend(function* () {
            code.write(hasRuns, Number(yield* wait()));
          }),
        );
      },
    );
  }

  /** Gives back the runs that have been read, and says whether it found others. */
  private readonly take = (): boolean => {
    const { pointer, taken } = this;
    const { heap, query } = this.context;
    while (taken.length > 0) query.exchanges.recycle(taken.pop() as Run);
    let entry = pointer + INFLOW_RUNS;
    heap.setInt32(pointer + INFLOW_NEXT, entry);
    for (let byteCount = 0; byteCount < MAX_TAKEN_BYTES && taken.length < MAX_TAKEN_RUNS; entry += RUN_BYTES) {
      const run = this.inbox.take(this.source.senders, this.source.inOrder);
      if (!run) break;
      if (run.isPacked && !heap.int32(pointer + INFLOW_BATCH)) this.allocateBatch();
      heap.setInt32(entry + RUN_POSITION, run.start);
      heap.setInt32(entry + RUN_END, run.isPacked ? run.start + run.byteCount : 0);
      byteCount += run.byteCount;
      taken.push(run);
    }
    heap.setInt32(pointer + INFLOW_END, entry);
    return taken.length > 0;
  };

  private allocateBatch(): void {
    const { heap, kernels, allocator } = this.context;
    const { kinds, rowCapacity } = this;
    const batch = allocator.allocate(batchBytesOf(kinds, rowCapacity));
    kernels.layOutBatch(batch, new ColumnList(kinds, allocator).pointer, kinds.length, rowCapacity);
    heap.setInt32(this.pointer + INFLOW_BATCH, batch);
  }
}

/** One pipeline, once the first rows have arrived, or none. */
export function* receivePackets(source: Source, context: OperatorContext): Pipelines {
  const inflow = new Inflow(source, context);
  try {
    if (yield* inflow.wait()) yield (code, consume): void => inflow.generate(code, consume);
  } finally {
    if (!inflow.isFinished) context.query.exchanges.close(source.senders, source.id);
  }
}

export function* receive(plan: ExchangePlan, context: OperatorContext): Pipelines {
  const choice = plan.split.method === 'hash' ? plan.split.choice : undefined;
  // A probe side that need not move is read right here, without packets.
  const staysHere = choice && choice.buildExchange !== plan.id && (yield* isBuildBroadcast(choice, context));
  yield* staysHere ? context.query.pipelinesOf(plan.input) : receivePackets(plan, context);
}
