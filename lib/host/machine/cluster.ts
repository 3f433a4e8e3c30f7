/** The host's side of the machine: it starts the nodes and the log managers, reads its rings, and hands on what arrives. */
import { MessageChannel, type MessagePort } from 'node:worker_threads';
import type { Lsn, NodeId } from '../../catalog/schema.js';
import type { Volume } from '../../disk.js';
import { asGammaError, GammaError, nodeFailure, SqlState } from '../../error.js';
import { kernelModule } from '../../kernels/load.js';
import { readControl, sendControl } from '../../network/control.js';
import { Endpoint, type Envelope, MessageKind } from '../../network/endpoint.js';
import { createFabric, type Fabric, logManagerOf, logManagersOf, Ring } from '../../network/fabric.js';
import { createBookings, Pacer } from '../../network/pacer.js';
import type { NodeConfig } from '../../node/node.js';
import type { Answer, Command, LogCommand, LogQuestions, NodeQuestions, Notice, Start } from '../../plan/messages.js';
import { failureOf } from '../../plan/messages.js';
import type { LogManagerConfig } from '../../transaction/log/log-manager.js';
import type { MachineOptions } from '../options.js';
import { Scheduler } from '../query/scheduler.js';
import type { Sequencer } from '../query/sequencer.js';
import { IS_PROFILED as isProfiled } from '../thread-entry.js';
import { Health } from './health.js';
import { NodeThreads } from './node-threads.js';
import type { Platform, Running, Standby } from './threads.js';

/** How long the nodes get to end their queries when the database is closed. */
const SHUTDOWN_MS = 500;
const LONGEST_TIMER_MS = 2 ** 30;

type Questions = NodeQuestions & LogQuestions;

export interface ClusterConfig extends NonNullable<NodeConfig['disk']> {
  readonly folder: string;
  readonly volume: Volume;
  readonly platform: Platform;
}

export interface ClusterListener {
  onContention(): void;
  onWantsCheckpoint(): void;
  /** Must list a log's new segment in the catalog, or throw. */
  onNewSegment(name: string): void;
  onNodeLost(node: NodeId, error: GammaError): void;
  /** Whether all that the node holds has another copy. */
  canSpare(node: NodeId): boolean;
  /** Nothing more can be committed or undone. */
  onLogLost(error: GammaError): void;
}

export class Cluster {
  health = new Health();
  /** Whether a node or a log manager has ever found the disk full. */
  hasMetFullDisk = false;
  readonly machine: MachineOptions;
  readonly fabric: Fabric;
  readonly diskNodes: readonly NodeId[];
  readonly logManagers: readonly NodeId[];
  private readonly config: ClusterConfig;
  private readonly listener: ClusterListener;
  private readonly endpoint: Endpoint;
  private readonly schedulers = new Map<number, Scheduler>();
  /** Those that have had messages since their inboxes were last drained. */
  private readonly undrained = new Set<Scheduler>();
  private readonly questions = new Map<number, { readonly to: NodeId; settle(answer: Partial<Answer>): void }>();
  /** Why each node or log manager that has ended did so. */
  private readonly lost = new Map<NodeId, GammaError>();
  private readonly reasons = new Map<NodeId, string>();
  /** By node: the way to hand it a port. */
  private readonly nodePorts: MessagePort[] = [];
  /** Neither a node's thread nor a wait on the doorbell keeps the process alive. This does, while somebody waits. */
  private readonly keepAliveTimer = setInterval(() => {}, LONGEST_TIMER_MS).unref();
  private waiters = 0;
  private lastQuery = 0;
  private lastQuestion = 0;
  private readonly threads: NodeThreads;
  private logs: Promise<Running | undefined> | undefined;
  private standby: Standby<LogManagerConfig> | undefined;
  private isClosed = false;
  private pacing: NodeJS.Timeout | undefined;

  constructor(machine: MachineOptions, config: ClusterConfig, listener: ClusterListener) {
    const { nodeCount, diskCount, logCount, packetBytes, nodeMemoryBytes, pace } = machine;
    this.machine = machine;
    this.config = config;
    this.listener = listener;
    this.threads = new NodeThreads(config.platform.launchNodes, (node, reason) => void this.failNode(node, reason));
    this.fabric = createFabric({
      nodeCount,
      packetBytes,
      logCount,
      nodeMemoryBytes,
      bookings: pace && createBookings(),
    });
    this.diskNodes = [...Array(diskCount).keys()];
    this.logManagers = logManagersOf(this.fabric);
    this.endpoint = new Endpoint(this.fabric, nodeCount, pace && new Pacer(pace, nodeCount, this.fabric.bookings));
  }

  get hasLogs(): boolean {
    return this.logs !== undefined;
  }

