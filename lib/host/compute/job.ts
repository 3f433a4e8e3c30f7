/**
 * The host's part in a compute job, which is two queries. The first feeds the modules and keeps what they yield on their nodes.
 * The second, planned once the columns of that are known, returns it or stores it.
 */
import { MessageChannel, type MessagePort, type Worker } from 'node:worker_threads';
import type { NodeId } from '../../catalog/schema.js';
import type { News, Order } from '../../compute/orders.js';
import { mergeShapes, type Shape } from '../../compute/shape.js';
import { GammaError, invalidValue, SqlState } from '../../error.js';
import type { Query } from '../../logical/relation.js';
import type { Failure } from '../../plan/messages.js';
import { sourceQuery } from '../../sql/query/table-functions.js';
import type { Compute } from '../../sql/statement/compute.js';
import { creation } from '../../sql/statement/loading.js';
import type { Selection } from '../../sql/statement/statements.js';
import type { Write } from '../../sql/statement/writes.js';
import { TEXT } from '../../types/index.js';
import { untilAborted } from '../cancellation.js';
import type { Observer } from '../heat/accesses.js';
import type { Cluster } from '../machine/cluster.js';
import type { QueryRunner } from '../query/query-runner.js';
import type { Scheduler } from '../query/scheduler.js';
import { NO_ROWS, type Outcome } from '../statement/outcome.js';
import type { Companions } from './companions.js';

export class Job {
  private readonly id: number;
  private readonly statement: Compute;
  private readonly queries: QueryRunner;
  private readonly cluster: Cluster;
  private readonly companions: Companions;
  private nodes: readonly NodeId[] = [];
  private shape: Shape | undefined;

  constructor(statement: Compute, queries: QueryRunner, cluster: Cluster, companions: Companions) {
    this.id = companions.newJobId();
    this.statement = statement;
    this.queries = queries;
    this.cluster = cluster;
    this.companions = companions;
  }

  /** `runStatement` runs the second query, as the SELECT or the write that it is. */
  async run(
    signal: AbortSignal,
    observer: Observer,
    runStatement: (statement: Selection | Write) => Promise<Outcome>,
  ): Promise<Outcome> {
    let outcome = NO_ROWS;
    try {
      const modules = await this.runModules(signal);
      observer.observe(modules);
      const statement = this.resultStatement(modules);
      if (statement) outcome = await runStatement(statement);
      return { ...outcome, measured: modules };
    } finally {
      void Promise.resolve(outcome.cursor?.ended).then(() => this.discard());
    }
  }

  /** Resolves when every module has returned. */
  private async runModules(signal: AbortSignal): Promise<Scheduler> {
    const { queries } = this;
    const plan = queries.plan({ type: 'compute', compute: this.statement, job: this.id });
    this.nodes = plan.senders;
    const channels = this.nodes.map(() => new MessageChannel());
    const failed = new AbortController();
    try {
      const companionPorts = new Map(this.nodes.map((node, i) => [node, channels[i].port1]));
      const scheduler = await queries.start(plan, { companionPorts });
      failed.signal.addEventListener('abort', () => scheduler.fail(failed.signal.reason));
      void scheduler.ended.then(() => scheduler.error && failed.abort(scheduler.error));
      const modules = this.nodes.map((node, i) => this.supervise(node, channels[i].port2, failed));
      await this.cluster.keepAlive(untilAborted(Promise.all([scheduler.ended, ...modules]), signal));
      failed.signal.throwIfAborted();
      return scheduler;
    } catch (error) {
      failed.abort(error);
      for (const { port1 } of channels) port1.close();
      throw error;
    }
  }

  /** What is to become of the yielded rows, if they have columns. */
  private resultStatement({ reports, plan }: Scheduler): Selection | Write | undefined {
    const { id: job, nodes, shape } = this;
    const { binder } = this.queries;
    const { into } = this.statement;
    if (!shape && into) throw invalidValue(`the module yielded no rows, so table "${into.name}" would have no columns`);
    if (!shape) return undefined;
    const rowCount = [...reports.values()].reduce(
      (rows, { counters }) => rows + (counters.get(plan.input.id)?.rows ?? 0),
      0,
    );
    const columns = shape.map(({ name, type = TEXT }) => ({ name, type }));
    const query: Query = sourceQuery({ from: 'yielded', job, nodes, rowCount }, columns, binder);
    return into ? creation(into.name, query, into.options, binder) : { type: 'select', query };
  }

  /** Lets the nodes drop the yielded rows. */
  private discard(): void {
    this.cluster.tell(this.nodes, { type: 'discard', job: this.id });
  }

  private errorOf(node: NodeId, { code, message, stack }: Failure): GammaError {
    const text = `module '${this.statement.module.name}' failed on node ${node}: ${message}`;
    return new GammaError(code, text, { cause: stack });
  }

  /** Gives one node a companion. Resolves when that is done, or has been ended because the job has failed. */
  private supervise(node: NodeId, port: MessagePort, failed: AbortController): Promise<void> {
    const { companions, cluster } = this;
    const { module, batchRows, query } = this.statement;
    const thread: Worker = companions.take();
    const order = (message: Order, ports: MessagePort[] = []): void => thread.postMessage(message, ports);
    return new Promise((resolve) => {
      const leave = (isClean: boolean): void => {
        thread.off('message', onMessage).off('error', die).off('exit', die);
        failed.signal.removeEventListener('abort', abandon);
        companions.giveBack(thread, isClean);
        resolve();
      };
      const abandon = (): void => leave(false);
      const die = (cause: Error | number): void => {
        const message = cause instanceof Error ? cause.message : 'its thread ended';
        failed.abort(this.errorOf(node, { code: SqlState.externalRoutineException, message }));
      };
      const onMessage = (news: News): void => {
        if (news?.type === 'done') leave(news.isClean);
        else if (news?.type === 'failed') failed.abort(this.errorOf(node, news.failure));
        else if (news?.type === 'shape') {
          order({ type: 'shape', before: this.shape });
          try {
            this.shape = mergeShapes(this.shape, news.shape);
          } catch {
            // The companion finds the same fault, and can say where its module stands.
          }
        }
      };
      thread.on('message', onMessage).on('error', die).on('exit', die);
      failed.signal.addEventListener('abort', abandon);
      const columns = query?.outputs.map(({ name, expression }) => ({ name, type: expression.type })) ?? [];
      const { id: job, nodes } = this;
      const { url, args } = module;
      order({ type: 'run', job, url, args, node, nodes, columns, batchRows, fabric: cluster.fabric, port }, [port]);
    });
  }
}
