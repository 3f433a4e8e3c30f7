/** One query's tasks on one node: a task for each fragment of the plan that the node takes part in. */
import type { NodeId } from '../catalog/schema.js';
import { asGammaError } from '../error.js';
import { MisfitError } from '../formats/misfit.js';
import type { Clock } from '../network/endpoint.js';
import type { PostOffice } from '../network/post-office.js';
import { OperatorContext, type QueryContext } from '../operators/context.js';
import { send } from '../operators/exchange/send.js';
import { runOperator } from '../operators/index.js';
import { isPause, Pause, type Stream, type Task } from '../operators/stream.js';
import {
  type Counters,
  type Failure,
  type Harshness,
  type Report,
  type StoredRows,
  zeroCounters,
} from '../plan/messages.js';
import { type ExchangePlan, exchangesOf, type Plan } from '../plan/plan.js';
import type { Drives } from '../storage/disk.js';
import type { FragmentLoad } from '../storage/fragment-load.js';
import { ScratchFile } from '../storage/scratch-file.js';
import type { Store } from '../storage/store.js';
import { Budget } from '../vector/budget.js';
import type { Heap } from '../vector/heap.js';

/** How long a task runs before the node looks at its rings again. About what a window of credits lasts. */
const SLICE_MS = 0.25;

/** What a node lends to each of its queries. */
export interface NodeResources {
  readonly node: NodeId;
  readonly memoryBytes: number;
  readonly heap: Heap;
  readonly budget: Budget;
  readonly store: Store | undefined;
  readonly drives: Drives;
  readonly clock: Clock;
  attend(work: Promise<unknown>): void;
}

interface FragmentTask {
  readonly work: Task;
  /** The post office's delivery count when the task last found that it had to wait. */
  blockedAt: number;
}

function failureOf(cause: unknown): Failure {
  const { code, message } = asGammaError(cause);
  return {
    code,
    message,
    stack: (cause as Error).stack,
    misfit: cause instanceof MisfitError ? cause.fileSet : undefined,
  };
}

export class RunningQuery implements QueryContext {
  readonly node: NodeId;
  readonly nodeMemoryBytes: number;
  readonly heap: Heap;
  readonly budget: Budget;
  readonly post: PostOffice;
  readonly scratch: ScratchFile;
  readonly store: Store | undefined;
  readonly harshness: Harshness;
  load?: FragmentLoad;
  stored?: StoredRows;
  private readonly clock: Clock;
  private readonly resources: NodeResources;
  private readonly counters = new Map<number, Counters>();
  private readonly operators = new Set<OperatorContext>();
  private tasks: FragmentTask[];
  private failure: Failure | undefined;
  private sliceEndMs = 0;
  /** The operator that is being charged for the time since `chargedAtMs`. */
  private charged = zeroCounters();
  private chargedAtMs = 0;

  constructor(plan: ExchangePlan, harshness: Harshness, post: PostOffice, resources: NodeResources) {
    this.node = resources.node;
    this.nodeMemoryBytes = resources.memoryBytes;
    this.heap = resources.heap;
    this.store = resources.store;
    this.clock = resources.clock;
    this.resources = resources;
    this.budget = new Budget(Infinity, resources.budget);
    this.scratch = new ScratchFile(resources.drives);
    this.post = post;
    this.harshness = harshness;
    this.tasks = exchangesOf(plan)
      .filter(({ senders }) => senders.includes(this.node))
      .map((exchange) => ({ work: this.run(exchange, (context) => send(exchange, context)) as Task, blockedAt: -1 }));
  }

  get isDone(): boolean {
    return this.tasks.length === 0 || this.failure !== undefined;
  }

  open(plan: Plan): Stream {
    return this.run(plan, (context) => runOperator(plan, context));
  }

  isSliceOver(): boolean {
    return this.clock() >= this.sliceEndMs;
  }

  attend(work: Promise<unknown>): void {
    this.resources.attend(work.finally(() => this.post.deliveries++));
  }

  /** Gives each task that can run one time slice, and says whether any could. */
  step(): boolean {
    let ran = false;
    for (const task of this.tasks) {
      const { deliveries } = this.post;
      if (task.blockedAt === deliveries) continue;
      ran = true;
      this.chargedAtMs = this.clock();
      this.sliceEndMs = this.chargedAtMs + SLICE_MS;
      try {
        const { done, value } = task.work.next();
        if (done) this.tasks = this.tasks.filter((other) => other !== task);
        task.blockedAt = value === Pause.Blocked ? deliveries : -1;
      } catch (error) {
        this.failure = failureOf(error);
        break;
      }
    }
    return ran;
  }

  /** Ends the query wherever it is, and gives back everything that it holds. */
  end(query: number): Report {
    for (const { work } of this.tasks.splice(0)) work.return();
    for (const operator of this.operators) operator.release();
    this.scratch.close();
    this.post.release();
    const { counters, stored, failure } = this;
    return {
      query,
      counters,
      stored,
      failure,
      peakMemoryBytes: this.budget.peakBytes,
      controlMessages: this.post.controlMessages,
    };
  }

  /** Runs an operator, counting its rows and its own time, and pausing after a batch when the slice is over. */
  private *run(plan: Plan, start: (context: OperatorContext) => Stream): Stream {
    const counters = this.counters.get(plan.id) ?? zeroCounters();
    this.counters.set(plan.id, counters);
    const context = new OperatorContext(this, counters);
    this.operators.add(context);
    let stream: Stream | undefined;
    try {
      for (;;) {
        const caller = this.charge(counters);
        stream ??= start(context);
        const { done, value } = stream.next();
        this.charge(caller);
        if (done) return;
        if (!isPause(value)) counters.rows += value.count;
        yield value;
        if (!isPause(value) && this.chargedAtMs >= this.sliceEndMs) yield Pause.Busy;
      }
    } finally {
      stream?.return();
      context.release();
      this.operators.delete(context);
    }
  }

  /** Starts charging time to an operator, and returns the one that was being charged. */
  private charge(counters: Counters): Counters {
    const nowMs = this.clock();
    const before = this.charged;
    before.elapsedMs += nowMs - this.chargedAtMs;
    this.charged = counters;
    this.chargedAtMs = nowMs;
    return before;
  }
}
