/**
 * Knows which calls were made inside the function of a `db.transaction`. If the function awaits such a call, and the call
 * waits for the transaction's locks, neither can go on. No lock manager sees that cycle, since half of it is in JavaScript.
 *
 * Nobody can tell what a function is awaiting. So a call fails only if somebody awaits it, and the
 * transaction has then run no statement for a while. A call that is left for after the commit just waits.
 */
import { AsyncLocalStorage } from 'node:async_hooks';
import { GammaError, SqlState } from '../../error.js';
import type { TransactionId, WaitGraph } from '../../plan/messages.js';
import { mergeWaits } from '../../transaction/lock/deadlock.js';
import type { Transaction } from './transaction.js';

/** As PostgreSQL's deadlock_timeout. */
const DEADLOCK_TIMEOUT_MS = 1000;
/** A call that only has a callback gets this much more. The function may be waiting for the callback, but seldom is. */
const CALLBACK_TIMEOUT_MS = 9000;
const CHECK_MS = 100;

/** A transaction's function, or a call that was made inside one. */
interface Frame {
  readonly parent: Frame | undefined;
  readonly transaction?: Transaction;
  /** From when the parent may have been waiting for it. */
  awaitedAtMs: number;
  hasReturned: boolean;
}

/** A statement, as far as this module needs it. */
export interface NestedStatement {
  /** The transaction that it runs in, or whose statements it queues behind. */
  readonly dependsOn: Transaction | undefined;
  cancel(error: GammaError): void;
}

/** `await`, `Promise.all` and their like pass the engine's own nameless functions to `then`. */
function isResolver(handler: unknown): boolean {
  return typeof handler === 'function' && handler.name === '' && String(handler).endsWith('{ [native code] }');
}

/** Notes when it, or a promise chained to it, is awaited. `await` calls `then` because this is a subclass. */
class WatchedPromise<Value> extends Promise<Value> {
  frame: Frame | undefined;

  // biome-ignore lint/suspicious/noThenProperty: it is a promise.
  override then<Kept = Value, Caught = never>(
    onValue?: ((value: Value) => Kept | PromiseLike<Kept>) | null,
    onError?: ((reason: unknown) => Caught | PromiseLike<Caught>) | null,
  ): Promise<Kept | Caught> {
    const { frame } = this;
    const fromMs = performance.now() + (isResolver(onValue) ? 0 : CALLBACK_TIMEOUT_MS);
    if (frame) frame.awaitedAtMs = Math.min(frame.awaitedAtMs, fromMs);
    return Object.assign(super.then(onValue, onError), { frame });
  }
}

function ownLocksError(): GammaError {
  return new GammaError(
    SqlState.lockNotAvailable,
    'deadlock: this call was made inside the function of db.transaction but not on its tx, and waits for ' +
      "that transaction's own locks; make the call on tx, or await it after the transaction",
  );
}

/** All who wait for a transaction, directly or not. */
function waitersOf(id: TransactionId, waitersByBlocker: ReadonlyMap<number, readonly number[]>): Set<number> {
  const reached = new Set(waitersByBlocker.get(id));
  for (const blocker of reached) for (const waiter of waitersByBlocker.get(blocker) ?? []) reached.add(waiter);
  return reached;
}

export class NestedCalls {
  /** While it is enabled, every promise of the process costs more on Node 20. So it is enabled only while a function runs. */
  private readonly current = new AsyncLocalStorage<Frame>();
  private runningCount = 0;
  private readonly statements = new Map<NestedStatement, { readonly frame: Frame; readonly startedAtMs: number }>();
  private timer: NodeJS.Timeout | undefined;
  private readonly graphs: () => Promise<WaitGraph[]>;

  constructor(graphs: () => Promise<WaitGraph[]>) {
    this.graphs = graphs;
  }

