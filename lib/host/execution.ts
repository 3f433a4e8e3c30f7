/** One statement from its parse tree to its last packet: bind, plan, run and, if it stores rows, commit. */
import type { Catalog } from '../catalog/catalog.js';
import { asGammaError, GammaError, SqlState } from '../error.js';
import type { Sources } from '../formats/sources.js';
import { KIB, LONG_VECTORS_FROM_BYTES, SHORT_VECTOR_ROWS } from '../limits.js';
import { packetRowCount, rowCountOf } from '../network/packet.js';
import type { WriteOptions } from '../plan/files.js';
import type { ExchangePlan } from '../plan/plan.js';
import { explainPlan } from '../planner/explain.js';
import { type PlanRequest, planQuery } from '../planner/planner.js';
import { DEFAULT_SETTINGS, type Settings, showSetting, withSetting } from '../planner/settings.js';
import { Binder } from '../sql/binder.js';
import type { Copy } from '../sql/copy-to.js';
import type { Insertion } from '../sql/loading.js';
import { parseScript } from '../sql/parser.js';
import type { Query } from '../sql/relation.js';
import type { Selection, Statement } from '../sql/statements.js';
import { type Column, TEXT } from '../vector/types.js';
import type { Activity, Engine } from './engine.js';
import { insert } from './insertion.js';
import { isRevocable, type Output, writeFolder, writeOutput } from './output.js';
import { packLines, Result } from './result.js';
import type { Scheduler } from './scheduler.js';
import { StatementFiles, untilAborted } from './statement-files.js';
import { statsOf } from './stats.js';

/** Packets that have already arrived are handed on together, up to this size. */
const RUN_BYTES = 256 * KIB;

export interface Session {
  settings: Settings;
}

export interface Request {
  /** The text that the statement's locations count into. */
  readonly script: string;
  readonly parameters: readonly unknown[];
  readonly isWrite: boolean;
  readonly signal?: AbortSignal;
  /** Where the rows go, if not to the caller. */
  readonly output?: Output;
  /** Runs before the statement waits for its turn, since it may itself be reading from the database. */
  prepare?(sources: Sources): Promise<void>;
  bind(binder: Binder): Statement;
}

type Packets = AsyncGenerator<Uint8Array, void, void>;

export class Execution implements Activity {
  columns: readonly Column[] = [];
  catalog: Catalog | undefined;
  private readonly engine: Engine;
  private readonly session: Session;
  private readonly settings: Settings;
  private readonly request: Request;
  private readonly startedAtMs = performance.now();
  private readonly cancelled = new AbortController();
  private readonly files: StatementFiles;
  private scheduler: Scheduler | undefined;
  private storedRows = 0;
  private error: GammaError | undefined;
  private interrupt: (error: GammaError) => void = () => {};
  private leaveDispatcher: () => void = () => {};

  constructor(engine: Engine, session: Session, request: Request) {
    this.engine = engine;
    this.session = session;
    this.settings = session.settings;
    this.request = request;
    this.files = new StatementFiles(engine, this.cancelled.signal);
  }

  cancel(error: GammaError): void {
    this.error ??= error;
    this.cancelled.abort(this.error);
    this.interrupt(error);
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
    return new Result(
      this.columns,
      kept,
      this.storedRows,
      statsOf(this.scheduler, this.startedAtMs),
      this.files.reports,
    );
  }

  stream(): AsyncGenerator<Uint8Array[]> {
    return this.run((packets) => this.inRuns(this.files.confirmed(packets)));
  }

  /** Runs the statement, and again whenever a sample of a file proves to have misled. `deliver` takes each attempt's packets. */
  private async *run<Item>(deliver: (packets: Packets) => AsyncIterable<Item> | Promise<Item>[]): AsyncGenerator<Item> {
    const { engine, request, files } = this;
    const abort = (): void =>
      this.cancel(
        new GammaError(SqlState.queryCanceled, 'the statement was cancelled', { cause: request.signal?.reason }),
      );
    engine.begin(this);
    request.signal?.addEventListener('abort', abort);
    let leaveWriters = (): void => {};
    try {
      if (request.signal?.aborted) abort();
      if (request.prepare && !this.error)
        await engine.cluster.waiting(untilAborted(request.prepare(files.own), this.cancelled.signal));
      if (request.isWrite && !this.error) leaveWriters = await engine.writers.enter(this.onCancel);
      for (;;) {
        try {
          yield* deliver(this.attempt());
          return;
        } catch (error) {
          await files.reconsider(error);
        }
      }
    } catch (error) {
      throw asGammaError(error);
    } finally {
      request.signal?.removeEventListener('abort', abort);
      files.own.close();
      engine.end(this);
      leaveWriters();
    }
  }

  private readonly onCancel = (interrupt: (error: GammaError) => void): void => {
    this.interrupt = interrupt;
    if (this.error) interrupt(this.error);
  };

  private async *attempt(): Packets {
    const { engine, request, session } = this;
    const { views, attachedFiles, machine } = engine;
    const [statement, binder] = await this.files.bind((describeFiles) => {
      if (this.error) throw this.error;
      this.catalog = engine.catalog;
      const { parameters, script } = request;
      const environment = {
        catalog: engine.catalog,
        views,
        attachedFiles,
        parameters,
        downNodes: machine.downNodes,
        describeFiles,
      };
      const own = new Binder(environment, script);
      return [request.bind(own), own] as const;
    });
    const { catalog } = binder.environment;
    switch (statement.type) {
      case 'select':
      case 'insert':
        return yield* this.perform(statement, binder);
      case 'copy':
        await this.copy(statement, binder);
        this.columns = [];
        return;
      case 'explain':
        return yield* this.explain(statement.subject, statement.analyze, binder);
      case 'create_table':
        return engine.commit(catalog.withTable(statement.table));
      case 'create_view':
        views.set(statement.view.definition, (await parseScript(statement.view.definition))[0]);
        return engine.commit(catalog.withView(statement.view));
      case 'drop':
        return engine.commit(catalog.without(statement.names));
      case 'set':
        session.settings =
          statement.name === undefined
            ? DEFAULT_SETTINGS
            : withSetting(session.settings, statement.name, statement.value, machine);
        return;
      case 'show':
        return yield* this.lines(statement.name, [showSetting(this.settings, statement.name)]);
      case 'nothing':
    }
  }

