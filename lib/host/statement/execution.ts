/**
 * One statement from its call to its last packet: its turn, its transaction, and its attempts. Outside BEGIN and COMMIT it
 * is a transaction by itself, and is tried again if it is a deadlock's victim, or if it only reads and a node fails.
 */
import { asGammaError, GammaError, isTransient, SqlState } from '../../error.js';
import type { FileReport } from '../../formats/source/read-options.js';
import type { Sources } from '../../formats/source/sources.js';
import { KIB } from '../../limits.js';
import { rowCountOf } from '../../network/packet.js';
import type { Binder } from '../../sql/binder.js';
import { createBinder } from '../../sql/query/query.js';
import type { Control, Statement } from '../../sql/statement/statements.js';
import type { Column } from '../../types/index.js';
import type { Engine } from '../engine.js';
import type { Observer } from '../heat/accesses.js';
import type { Health } from '../machine/health.js';
import { priceStatement } from '../pricing/statement.js';
import { type Packets, Runner } from '../query/runner.js';
import { Suspension } from '../query/suspension.js';
import { isRevocable, type Output, writeOutput } from '../result/output.js';
import { Result } from '../result/result.js';
import { statsOf } from '../result/stats.js';
import type { InnerStatement } from '../transaction/nested-calls.js';
import type { Activity, Transaction } from '../transaction/transaction.js';
import { Attempt, type Caller } from './attempt.js';
import { StatementFiles, untilAborted } from './files.js';
import type { Session } from './session.js';
import { lockForChange } from './writing.js';

/** Packets that have already arrived are handed on together, up to this size. */
const RUN_BYTES = 256 * KIB;
/** Few, in case it is the statement that kills the nodes. */
const MAX_FAILOVERS = 3;

export interface Request {
  /** The text that the statement's locations count into. */
  readonly script?: string;
  readonly parameters?: readonly unknown[];
  /** Its parameters may lack their values. */
  readonly isDescribing?: boolean;
  readonly signal?: AbortSignal;
  /** Where the rows go, if not to the caller. */
  readonly output?: Output;
  /** If present, this is all that the statement does. */
  readonly control?: Control;
  /** Its script has taken the connection's turn. */
  readonly hasTurn?: boolean;
  /** The files that the earlier statements of its script warned of. */
  readonly earlierFiles?: readonly FileReport[];
  /** How long it may wait for the name of a table. */
  readonly patienceMs?: number;
  /** Takes the place of the tables' heat. */
  readonly observer?: Observer;
  /** Runs before the statement waits for its turn, since it may itself be reading from the database. */
  prepare?(sources: Sources): Promise<void>;
  bind(binder: Binder): Statement;
  /** Runs once the binding's locks are held. */
  onLocked?(): void;
}

export function cancellation(signal: AbortSignal | undefined): GammaError {
  return new GammaError(SqlState.queryCanceled, 'the statement was cancelled', { cause: signal?.reason });
}

export class Execution implements Activity, Caller, InnerStatement {
  readonly session: Session;
  readonly startedAtMs = performance.now();
  private readonly engine: Engine;
  private readonly request: Request;
  private readonly cancelled = new AbortController();
  private readonly files: StatementFiles;
  private transaction: Transaction | undefined;
  private attempt: Attempt | undefined;
  private notice: string | undefined;
  private error: GammaError | undefined;
  private isStream = false;
  private isHurried = false;
  private isFinished = false;
  /** Whether rows have left that cannot be taken back. Their reader then sets the pace. */
  private hasDelivered = false;
  private stopWaiting: (error: GammaError) => void = () => {};
  private leaveTurn: () => void = () => {};

  constructor(engine: Engine, session: Session, request: Request) {
    this.engine = engine;
    this.session = session;
    this.request = request;
    this.files = new StatementFiles(engine, this.cancelled.signal);
  }

  get columns(): readonly Column[] {
    return this.attempt?.columns ?? [];
  }

  get observer(): Observer {
    return this.request.observer ?? this.engine.heat;
  }

  get dependsOn(): Transaction | undefined {
    return this.transaction ?? this.session.transaction;
  }

  get isRevocable(): boolean {
    const { output } = this.request;
    return !this.isStream && (!output || isRevocable(output));
  }

  get signal(): AbortSignal {
    return this.cancelled.signal;
  }

  /** The reader of a stream may be away, so this does not wait for the statement to notice. */
  cancel(error: GammaError): void {
    this.attempt?.runner.cancel(error);
    // It may try again.
    if (isTransient(error)) this.hurry();
    else {
      this.error ??= error;
      this.cancelled.abort(this.error);
      this.stopWaiting(error);
      this.fail(error);
    }
  }

