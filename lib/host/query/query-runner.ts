/** Plans and runs the queries of one attempt at a statement. Most have one, but a write may sample first and verify afterwards. */
import { foldName } from '../../catalog/catalog.js';
import type { Table } from '../../catalog/schema.js';
import type { GammaError } from '../../error.js';
import type { Query } from '../../logical/relation.js';
import { type ExchangePlan, operatorsOf } from '../../plan/plan.js';
import type { Planned, PlanRequest } from '../../planner/planner.js';
import type { Settings } from '../../planner/settings.js';
import type { Binder } from '../../sql/binder.js';
import { LockMode } from '../../transaction/lock/lock-manager.js';
import type { Value } from '../../vector/value.js';
import type { Health } from '../machine/health.js';
import type { Run } from '../pricing/run.js';
import { decodeRows } from '../result/result.js';
import type { Transaction } from '../transaction/transaction.js';
import type { Dispatcher, QueryScope, StartOptions } from './dispatcher.js';
import { planOrReuse } from './plan-cache.js';
import type { Scheduler } from './scheduler.js';
import { Suspension } from './suspension.js';

export type Packets = AsyncGenerator<Uint8Array, void, void>;

export class QueryRunner implements QueryScope {
  readonly transaction: Transaction;
  readonly binder: Binder;
  readonly settings: Settings;
  readonly health: Health;
  /** Its queries, if a model is to price them. */
  readonly runs: Run[] = [];
  private readonly dispatcher: Dispatcher;
  private readonly cancellers: ((error: GammaError) => void)[] = [];
  /** What a module has yielded can be read only once, so no later query may be suspended. */
  private hasRunModule = false;

  constructor(
    dispatcher: Dispatcher,
    { transaction, binder, settings, health }: QueryScope & { readonly binder: Binder },
  ) {
    this.dispatcher = dispatcher;
    this.transaction = transaction;
    this.binder = binder;
    this.settings = settings;
    this.health = health;
  }

  /** Plans, and locks the tables whose statistics the plan takes for bounds. If one is being changed, it plans again without. */
  plan(request: PlanRequest): ExchangePlan {
    const changingTables = new Set<number>();
    for (;;) {
      const { plan, boundedTables } = this.planned(request, changingTables);
      const refused = boundedTables.filter((table) => !this.tryLockUnchanged(table));
      if (refused.length === 0) return plan;
      for (const { id } of refused) changingTables.add(id);
    }
  }

  /** For showing. It must not be run. */
  planWithoutLocks(request: PlanRequest): ExchangePlan {
    return this.planned(request, new Set()).plan;
  }

  /** Resolves when the plan is on its way to the nodes. */
  async start(plan: ExchangePlan, options: StartOptions = {}): Promise<Scheduler> {
    const { dispatcher } = this;
    const allowed = this.hasRunModule ? { ...options, mayRestart: undefined } : options;
    const scheduler = await dispatcher.dispatch(plan, this, allowed, (cancel) => this.cancellers.push(cancel));
    if (options.companionPorts) this.hasRunModule = true;
    if (dispatcher.cluster.machine.model) this.runs.push({ scheduler, catalog: this.transaction.catalog });
    return scheduler;
  }

  /** Runs a plan to its end. Its packets are kept until they are asked for. */
  async complete(plan: ExchangePlan): Promise<Scheduler> {
    // Other plans write files or trees before they log anything.
    const mayRestart = (): boolean => operatorsOf(plan).some(({ op }) => op === 'store' || op === 'remove');
    for (;;) {
      const scheduler = await this.start(plan, { mayRestart });
      scheduler.spool();
      await this.dispatcher.cluster.keepAlive(scheduler.ended);
      if (!scheduler.error) return scheduler;
      if (!(scheduler.error instanceof Suspension)) throw scheduler.error;
      this.runs.pop();
      await scheduler.error.awaitLocks(this.transaction);
    }
  }

  /** However this ends, the nodes have let go of the query. */
  async *packets(scheduler: Scheduler): Packets {
    const { keepAlive } = this.dispatcher.cluster;
    try {
      for (let packet = await scheduler.nextPacket(keepAlive); packet; packet = await scheduler.nextPacket(keepAlive))
        yield packet;
    } finally {
      scheduler.abandon();
      await keepAlive(scheduler.ended);
    }
  }

  /** The rows of a query with few. */
  async values(query: Query): Promise<Value[][]> {
    const scheduler = await this.start(this.plan({ type: 'query', query }));
    const packets: Uint8Array[] = [];
    for await (const packet of this.packets(scheduler)) packets.push(packet);
    return [...decodeRows(packets, scheduler.plan.columns)];
  }

  cancel(error: GammaError): void {
    for (const cancel of this.cancellers) cancel(error);
  }

  private planned(request: PlanRequest, changingTables: ReadonlySet<number>): Planned {
    const { cluster, demand } = this.dispatcher;
    const machine = { ...cluster.machine, downNodes: this.health.downNodes };
    return planOrReuse(request, {
      variables: this.binder.variables,
      settings: this.settings,
      machine,
      demand,
      changingTables,
    });
  }

  /** A writer holds its table's name in IX until its statistics and counts are in the catalog. */
  private tryLockUnchanged(table: Table): boolean {
    const { transaction } = this;
    return (
      transaction.catalog.table(table.name) === table &&
      transaction.tryLock({ kind: 'table', id: foldName(table.name), mode: LockMode.S })
    );
  }
}