  async start(): Promise<void> {
    const { nodeCount, logCount } = this.machine;
    const launched = this.threads.launch(Array.from({ length: nodeCount }, (_, node) => this.configOf(node)));
    // A thread takes longer to start than a small change does. A temporary database starts empty, so a load hides that.
    if (this.config.isDurable && !this.logs) this.standby = this.config.platform.standByLogManagers?.(logCount);
    await launched;
    void this.listen();
  }

  isRunning(node: NodeId): boolean {
    return !this.lost.has(node);
  }

  /** Why a node last failed. */
  reasonFor(node: NodeId): string | undefined {
    return this.reasons.get(node);
  }

  /** Takes a node out of the machine at once, and resolves when its thread has ended. */
  async failNode(node: NodeId, reason: string): Promise<void> {
    if (this.isClosed) return;
    if (this.isRunning(node)) {
      const error = nodeFailure(node, reason);
      this.reasons.set(node, reason);
      this.health = this.health.withFailure(node);
      this.giveUpOn(node, error);
      this.listener.onNodeLost(node, error);
      if (this.logs) this.tell(this.logManagers, { type: 'lost', node });
    }
    await this.keepAlive(this.threads.kill(node));
  }

  /** Gives a lost node a new thread, which gets nothing that was meant for the old one. Returns its last log record. */
  async restartNode(node: NodeId): Promise<Lsn> {
    const { fabric, endpoint } = this;
    await this.keepAlive(this.threads.kill(node));
    this.startLogs();
    // A node that fails to answer has itself been lost, and sends nothing more.
    await Promise.allSettled([...Array(fabric.nodeCount).keys()].map((other) => this.ask(other, 'forget', node)));
    const lastLsns = await Promise.all(this.logManagers.map((manager) => this.ask(manager, 'readmit', node)));
    if (this.isClosed) throw this.lost.get(node);
    endpoint.forget(node);
    for (let sender = 0; sender < fabric.endpointCount; sender++) new Ring(fabric, sender, node).empty();
    await this.keepAlive(this.threads.launch([this.configOf(node)]));
    if (!this.isClosed) this.lost.delete(node);
    return lastLsns[this.logManagers.indexOf(logManagerOf(fabric, node))];
  }

  /** A program that only reads never makes a log. Messages wait in the rings until the log managers are up. */
  startLogs(): void {
    if (this.logs) return;
    const { fabric, logManagers } = this;
    const { folder, platform, databaseId, isDurable } = this.config;
    const shared = { fabric, folder, databaseId, isDurable, isProfiled, segmentBytes: platform.logSegmentBytes };
    const lose = (manager: number, reason: string): void => {
      if (this.isClosed) return;
      const error = new GammaError(SqlState.transactionResolutionUnknown, `log manager ${manager} failed: ${reason}`);
      this.giveUpOn(logManagers[manager], error);
      this.listener.onLogLost(error);
    };
    const launch = this.standby?.launch ?? platform.launchLogManagers;
    this.standby = undefined;
    this.logs = launch(
      logManagers.map((_, manager) => ({ ...shared, manager })),
      lose,
    ).catch((error) => {
      for (const manager of logManagers.keys()) lose(manager, asGammaError(error).message);
      return undefined;
    });
  }

  /** None of the plan's nodes may have been lost. In a compute job, each gets a port to its companion. */
  startQuery(
    start: Omit<Start, 'type' | 'query'>,
    sequencer?: Sequencer,
    ports?: ReadonlyMap<NodeId, MessagePort>,
  ): Scheduler {
    for (const [node, port] of ports ?? []) this.nodePorts[node].postMessage(port, [port]);
    const command: Start = { type: 'start', query: ++this.lastQuery, hasCompanion: ports && true, ...start };
    const scheduler = new Scheduler(command, this.endpoint, this.config.volume, sequencer);
    this.schedulers.set(scheduler.id, scheduler);
    void scheduler.ended.then(() => this.schedulers.delete(scheduler.id));
    return scheduler;
  }

  tell(receivers: readonly NodeId[], command: Command | LogCommand): void {
    sendControl(
      this.endpoint,
      receivers.filter((to) => !this.lost.has(to)),
      command,
    );
  }

  /** The question is on its way when this returns. */
  ask<Type extends keyof Questions>(
    to: NodeId,
    type: Type,
    given: Questions[Type]['given'],
  ): Promise<Questions[Type]['answer']> {
    if (this.lost.has(to)) return Promise.reject(this.lost.get(to));
    const id = ++this.lastQuestion;
    sendControl(this.endpoint, [to], { type, id, given });
    return this.keepAlive(
      new Promise((resolve, reject) => {
        const settle = ({ value, failure }: Partial<Answer>): void => {
          this.questions.delete(id);
          if (failure) reject(new GammaError(failure.code, failure.message, { cause: failure.stack }));
          else resolve(value as Questions[Type]['answer']);
        };
        this.questions.set(id, { to, settle });
      }),
    );
  }

