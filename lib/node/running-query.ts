/** One query's tasks on one node: a task for each stage of the plan that the node takes part in. */
import type { MessagePort } from 'node:worker_threads';
import type { Lsn, NodeId } from '../catalog/schema.js';
import type { Volume } from '../disk.js';
import { TypeInferenceError } from '../formats/source/type-inference-error.js';
import { vectorRowsFor } from '../limits.js';
import { CompanionLink } from '../network/companion-link.js';
import type { Clock } from '../network/endpoint.js';
import type { ExchangeManager } from '../network/exchange-manager.js';
import type { Yield } from '../operators/compute.js';
import { kindsOf, OperatorContext, type QueryContext } from '../operators/context.js';
import { send } from '../operators/exchange/send.js';
import { runOperator } from '../operators/index.js';
import { counted, fromBatches, type Pipelines, toBatches } from '../operators/pipelines.js';
import { type SpooledRows, writeSpool } from '../operators/spool.js';
import { isPause, Pause, type Stream, type Task } from '../operators/stream.js';
import type { Account } from '../pipeline/control-flow.js';
import type { Handler, Program, Stop } from '../pipeline/program.js';
import type { Pipeline } from '../pipeline/rows.js';
import { isCompiled } from '../plan/batched.js';
import { type Counters, packCounters, zeroCounters } from '../plan/counters.js';
import {
  type DebugOptions,
  type Failure,
  failureOf,
  type Notice,
  type PausedQuery,
  type Report,
  type Start,
  type Written,
} from '../plan/messages.js';
import { operatorsOf, type Plan, type TaskTop, tasksOf } from '../plan/plan.js';
import { type Tally, zeroTally } from '../plan/tally.js';
import { ScratchFile } from '../storage/scratch-file.js';
import type { Store } from '../storage/store.js';
import type { LocalTransaction, LocalTransactions, LockWait } from '../transaction/local-transactions.js';
import { deadlockError } from '../transaction/lock/deadlock.js';
import { conflicts, type LockMode, type Resource } from '../transaction/lock/lock-manager.js';
import type { NodeLog } from '../transaction/log/node-log.js';
import type { Batch } from '../vector/batch.js';
import { Budget } from '../vector/budget.js';
import type { Heap } from '../vector/heap.js';
import { Timeline } from './timeline.js';

/** How long a task runs before the node looks at its rings again. About what it takes to fill a long run of packets. */
const SLICE_MS = 1;

/** For the time between tasks, and that of generated code, which keeps its own accounts. */
const NOBODY: Account = { name: 'nobody', charge() {} };

/** What a node lends to each of its queries. */
export interface NodeResources {
  readonly node: NodeId;
  readonly memoryBytes: number;
  /** Whether a machine model will price what its queries do. */
  readonly isModeled: boolean;
  readonly heap: Heap;
  readonly budget: Budget;
  readonly volume: Volume;
  readonly clock: Clock;
  readonly log: NodeLog;
  readonly transactions: LocalTransactions;
  /** Brings a port for each compute job. */
  readonly mail: MessagePort | undefined;
  readonly yields: Map<number, Yield>;
  /** The queries that may have something to do. The node leaves the others alone. */
  readonly ready: Set<RunningQuery>;
  tellHost(notice: Notice): void;
  attend(work: Promise<unknown>): void;
}

interface StageTask {
  /** That of its top operator. */
  readonly id: number;
  readonly work: Task;
  isEnabled: boolean;
  /** The count of deliveries when the task last found that it had to wait. */
  blockedAt: number;
  /** Its latest in the timeline. */
  span: number;
}

export class RunningQuery implements QueryContext {
  readonly node: NodeId;
  readonly nodeMemoryBytes: number;
  readonly heap: Heap;
  readonly budget: Budget;
  readonly exchanges: ExchangeManager;
  readonly scratch: ScratchFile;
  readonly volume: Volume;
  readonly companion: CompanionLink | undefined;
  readonly yields: Map<number, Yield>;
  readonly store: Store | undefined;
  readonly vectorRows: number;
  readonly debug: DebugOptions;
  readonly transactions: LocalTransactions;
  readonly transaction: LocalTransaction;
  readonly written = new Map<NodeId, Written>();
  readonly spools = new Map<number, SpooledRows>();
  readonly id: number;
  private hasWaited = false;
  private isPaused = false;
  private waits: readonly LockWait[] = [];
  private readonly lsnAtStart: Lsn;
  private readonly clock: Clock;
  private readonly resources: NodeResources;
  private readonly counters = new Map<number, Counters>();
  private readonly tallies: Map<number, Tally> | undefined;
  private readonly timeline = new Timeline();
  private readonly operators = new Set<OperatorContext>();
  private readonly isSequenced: boolean;
  private tasks: StageTask[];
  private failure: Failure | undefined;
  private sliceEndMs = 0;
  /** The operator that is being charged for the time since `chargedAtMs`. */
  private charged = NOBODY;
  private chargedAtMs = 0;