  hurry(): void {
    this.isHurried = true;
    const query = this.hasDelivered && this.attempt?.reading;
    if (!query) return;
    query.spool(this.engine.volume);
    void query.ended
      .then(() => (query.error ? Promise.reject(query.error) : this.finish()))
      .catch((error) => this.fail(error));
  }

  async result(): Promise<Result> {
    const { output } = this.request;
    const kept: Uint8Array[] = [];
    const consume = async (packets: Packets): Promise<void> => {
      kept.length = 0;
      if (output) await this.write(output, packets);
      else for await (const packet of packets) kept.push(packet);
    };
    for await (const _ of this.run((packets) => [consume(packets)]));
    const { scheduler, changedRows = 0, runner, isChanging } = this.attempt ?? {};
    const stats = Object.assign(
      statsOf(scheduler, this.startedAtMs),
      priceStatement(this.engine.machine, runner?.runs, isChanging),
    );
    return new Result(this.columns, kept, {
      changedRows,
      stats,
      files: [...this.files.reports, ...(this.request.earlierFiles ?? [])],
      notice: this.notice,
    });
  }

  stream(): AsyncGenerator<Uint8Array[]> {
    this.isStream = true;
    return this.run((packets) => this.inRuns(this.files.warned(this.files.confirmed(packets))));
  }

  /** Commits, unless the transaction is the connection's. */
  async finish(): Promise<void> {
    if (this.isFinished) return;
    if (this.error) throw this.error;
    const transaction = this.transaction as Transaction;
    const isOwn = transaction !== this.session.transaction;
    transaction.checkActive();
    this.isFinished = true;
    this.release();
    if (isOwn) await transaction.commit();
  }

  /** Nothing is written until there is a first packet or an end, and nothing at all for a statement without columns. */
  async write({ target, options }: Output, packets: Packets): Promise<void> {
    let rowCount = 0;
    const runs = this.inRuns(
      isRevocable({ target }) ? packets : this.files.confirmed(packets),
      isRevocable({ target }),
    );
    async function* counted(first: IteratorResult<Uint8Array[]>): AsyncGenerator<Uint8Array[]> {
      for (let next = first; !next.done; next = await runs.next()) {
        rowCount += rowCountOf(next.value);
        yield next.value;
      }
    }
    try {
      const first = await runs.next();
      const { attempt, columns, engine, signal } = this;
      if (!attempt || columns.length === 0) return;
      await writeOutput(
        { target, options: attempt.completed(options) },
        counted(first),
        columns,
        engine.folder.path,
        signal,
      );
      attempt.changedRows = rowCount;
    } finally {
      await runs.return();
    }
  }

  private release(): void {
    if (this.transaction) {
      this.transaction.statement = undefined;
      this.transaction.lastUsedAtMs = performance.now();
    }
    this.transaction = undefined;
    this.leaveTurn();
  }

  /** Any error ends the transaction, and frees its locks at once. */
  private fail(error: GammaError): void {
    const { transaction } = this;
    this.attempt?.runner.cancel(error);
    if (transaction) transaction.statement = undefined;
    transaction?.abort(error);
    this.release();
  }

  /** `deliver` takes the packets of each attempt. */
  private async *run<Item>(deliver: (packets: Packets) => AsyncIterable<Item> | Promise<Item>[]): AsyncGenerator<Item> {
    const { engine, request, session } = this;
    const abort = (): void => this.cancel(cancellation(request.signal));
    engine.checkOpen();
    engine.activities.add(this);
    engine.transactions.callers.add(this);
    request.signal?.addEventListener('abort', abort);
    try {
      if (request.signal?.aborted) abort();
      await this.begin();
      if (request.control) this.notice = await session.control(request.control);
      else yield* this.attempts(deliver);
    } catch (cause) {
      const error = asGammaError(cause);
      this.fail(error);
      throw error;
    } finally {
      request.signal?.removeEventListener('abort', abort);
      this.files.own.close();
      engine.activities.delete(this);
      engine.transactions.callers.delete(this);
      // A reader that leaves early has not failed.
      if (this.transaction) await this.finish().catch((error) => this.fail(error));
      this.release();
    }
  }

