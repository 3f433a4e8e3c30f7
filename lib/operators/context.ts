/** What a running operator is given. */
import type { NodeId } from '../catalog/schema.js';
import type { Volume } from '../disk.js';
import type { Kind } from '../kernels/abi.js';
import type { Kernels } from '../kernels/exports.js';
import { SHORT_VECTOR_ROWS } from '../limits.js';
import type { CompanionLink } from '../network/companion-link.js';
import type { ExchangeManager } from '../network/exchange-manager.js';
import type { Code } from '../pipeline/code.js';
import type { Account } from '../pipeline/control-flow.js';
import type { Handler, Program, Stop } from '../pipeline/program.js';
import type { Pipeline } from '../pipeline/rows.js';
import type { Counters, Phase } from '../plan/counters.js';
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
import { Allocator, type Heap } from '../vector/heap.js';
import type { Int } from '../wasm/terms.js';
import type { Yield } from './compute.js';
import type { SpooledRows } from './spool.js';
import { Pause, type Stream, type Task } from './stream.js';

type NumberOf<Counts> = { [Name in keyof Counts]: Counts[Name] extends number ? Name : never }[keyof Counts];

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
  pipelinesOf(plan: Plan): Stream<Pipeline>;
  /** Starts an operator for one that works a batch at a time. */
  open(plan: Plan): Stream;
  /** Starts charging time to an account, and returns the one that was being charged. */
  charge(account: Account): Account;
  /** Runs a compiled pipeline for the rest of the time slice. */
  proceed(program: Program): Stop | Handler;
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
  /** That of its present phase. */
  account: Account;
  private readonly name: string;
  private readonly phases: Partial<Record<Phase, Account>> = {};
  private readonly inputs: Stream<unknown>[] = [];
  private readonly budgets: Budget[] = [];

  constructor(query: QueryContext, name: string, counters: Counters, tally?: Tally) {
    this.name = name;
    this.account = {
      name,
      charge(ms) {
        counters.elapsedMs += ms;
      },
    };
    this.tally = tally;
    this.query = query;
    this.counters = counters;
    this.allocator = new Allocator(query.heap);
    this.heap = query.heap;
    this.kernels = this.heap.kernels;
    this.vectorRows = query.vectorRows;
  }

  /** For `Code.as`, when only some of an operator's code belongs to a phase. */
  accountOf(phase: Phase): Account {
    const { counters } = this;
    const counter = `${phase}Ms` as const;
    this.phases[phase] ??= {
      name: `${this.name} ${phase}`,
      charge(ms) {
        counters.elapsedMs += ms;
        counters[counter] += ms;
      },
    };
    return this.phases[phase];
  }

  /** From now on, its time and that of the code which it generates belong to this phase. */
  enter(phase: Phase): void {
    this.account = this.accountOf(phase);
    this.query.charge(this.account);
  }

  /** Generates the code that adds to a count of the machine model, if there is one. */
  count(code: Code, name: NumberOf<Tally>, amount: Int): void {
    const { tally } = this;
    if (!tally) return;
    code.count(amount, (total) => {
      tally[name] += total;
    });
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
  closeWith(input: Stream<unknown>): void {
    this.inputs.push(input);
  }

  release(): void {
    for (const input of this.inputs.splice(0)) input.return();
    this.allocator.freeAll();
    for (const budget of this.budgets.splice(0)) budget.releaseAll();
  }
}