  /** Keeps the process alive until a promise settles. */
  readonly keepAlive = async <Outcome>(until: Promise<Outcome>): Promise<Outcome> => {
    if (this.waiters++ === 0) this.keepAliveTimer.ref();
    try {
      return await until;
    } finally {
      if (--this.waiters === 0) this.keepAliveTimer.unref();
    }
  };

  /** Fails every query, and says whether the nodes let go of them all in time. */
  async quiesce(error: GammaError): Promise<boolean> {
    const running = [...this.schedulers.values()];
    for (const scheduler of running) scheduler.fail(error);
    let timer: NodeJS.Timeout | undefined;
    const timeout = new Promise((resolve) => {
      timer = setTimeout(resolve, SHUTDOWN_MS);
    });
    const ended = await Promise.race([Promise.all(running.map(({ ended }) => ended)), timeout]);
    clearTimeout(timer);
    return ended !== undefined;
  }

  async close(error: GammaError): Promise<void> {
    this.isClosed = true;
    const everyone = [...Array(this.machine.nodeCount).keys(), ...this.logManagers];
    this.tell(everyone, { type: 'shutdown' });
    await this.keepAlive(
      Promise.all([this.threads.stop(), this.standby?.stop(), this.logs?.then((logs) => logs?.stop())]),
    );
    for (const endpoint of everyone) this.giveUpOn(endpoint, error);
    this.endpoint.doorbell.ring();
    for (const port of this.nodePorts) port.close();
    clearTimeout(this.pacing);
    clearInterval(this.keepAliveTimer);
  }

  private configOf(node: NodeId): NodeConfig {
    const { fabric, lastQuery } = this;
    const { diskCount, nodeMemoryBytes: memoryBytes, pace, model } = this.machine;
    const isModeled = model !== undefined;
    const { folder, databaseId, isDurable } = this.config;
    const disk = node < diskCount ? { databaseId, isDurable } : undefined;
    const { port1, port2: mail } = new MessageChannel();
    this.nodePorts[node]?.close();
    this.nodePorts[node] = port1;
    return {
      node,
      fabric,
      mail,
      kernels: kernelModule(),
      memoryBytes,
      folder,
      pace,
      isModeled,
      isProfiled,
      lastQuery,
      disk,
    };
  }

  private listSegment(manager: NodeId, name: string): void {
    try {
      this.listener.onNewSegment(name);
      this.tell([manager], { type: 'listed' });
    } catch (error) {
      this.tell([manager], { type: 'listed', failure: failureOf(error) });
    }
  }

  private giveUpOn(endpoint: NodeId, error: GammaError): void {
    this.lost.set(endpoint, error);
    for (const { to, settle } of this.questions.values()) if (to === endpoint) settle({ failure: error });
    // Even a node that has reported may have died with packets still to send.
    for (const scheduler of this.schedulers.values()) {
      if (scheduler.nodes.includes(endpoint)) scheduler.fail(error);
      scheduler.leave(endpoint, error);
    }
  }

  /** The caller's thread must never block, so it waits for its doorbell with a promise. */
  private async listen(): Promise<void> {
    const { endpoint } = this;
    while (!this.isClosed) {
      const seen = endpoint.doorbell.rings;
      endpoint.poll(this.receive);
      for (const scheduler of this.undrained) scheduler.drainInbox();
      this.undrained.clear();
      clearTimeout(this.pacing);
      if (endpoint.nextArrivalInMs < Infinity)
        this.pacing = setTimeout(() => endpoint.doorbell.ring(), endpoint.nextArrivalInMs).unref();
      await endpoint.doorbell.nextRing(seen);
    }
  }

  private readonly receive = (from: NodeId, envelope: Envelope, body: Uint8Array): void => {
    if (envelope.kind !== MessageKind.Control) {
      const scheduler = this.schedulers.get(envelope.query);
      scheduler?.deliver(from, envelope, body);
      if (scheduler) this.undrained.add(scheduler);
      return;
    }
    const notice = readControl<Notice>(body);
    const { failure } = notice as Partial<Answer>;
    this.hasMetFullDisk ||= failure?.code === SqlState.diskFull;
    if (failure?.isDiskFault && !this.health.downNodes.has(from) && this.listener.canSpare(from))
      void this.failNode(from, failure.message);
    else if (notice.type === 'report') this.schedulers.get(notice.query)?.report(from, notice);
    else if (notice.type === 'stored') void this.schedulers.get(notice.query)?.onStored(notice.instruction);
    else if (notice.type === 'answer') this.questions.get(notice.id)?.settle(notice);
    else if (notice.type === 'new_segment') this.listSegment(from, notice.name);
    else if (notice.type === 'wants_checkpoint') this.listener.onWantsCheckpoint();
    else {
      this.schedulers.get(notice.query ?? 0)?.onLockWait();
      this.listener.onContention();
    }
  };
}