  constructor(
    { query, plan, debug, transaction, timestamp, lockCounts, tasks: enabled, hasCompanion }: Start,
    exchanges: ExchangeManager,
    store: Store | undefined,
    resources: NodeResources,
  ) {
    this.id = query;
    this.transactions = resources.transactions;
    this.transaction = this.transactions.join(transaction);
    this.transaction.timestamp = timestamp;
    this.lsnAtStart = this.transaction.lastLsn;
    this.transaction.locksElsewhere = lockCounts.reduce(
      (sum, [node, count]) => sum + (node === resources.node ? 0 : count),
      0,
    );
    this.node = resources.node;
    this.nodeMemoryBytes = resources.memoryBytes;
    this.heap = resources.heap;
    this.store = store;
    this.clock = resources.clock;
    this.resources = resources;
    this.tallies = resources.isModeled ? new Map() : undefined;
    this.budget = new Budget(Infinity, resources.budget);
    this.scratch = new ScratchFile(resources.volume);
    this.volume = resources.volume;
    this.companion = hasCompanion ? new CompanionLink(resources.mail as MessagePort) : undefined;
    this.yields = resources.yields;
    this.exchanges = exchanges;
    this.isSequenced = plan.schedule !== undefined;
    const widest = operatorsOf(plan).reduce((most, { columns }) => Math.max(most, columns.length), 1);
    this.vectorRows = Math.min(vectorRowsFor(resources.memoryBytes, widest), debug.maxVectorRows);
    this.debug = debug;
    this.tasks = tasksOf(plan)
      .filter(({ nodes }) => nodes.includes(this.node))
      .map(({ top }) => ({
        id: top.id,
        work: this.taskOf(top) as Task,
        isEnabled: enabled?.includes(top.id) ?? true,
        blockedAt: -1,
        span: -1,
      }));
  }

  get isDone(): boolean {
    return this.tasks.length === 0 || this.failure !== undefined;
  }

  pipelinesOf(plan: Plan): Pipelines {
    if (!isCompiled(plan)) return fromBatches(this.open(plan), kindsOf(plan));
    return this.run(plan, (context) => runOperator(plan, context) as Pipelines);
  }

  open(plan: Plan): Stream {
    return isCompiled(plan) ? this.batchesOf(plan) : this.run(plan, (context) => runOperator(plan, context) as Stream);
  }

  charge(account: Account): Account {
    const nowMs = this.clock();
    const before = this.charged;
    before.charge(nowMs - this.chargedAtMs);
    this.charged = account;
    this.chargedAtMs = nowMs;
    return before;
  }

  proceed(program: Program): Stop | Handler {
    const caller = this.charge(NOBODY);
    const stop = program.resume(this.chargedAtMs, this.sliceEndMs);
    this.charge(caller);
    return stop;
  }

  enable(tasks: readonly number[]): void {
    for (const task of this.tasks) task.isEnabled ||= tasks.includes(task.id);
    // The query may have its allotted nodes again, so the host must hear of its next wait too.
    this.hasWaited = false;
    this.wake();
  }

  stopAllBut(kept: readonly number[]): void {
    for (const { id, work } of this.tasks) if (!kept.includes(id)) work.return();
    this.tasks = this.tasks.filter(({ id }) => kept.includes(id));
    this.resources.ready.add(this);
  }

  /** Has its blocked tasks tried again. */
  readonly wake = (): void => {
    this.exchanges.deliveries++;
    if (!this.isDone) this.resources.ready.add(this);
  };

  pause(): PausedQuery {
    const { exchanges, budget } = this;
    const waits = this.waits.filter(({ outcome }) => !outcome);
    const allocatedBytes = [...this.operators, exchanges].reduce((sum, { allocator }) => sum + allocator.byteCount, 0);
    this.isPaused = true;
    return {
      isWaiting: waits.length > 0,
      wouldShare: waits.some(({ mode }) => !conflicts(mode, mode)),
      isBusy: this.tasks.some(({ isEnabled, blockedAt }) => isEnabled && blockedAt !== exchanges.deliveries),
      hasChanged: this.transaction.lastLsn !== this.lsnAtStart,
      heldBytes: Math.max(allocatedBytes, budget.usedBytes),
    };
  }

  resume(): void {
    this.isPaused = false;
    this.hasWaited = false;
    this.resources.ready.add(this);
  }

  /** Gives away its requests for locks, which then outlast it. */
  takeWaits(): readonly LockWait[] {
    const { waits } = this;
    this.waits = [];
    return waits;
  }

