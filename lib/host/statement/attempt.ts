/** One attempt at a bound statement: what each kind does, and what comes of it. */
import { GammaError, SqlState } from '../../error.js';
import { packetRowCount } from '../../network/packet.js';
import type { WriteOptions } from '../../plan/files.js';
import { explainPlan } from '../../planner/explain.js';
import { DEFAULT_SETTINGS, showSetting, withSetting } from '../../planner/settings.js';
import type { Compute } from '../../sql/statement/compute.js';
import type { Copy } from '../../sql/statement/copy-to.js';
import { EXPLAIN_COLUMN } from '../../sql/statement/description.js';
import type { Vacuum } from '../../sql/statement/reorganising.js';
import type { Selection, Statement } from '../../sql/statement/statements.js';
import type { Write } from '../../sql/statement/writes.js';
import { type Column, TEXT } from '../../types/index.js';
import { Job } from '../compute/job.js';
import type { Observer } from '../heat/accesses.js';
import { vacuum } from '../maintenance/vacuum.js';
import { explainPrice, priceStatement } from '../pricing/statement.js';
import type { Packets, Runner } from '../query/runner.js';
import type { Scheduler } from '../query/scheduler.js';
import { type Output, writeFolder } from '../result/output.js';
import { packLines } from '../result/result.js';
import { statsOf } from '../result/stats.js';
import type { Session } from './session.js';
import { define, isChange, maintain, write } from './writing.js';

export interface Caller {
  readonly session: Session;
  readonly signal: AbortSignal;
  readonly startedAtMs: number;
  readonly observer: Observer;
  /** Whether rows that it has been given can be taken back. */
  readonly isRevocable: boolean;
  finish(): Promise<void>;
  write(output: Output, packets: Packets): Promise<void>;
}

export class Attempt {
  readonly runner: Runner;
  columns: readonly Column[] = [];
  /** Beside those that are returned. */
  changedRows = 0;
  isChanging = false;
  runsModule = false;
  /** The query that the statement's figures are taken from. */
  scheduler: Scheduler | undefined;
  /** The query that is still running as its rows are read, if there is one. It changes nothing. */
  reading: Scheduler | undefined;
  private readonly caller: Caller;

  constructor(runner: Runner, caller: Caller) {
    this.runner = runner;
    this.caller = caller;
  }

  /** All changes have been made when this resolves. */
  async perform(statement: Statement): Promise<Packets | Uint8Array[]> {
    const { runner } = this;
    const { session } = this.caller;
    this.isChanging = isChange(statement);
    if (runner.transaction.isReadOnly && this.isChanging)
      throw new GammaError(SqlState.readOnlySqlTransaction, 'a READ ONLY transaction cannot change the database');
    switch (statement.type) {
      case 'select': {
        const packets = await this.select(statement);
        const scheduler = this.reading as Scheduler;
        runner.allowSuspension(scheduler, () => this.caller.isRevocable || !scheduler.hasBeenRead);
        return packets;
      }
      case 'write': {
        const { scheduler, changedRows } = await write(statement, runner);
        this.caller.observer.observe(scheduler, statement);
        if (statement.returnedCount === 0) this.changedRows = changedRows;
        return this.rowsOf(scheduler);
      }
      case 'compute':
        return this.compute(statement);
      case 'maintain':
        return this.rowsOf(await maintain(statement, runner));
      case 'explain':
        return this.lines(
          EXPLAIN_COLUMN,
          statement.analyze ? await this.analyze(statement.subject) : this.explain(statement.subject),
        );
      case 'show':
        return this.lines(statement.name, [showSetting(runner.settings, statement.name)]);
      case 'copy':
        await this.copy(statement);
        break;
      case 'define':
        await define(statement.changes, runner);
        break;
      case 'vacuum':
        await this.vacuum(statement);
        break;
      case 'checkpoint':
        await runner.engine.commits.checkpoint();
        break;
      case 'set':
        session.settings =
          statement.name === undefined
            ? DEFAULT_SETTINGS
            : withSetting(session.settings, statement.name, statement.value, runner.engine.machine);
    }
    return [];
  }

  completed(options: WriteOptions): WriteOptions {
    return { ...options, escapeFormulas: options.escapeFormulas ?? this.runner.settings.escape_formulas };
  }

  private rowsOf(scheduler: Scheduler): Packets {
    this.scheduler = scheduler;
    this.columns = scheduler.plan.columns;
    return this.runner.packets(scheduler);
  }

  private lines(name: string, lines: readonly string[]): Uint8Array[] {
    this.columns = [{ name, type: TEXT }];
    this.changedRows = 0;
    this.reading = undefined;
    return [packLines(lines)];
  }

  private async select({ query }: Pick<Selection, 'query'>): Promise<Packets> {
    const scheduler = await this.runner.start(this.runner.plan({ type: 'query', query }));
    this.reading = scheduler;
    void scheduler.ended.then(() => this.caller.observer.observe(scheduler));
    return this.rowsOf(scheduler);
  }

  private explain(subject: Selection | Write): string[] {
    const into = subject.type === 'write' ? subject : undefined;
    return explainPlan(this.runner.sketch({ type: 'query', query: subject.query, into }));
  }

  private async analyze(subject: Selection | Write): Promise<string[]> {
    let rowCount = 0;
    for await (const packet of await this.perform(subject)) rowCount += packetRowCount(packet);
    const { operators, elapsedMs, packets, controlMessages } = statsOf(this.scheduler, this.caller.startedAtMs);
    const priced = priceStatement(this.runner.engine.machine, this.runner.runs, this.isChanging);
    return [
      ...explainPlan(
        (this.scheduler as Scheduler).plan,
        (id) => operators.find((operator) => operator.id === id)?.nodes ?? [],
      ),
      `${rowCount + this.changedRows} rows in ${elapsedMs.toFixed(2)} ms, with ${packets} packets and ${controlMessages} control messages`,
      ...(priced ? explainPrice(priced) : []),
    ];
  }

  private async compute(statement: Compute): Promise<Packets | Uint8Array[]> {
    const job = new Job(statement, this.runner);
    this.runsModule = true;
    try {
      const modules = await job.runModules(this.caller.signal);
      this.caller.observer.observe(modules);
      const sequel = job.sequel(modules);
      const packets = sequel ? await this.perform(sequel) : [];
      this.scheduler = modules;
      return packets;
    } finally {
      void Promise.resolve(this.reading?.ended).then(() => job.discard());
    }
  }

  private async copy({ query, path, options, schema }: Copy): Promise<void> {
    const { runner, caller } = this;
    if (schema === undefined)
      await caller.write({ target: path ?? process.stdout, options }, await this.select({ query }));
    else {
      await writeFolder(path as string, schema, async (folder) => {
        const into = { folder, options: this.completed(options) };
        this.scheduler = await runner.complete(runner.plan({ type: 'query', query, into }));
        caller.observer.observe(this.scheduler);
        this.changedRows = statsOf(this.scheduler, caller.startedAtMs).operators[1].rows;
      });
    }
    this.columns = [];
  }

  private async vacuum(statement: Vacuum): Promise<void> {
    const { runner, caller } = this;
    if (runner.transaction !== caller.session.transaction) {
      await caller.finish();
      await vacuum(statement, runner.engine, caller.signal);
    } else if (statement.rewrites)
      throw new GammaError(SqlState.activeSqlTransaction, 'VACUUM cannot run inside a transaction');
  }
}
