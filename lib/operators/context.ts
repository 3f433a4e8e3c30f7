/** What a running operator is given. */
import type { NodeId } from '../catalog/schema.js';
import type { Volume } from '../disk.js';
import type { Kind } from '../kernels/abi.js';
import type { Kernels } from '../kernels/exports.js';
import type { Pointer } from '../kernels/pointer.js';
import { SHORT_VECTOR_ROWS } from '../limits.js';
import type { CompanionLink } from '../network/companion-link.js';
import type { ExchangeManager } from '../network/exchange-manager.js';
import type { Counters } from '../plan/counters.js';
import type { DebugOptions, Written } from '../plan/messages.js';
import type { Plan } from '../plan/plan.js';
import type { Tally } from '../plan/tally.js';
import type { ScratchFile } from '../storage/scratch-file.js';
import type { Store } from '../storage/store.js';
import type { LocalTransaction, LocalTransactions } from '../transaction/local-transactions.js';
import type { LockMode, Resource } from '../transaction/lock/lock-manager.js';
import { kindOf, widthOf } from '../types/index.js';
import { Arena } from '../vector/arena.js';
import { Budget } from '../vector/budget.js';
import { keyHashes } from '../vector/hashing.js';
import { Allocator, type Heap } from '../vector/heap.js';
import type { Vector } from '../vector/vector.js';
import type { Yield } from './compute.js';
import type { SpooledRows } from './spool.js';
import { Pause, type Stream, type Task } from './stream.js';

const USUAL_ROW_BYTES = 32;
const WIDE_ROW_BYTES = 80;

/** One query on one node. */
export interface QueryContext {
  readonly node: NodeId;
  readonly nodeMemoryBytes: number;
  readonly heap: Heap;
  readonly budget: Budget;
  readonly exchanges: ExchangeManager;
  readonly scratch: ScratchFile;
  readonly volume: Volume;
  /** Present in a compute job. */
  readonly companion: CompanionLink | undefined;
  /** The node's, by job. */
  readonly yields: Map<number, Yield>;
  /** Absent on a diskless node. */
  readonly store: Store | undefined;
  /** The most rows in a batch. */
  readonly vectorRows: number;
  readonly debug: DebugOptions;
  readonly transactions: LocalTransactions;
  readonly transaction: LocalTransaction;
  readonly written: Map<NodeId, Written>;
  /** By the id of the operator that writes each. */
  readonly spools: Map<number, SpooledRows>;
  /** Waits for a lock that `tryLock` has refused. */
  waitForLock(resource: Resource, mode: LockMode): Task;
  /** Starts an operator. */
  open(plan: Plan): Stream;
  /** A new context for an operator, which ends with the query, unless it is released sooner. */
  contextOf(plan: Plan): OperatorContext;
  /** Tells the scheduler, if it starts instructions one by one, that this node has stored its part of a result. */
  reportStored(instruction: number): void;
  isSliceOver(): boolean;
  /** Keeps the node's thread from blocking until a promise is settled, and then wakes the query. Its failure is ignored. */
  attend(work: Promise<unknown>): void;
}

export function kindsOf(plan: Pick<Plan, 'columns'>): Kind[] {
  return plan.columns.map(({ type }) => kindOf(type));
}

/** One operator on one node. What it allocates and reserves through this is given back when it ends. */
export class OperatorContext {
  readonly query: QueryContext;
  readonly counters: Counters;
  /** Present under a machine model. */
  readonly tally: Tally | undefined;
  readonly allocator: Allocator;
  readonly heap: Heap;
  readonly kernels: Kernels;
  readonly vectorRows: number;
  private readonly inputs: Stream[] = [];
  private readonly budgets: Budget[] = [];

  constructor(query: QueryContext, counters: Counters, tally?: Tally) {
    this.tally = tally;
    this.query = query;
    this.counters = counters;
    this.allocator = new Allocator(query.heap);
    this.heap = query.heap;
    this.kernels = this.heap.kernels;
    this.vectorRows = query.vectorRows;
  }

  /** The rows that a source should put in a batch of these columns. */
  batchRowsOf(kinds: readonly Kind[]): number {
    const rowBytes = kinds.reduce((bytes, kind) => bytes + widthOf(kind), 0);
    return Math.min(this.vectorRows, rowBytes > WIDE_ROW_BYTES ? SHORT_VECTOR_ROWS : Infinity);
  }

  /** For spilled rows that are read back: about a vector's worth. */
  get readAheadBytes(): number {
    return Math.max(SHORT_VECTOR_ROWS, this.vectorRows) * USUAL_ROW_BYTES;
  }

  arena(): Arena {
    return new Arena(this.allocator);
  }

  budget(limitBytes: number): Budget {
    const budget = new Budget(limitBytes, this.query.budget);
    budget.onGrow = () => {
      this.counters.peakMemoryBytes = Math.max(this.counters.peakMemoryBytes, budget.usedBytes);
    };
    this.budgets.push(budget);
    return budget;
  }

  hashKeys(keys: readonly Vector[], count: number, arena: Arena): Pointer {
    return keyHashes(this.query.debug.collidingHashes ? [] : keys, count, arena);
  }

  /** Waits for the control message that each sender leaves under a topic. */
  *controlMessagesFrom(senders: readonly NodeId[], topic: number): Task<Uint8Array[]> {
    const messages = this.query.exchanges.controlMessagesOf(topic);
    while (!senders.every((sender) => messages.has(sender))) yield Pause.Blocked;
    return senders.map((sender) => messages.get(sender) as Uint8Array);
  }

  /** Waits for a library that answers with a promise. */
  *settle<Value>(work: Promise<Value>): Task<Value> {
    let outcome: PromiseSettledResult<Value> | undefined;
    this.query.attend(
      Promise.allSettled([work]).then(([settled]) => {
        outcome = settled;
      }),
    );
    while (!outcome) yield Pause.Blocked;
    if (outcome.status === 'rejected') throw outcome.reason;
    return outcome.value;
  }

  /** Makes sure that an input which is pulled by hand is closed when the operator ends. */
  closeWith(input: Stream): void {
    this.inputs.push(input);
  }

  release(): void {
    for (const input of this.inputs.splice(0)) input.return();
    this.allocator.freeAll();
    for (const budget of this.budgets.splice(0)) budget.releaseAll();
  }
}
