/** The host's side of the machine: it starts the nodes, reads its rings, and hands what arrives to the schedulers. */
import type { Catalog } from '../catalog/catalog.js';
import type { NodeId } from '../catalog/schema.js';
import { GammaError, SqlState } from '../error.js';
import { kernelModule } from '../kernels/load.js';
import { readControl, sendControl } from '../network/control.js';
import { Endpoint, type Envelope, MessageKind } from '../network/endpoint.js';
import { createFabric } from '../network/fabric.js';
import { Pacer } from '../network/pacer.js';
import type { NodeConfig } from '../node/node.js';
import type { Command, Harshness, Report } from '../plan/messages.js';
import type { ExchangePlan } from '../plan/plan.js';
import type { MachineOptions } from './options.js';
import { Scheduler } from './scheduler.js';
import type { Launcher, RunningNodes } from './threads.js';

/** How long the nodes get to end their queries and take back half-written pages when the database is closed. */
const SHUTDOWN_MS = 500;
const LONGEST_TIMER_MS = 2 ** 30;

export class Cluster {
  readonly downNodes = new Set<NodeId>();
  private readonly options: MachineOptions;
  private readonly endpoint: Endpoint;
  private readonly schedulers = new Map<number, Scheduler>();
  /** Neither a node's thread nor a wait on the doorbell keeps the process alive. This does, while somebody waits. */
  private readonly keepAlive = setInterval(() => {}, LONGEST_TIMER_MS).unref();
  private waiters = 0;
  private lastQuery = 0;
  private nodes: RunningNodes | undefined;
  private isClosed = false;
  private pacing: NodeJS.Timeout | undefined;

  constructor(options: MachineOptions) {
    const { nodeCount, packetBytes, pace } = options;
    this.options = options;
    this.endpoint = new Endpoint(createFabric(nodeCount, packetBytes), nodeCount, pace && new Pacer(pace, nodeCount));
  }

  async start(folder: string, { contents }: Catalog, isNew: boolean, launch: Launcher): Promise<void> {
    const { nodeCount, diskCount, nodeMemoryBytes, pace } = this.options;
    const configs = Array.from({ length: nodeCount }, (_, node): NodeConfig => {
      const roots = contents.tables.flatMap(({ id, columns, fragments }) => {
        const directory = fragments.find((fragment) => fragment.node === node)?.directory;
        return directory ? [{ table: id, types: columns.map(({ type }) => type), directory }] : [];
      });
      const disk = node < diskCount ? { databaseId: contents.databaseId, isNew, roots } : undefined;
      return {
        node,
        fabric: this.endpoint.fabric,
        kernels: kernelModule(),
        memoryBytes: nodeMemoryBytes,
        folder,
        disk,
        pace,
        isProfiled: process.execArgv.includes('--prof'),
      };
    });
    this.nodes = await launch(configs, (node, reason) => this.loseNode(node, reason));
    void this.listen();
  }

  run(plan: ExchangePlan, harshness: Harshness): Scheduler {
    const scheduler = new Scheduler(++this.lastQuery, plan, harshness, this.endpoint);
    this.schedulers.set(scheduler.id, scheduler);
    void scheduler.ended.then(() => this.schedulers.delete(scheduler.id));
    for (const node of this.downNodes)
      scheduler.leave(node, new GammaError(SqlState.systemError, `node ${node} is down`));
    return scheduler;
  }

  tell(nodes: readonly NodeId[], command: Command): void {
    sendControl(this.endpoint, nodes, command);
  }

  readonly waiting = async (until: Promise<void>): Promise<void> => {
    if (this.waiters++ === 0) this.keepAlive.ref();
    try {
      await until;
    } finally {
      if (--this.waiters === 0) this.keepAlive.unref();
    }
  };

  async close(error: GammaError): Promise<void> {
    const running = [...this.schedulers.values()];
    for (const scheduler of running) scheduler.fail(error);
    let timer: NodeJS.Timeout | undefined;
    const patience = new Promise((resolve) => {
      timer = setTimeout(resolve, SHUTDOWN_MS);
    });
    await Promise.race([Promise.all(running.map(({ ended }) => ended)), patience]);
    clearTimeout(timer);
    this.isClosed = true;
    this.tell([...Array(this.options.nodeCount).keys()], { type: 'shutdown' });
    await this.waiting(this.nodes?.stop() ?? Promise.resolve());
    for (const scheduler of running) for (const node of scheduler.nodes) scheduler.leave(node, error);
    this.endpoint.doorbell.ring();
    clearTimeout(this.pacing);
    clearInterval(this.keepAlive);
  }

  private loseNode(node: NodeId, reason: string): void {
    if (this.isClosed || this.downNodes.has(node)) return;
    this.downNodes.add(node);
    const error = new GammaError(SqlState.systemError, `node ${node} failed: ${reason}`);
    // Even a node that has reported may have died with packets still to send.
    for (const scheduler of this.schedulers.values()) {
      if (scheduler.nodes.includes(node)) scheduler.fail(error);
      scheduler.leave(node, error);
    }
  }

  /** The caller's thread must never block, so it waits for its doorbell with a promise. */
  private async listen(): Promise<void> {
    const { endpoint } = this;
    while (!this.isClosed) {
      const seen = endpoint.doorbell.rings;
      if (endpoint.poll(this.receive)) for (const scheduler of this.schedulers.values()) scheduler.stopStragglers();
      clearTimeout(this.pacing);
      if (endpoint.nextArrivalInMs < Infinity)
        this.pacing = setTimeout(() => endpoint.doorbell.ring(), endpoint.nextArrivalInMs).unref();
      await endpoint.doorbell.nextRing(seen);
    }
  }

  private readonly receive = (from: NodeId, envelope: Envelope, body: Uint8Array): void => {
    if (envelope.kind !== MessageKind.Control) {
      this.schedulers.get(envelope.query)?.deliver(from, envelope, body);
      return;
    }
    const report = readControl<Report>(body);
    this.schedulers.get(report.query)?.report(from, report);
  };
}