  private async begin(): Promise<void> {
    const { engine, request, session } = this;
    try {
      if (request.prepare && !this.error)
        await engine.cluster.waiting(untilAborted(request.prepare(this.files.own), this.signal));
      if (!request.hasTurn && !this.error) {
        this.leaveTurn = await session.takeTurn((refuse) => {
          this.stopWaiting = refuse;
        });
      }
      if (this.error) throw this.error;
    } catch (error) {
      session.transaction?.abort(asGammaError(error));
      throw error;
    }
    if (request.control) return;
    session.checkNotFailed();
    if (!session.transaction) this.leaveTurn();
    else this.isHurried = session.hasQueue;
    this.enlist(session.transaction ?? engine.transactions.begin());
  }

  private enlist(transaction: Transaction): void {
    this.transaction = transaction;
    transaction.statement = this;
  }

  /** There is another attempt after a suspension or a deadlock, when a node fails under a read, and when the sample of a file proves to have misled. */
  private async *attempts<Item>(
    deliver: (packets: Packets) => AsyncIterable<Item> | Promise<Item>[],
  ): AsyncGenerator<Item> {
    let suspension: Suspension | undefined;
    for (let failovers = 0; ; ) {
      const transaction = this.transaction as Transaction;
      const isOwn = transaction !== this.session.transaction;
      const { progress } = transaction;
      try {
        if (suspension) await this.attempt?.runner.outwait(suspension);
        yield* deliver(this.packets(transaction));
        return await this.finish();
      } catch (error) {
        suspension = error instanceof Suspension ? error : undefined;
        if (suspension && this.error) throw this.error;
        if (suspension) continue;
        const { code } = error as GammaError;
        const isVictim = isTransient(error);
        if (this.error || this.hasDelivered || this.isFinished) throw error;
        if (!isOwn && (isVictim || transaction.progress !== progress)) throw error;
        const onlyReads = !this.attempt?.isChanging && !this.attempt?.runsModule;
        if (code === SqlState.serializationFailure && (!onlyReads || ++failovers > MAX_FAILOVERS)) throw error;
        if (isOwn) this.fail(asGammaError(error));
        if (!isVictim) await this.files.reconsider(error);
        if (this.error) throw this.error;
        if (isOwn) this.enlist(this.engine.transactions.begin(transaction));
      }
    }
  }

  private async *packets(transaction: Transaction): Packets {
    const { settings } = this.session;
    const [statement, binder, health] = await this.bind(transaction);
    this.request.onLocked?.();
    this.attempt = new Attempt(new Runner(this.engine, transaction, binder, settings, health), this);
    const packets = await this.attempt.perform(statement);
    // A change is committed before a stream shows it, but only after a file has taken its rows.
    if (this.isStream && !this.attempt.reading) await this.finish();
    yield* packets;
  }

  /** A binding holds only if its names can be locked at once. After a wait the catalog may have changed. */
  private async bind(transaction: Transaction): Promise<[Statement, Binder, Health]> {
    const { request } = this;
    const { definitions, attachedFiles, machine, cluster, newId, heat } = this.engine;
    const shared = {
      definitions,
      attachedFiles,
      newId,
      heatOf: heat.of,
      replicas: machine.replicas,
      parameters: request.parameters ?? [],
      isDescribing: request.isDescribing,
    };
    for (;;) {
      const [bound, refused] = await this.files.bind((describeFiles) => {
        transaction.checkActive();
        const { health } = cluster;
        const binder = createBinder(
          {
            ...shared,
            catalog: transaction.catalog,
            now: transaction.startedAt,
            downNodes: health.downNodes,
            describeFiles,
          },
          request.script ?? '',
        );
        const statement = request.bind(binder);
        lockForChange(statement, binder);
        const binding: [Statement, Binder, Health] = [statement, binder, health];
        return [binding, [...binder.locks].find(([name, mode]) => !transaction.tryLock(name, mode))] as const;
      });
      if (!refused) return bound;
      const giveUp = (): void =>
        this.cancel(new GammaError(SqlState.lockNotAvailable, `table "${refused[0]}" is in use`));
      const timer = request.patienceMs === undefined ? undefined : setTimeout(giveUp, request.patienceMs);
      await transaction.lock(...refused).finally(() => clearTimeout(timer));
    }
  }

  /** Each run holds what had arrived by then. */
  private async *inRuns(packets: Packets, isRevocable = false): AsyncGenerator<Uint8Array[], void, void> {
    for await (const packet of packets) {
      const query = this.attempt?.reading;
      // The reader may be running other statements between two runs.
      query?.standAside();
      if (!isRevocable && !this.hasDelivered) {
        this.hasDelivered = true;
        if (this.isHurried) this.hurry();
      }
      yield [packet, ...(query?.arrivedPackets(RUN_BYTES) ?? [])];
    }
  }
}
