/** One statement from its parse tree to its last packet: bind, plan, run and, if it stores rows, commit. */
import type { Catalog } from '../catalog/catalog.js';
import type { Table } from '../catalog/schema.js';
import { mergeStatistics } from '../catalog/statistics.js';
import { asGammaError, GammaError, SqlState } from '../error.js';
import { MisfitError } from '../formats/csv/columns.js';
import { describeCsv } from '../formats/csv/describe.js';
import { LONG_VECTORS_FROM_BYTES, SHORT_VECTOR_ROWS } from '../limits.js';
import { packetRowCount } from '../network/packet.js';
import { quantilesOf } from '../operators/exchange/run-time-splits.js';
import { operation } from '../plan/expression.js';
import type { Misfit } from '../plan/messages.js';
import type { ExchangePlan } from '../plan/plan.js';
import { explainPlan } from '../planner/explain.js';
import { planQuery } from '../planner/planner.js';
import { DEFAULT_SETTINGS, type Settings, showSetting, withSetting } from '../planner/settings.js';
import { Binder } from '../sql/binder.js';
import type { Insertion } from '../sql/loading.js';
import { parseScript } from '../sql/parser.js';
import type { Query, Relation } from '../sql/relation.js';
import type { Selection, Statement } from '../sql/statements.js';
import { type Column, DOUBLE, TEXT } from '../vector/types.js';
import type { Activity, Engine } from './engine.js';
import { decodeRows, packLines, Result } from './result.js';
import type { Scheduler } from './scheduler.js';
import { statsOf } from './stats.js';

/** The rows sampled to choose the bounds of a range-declustered table. Its fragments then differ by a few per cent. */
const BOUNDS_SAMPLE_ROWS = 8192;

export interface Session {
  settings: Settings;
}

export interface Request {
  /** The text that the statement's locations count into. */
  readonly script: string;
  readonly parameters: readonly unknown[];
  readonly isWrite: boolean;
  readonly signal?: AbortSignal;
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
  private readonly misfits: Misfit[] = [];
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
  }

  cancel(error: GammaError): void {
    this.error ??= error;
    this.interrupt(error);
  }

  async result(): Promise<Result> {
    let packets: Uint8Array[] = [];
    const startOver = (): boolean => {
      packets = [];
      return true;
    };
    for await (const packet of this.run(startOver)) packets.push(packet);
    return new Result(this.columns, packets, this.storedRows, statsOf(this.scheduler, this.startedAtMs));
  }

  /** Yields the packets in runs: each holds what had arrived by then. */
  async *stream(): AsyncGenerator<Uint8Array[]> {
    let hasYielded = false;
    for await (const packet of this.run(() => !hasYielded)) {
      hasYielded = true;
      // Its reader sets the pace from here on, and may be running other queries meanwhile.
      this.leaveDispatcher();
      yield [packet, ...(this.scheduler?.arrivedPackets() ?? [])];
    }
  }

  /** Runs the statement again whenever a guessed CSV type proves too narrow, as long as `startOver` allows. */
  private async *run(startOver: () => boolean): Packets {
    const { engine, request } = this;
    const abort = (): void =>
      this.cancel(
        new GammaError(SqlState.queryCanceled, 'the statement was cancelled', { cause: request.signal?.reason }),
      );
    engine.begin(this);
    request.signal?.addEventListener('abort', abort);
    let leaveWriters = (): void => {};
    try {
      if (request.signal?.aborted) abort();
      if (request.isWrite && !this.error) leaveWriters = await engine.writers.enter(this.onCancel);
      for (;;) {
        try {
          return yield* this.attempt();
        } catch (error) {
          if (
            !(error instanceof MisfitError) ||
            this.misfits.some((known) => JSON.stringify(known) === JSON.stringify(error.misfit))
          )
            throw error;
          if (!startOver())
            throw new GammaError(
              error.code,
              `${error.message}; rows have been streamed with the guessed type, so load the file or use all_text`,
            );
          this.misfits.push(error.misfit);
        }
      }
    } catch (error) {
      throw asGammaError(error);
    } finally {
      request.signal?.removeEventListener('abort', abort);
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
    if (this.error) throw this.error;
    const { catalog, views, attachedFiles, machine } = engine;
    this.catalog = catalog;
    const environment = { catalog, views, attachedFiles, parameters: request.parameters, downNodes: machine.downNodes };
    const binder = new Binder(
      { ...environment, describeCsv: (name, options) => describeCsv(name, options, this.misfits) },
      request.script,
    );
    const statement = request.bind(binder);
    switch (statement.type) {
      case 'select':
      case 'insert':
        return yield* this.perform(statement, binder);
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

  private plan(query: Query, { variables }: Binder, into?: Table): ExchangePlan {
    return planQuery({ query, variables, into, settings: this.settings, machine: this.engine.machine });
  }

  private async *perform(statement: Selection | Insertion, binder: Binder): Packets {
    if (statement.type === 'insert') return await this.insert(statement, binder);
    const plan = this.plan(statement.query, binder);
    this.columns = plan.columns;
    yield* this.schedule(plan);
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

  /** A range-declustered table without bounds takes them from a sample of the first rows that it is given. */
  private async withBounds({ table, query }: Insertion, binder: Binder): Promise<Table> {
    const { declustering, fragments } = table;
    if (declustering.method !== 'range' || declustering.bounds) return table;
    const shuffled: Relation = {
      op: 'sort',
      input: query.relation,
      order: [{ expression: operation('random', DOUBLE), descending: false, nullsFirst: false }],
    };
    const sample: Query = {
      relation: { op: 'limit', input: shuffled, offset: 0, count: BOUNDS_SAMPLE_ROWS },
      outputs: [query.outputs[declustering.column]],
    };
    const packets: Uint8Array[] = [];
    for await (const packet of this.schedule(this.plan(sample, binder))) packets.push(packet);
    const values = Array.from(decodeRows(packets, [table.columns[declustering.column]]), ([value]) => value);
    return values.length === 0
      ? table
      : { ...table, declustering: { ...declustering, bounds: quantilesOf([{ values, weight: 1 }], fragments.length) } };
  }

  /** All or nothing: the nodes write to free pages, and the rows exist once the catalog points to them. */
  private async insert(insertion: Insertion, binder: Binder): Promise<void> {
    const table = await this.withBounds(insertion, binder);
    const plan = this.plan(insertion.query, binder, table);
    let commit = false;
    try {
      await this.schedule(plan).next();
      if (this.error) throw this.error;
      const { reports } = this.scheduler as Scheduler;
      const loads = table.fragments.map(({ node }) => reports.get(node)?.stored);
      const fragments = table.fragments.map((fragment, slot) => ({
        node: fragment.node,
        rowCount: fragment.rowCount + (loads[slot]?.rowCount ?? 0),
        directory: loads[slot]?.directory ?? fragment.directory,
      }));
      const statistics = table.statistics.map((known, column) =>
        loads.reduce((all, load) => (load ? mergeStatistics(all, load.statistics[column]) : all), known),
      );
      this.engine.commit(this.engine.catalog.withTable({ ...table, fragments, statistics }));
      this.storedRows = loads.reduce((rows, load) => rows + (load?.rowCount ?? 0), 0);
      commit = true;
    } finally {
      this.scheduler?.command(plan.senders, { type: 'settle', query: this.scheduler.id, commit });
    }
  }
}