  contextOf(plan: Plan): OperatorContext {
    const counters = this.counters.get(plan.id) ?? zeroCounters();
    this.counters.set(plan.id, counters);
    this.tallies?.set(plan.id, this.tallies.get(plan.id) ?? zeroTally());
    const context = new OperatorContext(this, plan.op, counters, this.tallies?.get(plan.id));
    this.operators.add(context);
    return context;
  }

  reportStored(instruction: number): void {
    if (this.isSequenced) this.resources.tellHost({ type: 'stored', query: this.id, instruction });
  }

  isSliceOver(): boolean {
    return this.clock() >= this.sliceEndMs;
  }

  *waitForLock(resource: Resource, mode: LockMode): Task {
    if (!this.hasWaited) this.resources.tellHost({ type: 'contention', query: this.id });
    this.hasWaited = true;
    const wait = this.transactions.request(this.transaction, resource, mode, this.wake);
    this.waits = [...this.waits, wait];
    try {
      while (!wait.outcome) yield Pause.Blocked;
      if (wait.outcome === 'refused') throw deadlockError();
    } finally {
      if (this.waits.includes(wait)) this.transactions.settle(wait, 'refused');
      this.waits = this.waits.filter((other) => other !== wait);
    }
  }

  attend(work: Promise<unknown>): void {
    this.resources.attend(work.finally(this.wake));
  }

  /** Gives each task that can run one time slice, and says whether any could. */
  step(): boolean {
    if (this.isPaused) return false;
    let ran = false;
    if (this.companion?.poll()) this.exchanges.deliveries++;
    for (const task of this.tasks) {
      const { deliveries } = this.exchanges;
      if (task.blockedAt === deliveries || !task.isEnabled) continue;
      ran = true;
      this.chargedAtMs = this.clock();
      this.sliceEndMs = this.chargedAtMs + SLICE_MS;
      try {
        const startMs = this.chargedAtMs;
        const { done, value } = task.work.next();
        task.span = this.timeline.add(task.id, task.span, startMs, this.chargedAtMs);
        if (done) this.tasks = this.tasks.filter((other) => other !== task);
        task.blockedAt = value === Pause.Blocked ? deliveries : -1;
      } catch (error) {
        this.failure = {
          ...failureOf(error),
          misjudgedFiles: error instanceof TypeInferenceError ? error.fileSet : undefined,
        };
        break;
      }
    }
    return ran;
  }

  /** Ends the query wherever it is, and gives back everything that it holds. */
  end(): Report {
    for (const { work } of this.tasks.splice(0)) work.return();
    for (const wait of this.takeWaits()) this.transactions.settle(wait, 'refused');
    this.resources.ready.delete(this);
    for (const operator of this.operators) operator.release();
    this.scratch.close();
    this.exchanges.release();
    if (this.companion) this.resources.attend(this.companion.close());
    const { counters, written, failure, transaction } = this;
    const report: Report = {
      type: 'report',
      query: this.id,
      counters: packCounters(counters),
      spans: this.timeline.spans,
      sentBytes: this.exchanges.packSentBytes(),
      written: [...written],
      lastLsn: transaction.lastLsn,
      lockCount: this.transactions.locks.countHeld(transaction.id),
      failure,
      peakMemoryBytes: this.budget.peakBytes,
      controlMessages: this.exchanges.controlMessages,
    };
    return this.tallies ? { ...report, tallies: this.tallies } : report;
  }

  private *batchesOf(plan: Plan): Stream {
    const context = this.contextOf(plan);
    try {
      yield* toBatches(this.pipelinesOf(plan), plan.columns.length, context);
    } finally {
      context.release();
      this.operators.delete(context);
    }
  }

  private taskOf(top: TaskTop): Stream {
    if (top.op === 'exchange') return this.run<never>(top, (context) => send(top, context));
    return top.op === 'mirror' ? this.open(top) : this.run<never>(top, (context) => writeSpool(top, context));
  }

  /** Runs an operator, counting its rows and its own time, and pausing after a batch when the slice is over. */
  private *run<Item extends Batch | Pipeline>(
    plan: Plan,
    start: (context: OperatorContext) => Stream<Item>,
  ): Stream<Item> {
    const context = this.contextOf(plan);
    let stream: Stream<Item> | undefined;
    try {
      for (;;) {
        const caller = this.charge(context.account);
        stream ??= start(context);
        const { done, value } = stream.next();
        this.charge(caller);
        if (done) return;
        if (typeof value === 'function') yield counted(value, context) as Item;
        else if (isPause(value)) yield value;
        else {
          context.counters.rows += value.count;
          yield value;
          if (this.chargedAtMs >= this.sliceEndMs) yield Pause.Busy;
        }
      }
    } finally {
      stream?.return();
      context.release();
      this.operators.delete(context);
    }
  }
}