  /** Runs the function of a transaction. */
  async within<Outcome>(transaction: Transaction, work: () => Outcome | Promise<Outcome>): Promise<Outcome> {
    const frame: Frame = { parent: this.frame, transaction, awaitedAtMs: 0, hasReturned: false };
    this.runningCount++;
    try {
      return await this.current.run(frame, work);
    } finally {
      frame.hasReturned = true;
      if (--this.runningCount === 0) this.current.disable();
    }
  }

  /** Makes a call of the API on a connection whose transaction is `own`, and notes when it is awaited. */
  call<Outcome>(own: Transaction | undefined, work: () => Promise<Outcome>): Promise<Outcome> {
    const parent = this.frame;
    if (!parent || (own && parent.transaction === own && !parent.parent)) return work();
    const frame: Frame = { parent, awaitedAtMs: Infinity, hasReturned: false };
    const outcome = new WatchedPromise<Outcome>((resolve) => resolve(this.current.run(frame, work)));
    outcome.frame = frame;
    return outcome;
  }

  /** To be told when a statement begins, in its caller's context. */
  add(statement: NestedStatement): void {
    const { frame } = this;
    if (!frame || (frame.transaction && frame.transaction === statement.dependsOn && !frame.parent)) return;
    this.statements.set(statement, { frame, startedAtMs: performance.now() });
    this.timer ??= setTimeout(this.check, CHECK_MS).unref();
  }

  delete(statement: NestedStatement): void {
    this.statements.delete(statement);
  }

  /** A timer or a promise that a function has left behind still carries its frame. */
  private get frame(): Frame | undefined {
    const innermost = this.current.getStore();
    for (let frame = innermost; frame; frame = frame.parent)
      if (frame.transaction && !frame.hasReturned) return innermost;
    return undefined;
  }

  /** Each statement with a transaction that seems to be waiting for it. */
  private suspects(): [outer: Transaction, inner: NestedStatement][] {
    const longAgoMs = performance.now() - DEADLOCK_TIMEOUT_MS;
    const found: [Transaction, NestedStatement][] = [];
    for (const [statement, { frame: innermost, startedAtMs }] of this.statements) {
      if (startedAtMs > longAgoMs) continue;
      for (let frame: Frame | undefined = innermost; frame && frame.awaitedAtMs <= longAgoMs; frame = frame.parent) {
        const { transaction, hasReturned } = frame;
        if (hasReturned) break;
        const isIdle = transaction && !transaction.statement && transaction.lastUsedAtMs <= longAgoMs;
        if (isIdle && transaction !== statement.dependsOn) found.push([transaction, statement]);
      }
    }
    return found;
  }

  private readonly check = async (): Promise<void> => {
    const hasSuspects = this.suspects().length > 0;
    if (hasSuspects) this.failCycles(await this.graphs());
    const delayMs = hasSuspects ? DEADLOCK_TIMEOUT_MS / 2 : CHECK_MS;
    this.timer = this.statements.size > 0 ? setTimeout(this.check, delayMs).unref() : undefined;
  };

  private failCycles(graphs: readonly WaitGraph[]): void {
    const inners = new Map<Transaction, NestedStatement[]>();
    const waiters = new Map<number, number[]>();
    const append = <Key, Item>(lists: Map<Key, Item[]>, key: Key, item: Item): void => {
      if (!lists.get(key)?.push(item)) lists.set(key, [item]);
    };
    for (const [waiter, blockers] of mergeWaits(graphs))
      for (const blocker of blockers) append(waiters, blocker, waiter);
    for (const [outer, inner] of this.suspects()) append(inners, outer, inner);
    // A transaction's edges are added only after its own search, so a cycle through several functions is broken once.
    for (const [outer, statements] of inners) {
      const blocked = waitersOf(outer.id, waiters);
      for (const statement of statements) {
        const { dependsOn } = statement;
        if (dependsOn && blocked.has(dependsOn.id)) statement.cancel(ownLocksError());
        else if (dependsOn) append(waiters, dependsOn.id, outer.id);
      }
    }
  }
}