  private *lines(name: string, lines: readonly string[]): Generator<Uint8Array> {
    this.columns = [{ name, type: TEXT }];
    this.storedRows = 0;
    yield packLines(lines);
  }

  private plan(query: Query, { variables }: Binder, into?: PlanRequest['into']): ExchangePlan {
    return planQuery({ query, variables, into, settings: this.settings, machine: this.engine.machine });
  }

  private async *perform(statement: Selection | Insertion, binder: Binder): Packets {
    if (statement.type === 'select') {
      const plan = this.plan(statement.query, binder);
      this.columns = plan.columns;
      return yield* this.schedule(plan);
    }
    this.scheduler = undefined;
    this.storedRows = await insert(statement, this.engine, {
      run: (query, into) => this.schedule(this.plan(query, binder, into)),
      scheduler: () => this.scheduler,
      signal: this.cancelled.signal,
    });
  }

  private async *explain(subject: Selection | Insertion, analyze: boolean, binder: Binder): Packets {
    if (!analyze)
      return yield* this.lines(
        'QUERY PLAN',
        explainPlan(this.plan(subject.query, binder, subject.type === 'insert' ? subject.table : undefined)),
      );
    let rowCount = 0;
    for await (const packet of this.perform(subject, binder)) rowCount += packetRowCount(packet);
    const { operators, elapsedMs, packets, controlMessages } = statsOf(this.scheduler, this.startedAtMs);
    const drawn = explainPlan(
      (this.scheduler as Scheduler).plan,
      (id) => operators.find((operator) => operator.id === id)?.nodes ?? [],
    );
    yield* this.lines('QUERY PLAN', [
      ...drawn,
      `${rowCount + this.storedRows} rows in ${elapsedMs.toFixed(2)} ms, with ${packets} packets and ${controlMessages} control messages`,
    ]);
  }

  /** Runs a plan. However this ends, the nodes have let go of it. */
  private async *schedule(plan: ExchangePlan): Packets {
    const { cluster, queries, machine } = this.engine;
    const { debug_vector_rows: mostRows, debug_colliding_hashes: collidingHashes } = this.settings;
    const vectorRows = Math.min(
      mostRows,
      machine.nodeMemoryBytes < LONG_VECTORS_FROM_BYTES ? SHORT_VECTOR_ROWS : Infinity,
    );
    this.scheduler = undefined;
    this.leaveDispatcher = await queries.enter(this.onCancel);
    let scheduler: Scheduler | undefined;
    try {
      if (this.error) throw this.error;
      scheduler = cluster.run(plan, { vectorRows, collidingHashes });
      this.scheduler = scheduler;
      this.onCancel((error) => scheduler?.fail(error));
      for (
        let packet = await scheduler.nextPacket(cluster.waiting);
        packet;
        packet = await scheduler.nextPacket(cluster.waiting)
      )
        yield packet;
    } finally {
      scheduler?.stop();
      if (scheduler) await cluster.waiting(scheduler.ended);
      this.leaveDispatcher();
    }
  }

  private completed(options: WriteOptions): WriteOptions {
    return { ...options, escapeFormulas: options.escapeFormulas ?? this.settings.escape_formulas };
  }

  private async copy({ query, path, options, schema }: Copy, binder: Binder): Promise<void> {
    if (schema === undefined)
      return this.write({ target: path ?? process.stdout, options }, this.perform({ type: 'select', query }, binder));
    await writeFolder(path as string, schema, async (folder) => {
      await this.schedule(this.plan(query, binder, { folder, options: this.completed(options) })).next();
      this.storedRows = statsOf(this.scheduler, this.startedAtMs).operators[1].rows;
    });
  }

  /** Nothing is written until there is a first packet or an end, and nothing at all for a statement without columns. */
  private async write(output: Output, packets: Packets): Promise<void> {
    let rowCount = 0;
    const runs = this.inRuns(isRevocable(output) ? packets : this.files.confirmed(packets));
    async function* counted(first: IteratorResult<Uint8Array[]>): AsyncGenerator<Uint8Array[]> {
      for (let next = first; !next.done; next = await runs.next()) {
        rowCount += rowCountOf(next.value);
        yield next.value;
      }
    }
    try {
      const first = await runs.next();
      if (this.columns.length === 0) return;
      await writeOutput(
        { ...output, options: this.completed(output.options) },
        counted(first),
        this.columns,
        this.engine.folder.path,
        this.cancelled.signal,
      );
      this.storedRows = rowCount;
    } catch (error) {
      this.scheduler?.fail(asGammaError(error));
      throw error;
    } finally {
      await runs.return();
    }
  }

  /** Each run holds what had arrived by then. */
  private async *inRuns(packets: Packets): AsyncGenerator<Uint8Array[], void, void> {
    for await (const packet of packets) {
      // Its reader sets the pace from here on, and may be running other queries meanwhile.
      this.leaveDispatcher();
      yield [packet, ...(this.scheduler?.arrivedPackets(RUN_BYTES) ?? [])];
    }
  }
}
