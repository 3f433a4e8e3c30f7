/**
 * One processor of the machine. It shares nothing with the others but the rings. Its disks and its clock are handed
 * to it, so a test can step a whole machine on one thread.
 */
import type { MessagePort } from 'node:worker_threads';
import type { NodeId } from '../catalog/schema.js';
import type { Volume } from '../disk.js';
import { KIB, MAX_RUNNING_QUERIES } from '../limits.js';
import type { MachineModel } from '../model/machine-model.js';
import { readControl, sendControl } from '../network/control.js';
import { type Clock, Endpoint, type Envelope, MessageKind } from '../network/endpoint.js';
import { ExchangeManager } from '../network/exchange-manager.js';
import type { Fabric } from '../network/fabric.js';
import { Pacer } from '../network/pacer.js';
import { type Answer, type Command, failureOf, type Notice, type Restart } from '../plan/messages.js';
import { dataFileName, PageFile } from '../storage/page-file.js';
import { SegmentCache } from '../storage/segment/segment-cache.js';
import { BufferPool } from '../storage/tree/buffer-pool.js';
import { LocalTransactions } from '../transaction/local-transactions.js';
import { deadlockError } from '../transaction/lock/deadlock.js';
import { NodeLog } from '../transaction/log/node-log.js';
import { Budget, operatorMemoryBytes } from '../vector/budget.js';
import { Allocator, Heap } from '../vector/heap.js';
import { type Pools, RecoveryManager } from './recovery-manager.js';
import { type NodeResources, RunningQuery } from './running-query.js';

/** The pages of trees get this share of a node's memory, and never less than a few trees' paths need. */
const TREE_SHARE = 1 / 8;
const MIN_TREE_BYTES = 256 * KIB;

export interface NodeConfig {
  readonly node: NodeId;
  readonly fabric: Fabric;
  readonly kernels: WebAssembly.Module;
  readonly memoryBytes: number;
  readonly folder: string;
  readonly isProfiled: boolean;
  /** Queries up to this one ended before the node started. */
  readonly lastQuery: number;
  /** Absent for a diskless node. */
  readonly disk?: { readonly databaseId: string; readonly isDurable: boolean };
  /** Present when messages are to be delayed as this model says. */
  readonly pace?: MachineModel;
  readonly isModeled?: boolean;
  /** The host sends a port through this for each compute job, since a ring cannot carry one. */
  readonly mail?: MessagePort;
}

function openDisk(
  { disk }: NodeConfig,
  { isNew, checkpoint }: Restart,
  { node, memoryBytes, volume, heap, budget, log, transactions }: NodeResources,
): Pools {
  const { databaseId, isDurable } = disk as NonNullable<typeof disk>;
  const file = new PageFile(volume.open(dataFileName(node), isNew), heap, isDurable);
  try {
    if (isNew) file.format(databaseId, node);
    else file.checkHeader(databaseId, node, checkpoint?.stamp);
    heap.prepareFor(file.disk.size());
  } catch (error) {
    file.disk.close();
    throw error;
  }
  const pages = new BufferPool(file, heap, log, Math.max(MIN_TREE_BYTES, TREE_SHARE * memoryBytes));
  const pool = new SegmentCache(file, heap, () => memoryBytes - budget.usedBytes - pages.usedBytes);
  pages.onSplit = (from, to) => transactions.locks.inherit(from, to);
  budget.onGrow = () => pool.trim();
  heap.onExhausted = () => pool.trim(Infinity);
  return { pool, pages };
}

export class Node {
  readonly endpoint: Endpoint;
  readonly resources: NodeResources;
  readonly recovery: RecoveryManager;
  isShutDown = false;
  /** Promises that need the thread's event loop to turn. The doorbell rings as each is settled. */
  pendingCount = 0;
  private readonly queries = new Map<number, RunningQuery>();
  /** Also of queries not yet started here: another node's packets can arrive before the host's command. */
  private readonly exchangeManagers = new Map<number, ExchangeManager>();
  private lastStarted: number;
  /** Whether the host's deadlock detector is yet to act on the last word that it had from here. */
  private hasToldOfContention = false;

  constructor(config: NodeConfig, volume: Volume, clock: Clock) {
    const { node, memoryBytes, isModeled = false } = config;
    const heap = new Heap(config.kernels, memoryBytes);
    heap.clock = clock;
    const budget = new Budget(operatorMemoryBytes(memoryBytes));
    this.endpoint = new Endpoint(
      config.fabric,
      node,
      config.pace && new Pacer(config.pace, node, config.fabric.bookings),
    );
    const log = new NodeLog(this.endpoint);
    const transactions = new LocalTransactions(this.noteContention);
    this.lastStarted = config.lastQuery;
    const { attend, tellHost } = this;
    this.recovery = new RecoveryManager((given) => openDisk(config, given, this.resources), transactions, tellHost);
    this.resources = {
      node,
      memoryBytes,
      isModeled,
      heap,
      budget,
      volume,
      clock,
      log,
      transactions,
      mail: config.mail,
      yields: new Map(),
      ready: new Set(),
      attend,
      tellHost,
    };
  }

  get isIdle(): boolean {
    return this.queries.size === 0;
  }

  /** Whether a message is likely to come soon, and neither a module nor the host wants the core meanwhile. */
  get isWorthSpinning(): boolean {
    // Among so many, most are waiting for locks or readers.
    if (this.queries.size > 2 * MAX_RUNNING_QUERIES) return false;
    return (
      !this.isIdle &&
      [...this.queries.values()].every(({ companion, exchanges }) => !companion && !exchanges.isAheadOfHost)
    );
  }

  /** Reads the rings and gives every task that can run a turn. When this returns false, nothing can happen until the doorbell rings. */
  step(): boolean {
    let active = this.endpoint.poll(this.receive);
    if (this.isShutDown) return false;
    if (this.recovery.step()) active = true;
    const { ready } = this.resources;
    for (const query of ready) {
      if (query.step()) active = true;
      // A companion's port has to be polled.
      else if (!query.companion) ready.delete(query);
      if (query.isDone) this.end(query.id);
    }
    return active;
  }

  private readonly tellHost = (notice: Notice): void => sendControl(this.endpoint, [this.endpoint.host], notice);

  private readonly noteContention = (): void => {
    if (!this.hasToldOfContention) this.tellHost({ type: 'contention' });
    this.hasToldOfContention = true;
  };

  private readonly attend = (work: Promise<unknown>): void => {
    const settled = (): void => {
      this.pendingCount--;
      this.endpoint.doorbell.ring();
    };
    this.pendingCount++;
    work.then(settled, settled);
  };

  private readonly receive = (from: NodeId, envelope: Envelope, body: Uint8Array): void => {
    if (envelope.kind === MessageKind.Control) this.obey(readControl<Command | Answer>(body));
    // Queries start in the order of their ids, so an older one that is not running has ended.
    else if (envelope.query > this.lastStarted || this.queries.has(envelope.query)) {
      this.exchangeManager(envelope.query).deliver(from, envelope, body);
      this.queries.get(envelope.query)?.wake();
    }
  };

  private obey(command: Command | Answer): void {
    const { resources, recovery } = this;
    switch (command.type) {
      case 'start':
        this.lastStarted = command.query;
        this.queries.set(
          command.query,
          new RunningQuery(command, this.exchangeManager(command.query), recovery.store, resources),
        );
        resources.ready.add(this.queries.get(command.query) as RunningQuery);
        break;
      case 'enable':
        this.queries.get(command.query)?.enable(command.tasks);
        break;
      case 'stop':
        this.end(command.query);
        break;
      case 'stop_others':
        this.queries.get(command.query)?.stopAllBut(command.tasks);
        break;
      case 'pause':
        this.tellHost({ type: 'answer', id: command.id, value: this.queries.get(command.given)?.pause() });
        break;
      case 'resume':
        this.queries.get(command.query)?.resume();
        break;
      case 'suspend':
        this.suspend(command.given, command.id);
        break;
      case 'discard':
        resources.yields.get(command.job)?.packets.close();
        resources.yields.delete(command.job);
        break;
      case 'end':
        recovery.end(command);
        break;
      case 'answer':
        resources.log.hear(command);
        for (const query of this.queries.values()) query.wake();
        break;
      case 'waits':
        this.hasToldOfContention = false;
        this.tellHost({ type: 'answer', id: command.id, value: resources.transactions.locks.graph() });
        break;
      case 'forget':
        this.endpoint.forget(command.given);
        this.tellHost({ type: 'answer', id: command.id });
        break;
      case 'shutdown':
        for (const id of [...this.queries.keys()]) this.end(id);
        recovery.close();
        this.isShutDown = true;
        break;
      default:
        recovery.ask(command);
    }
  }

  private suspend(query: number, question: number): void {
    const waits = this.queries.get(query)?.takeWaits() ?? [];
    let isAnswered = false;
    const answer = (): void => {
      const isRefused = waits.some(({ outcome }) => outcome === 'refused');
      if (isAnswered || !(isRefused || waits.every(({ outcome }) => outcome))) return;
      isAnswered = true;
      this.tellHost({ type: 'answer', id: question, failure: isRefused ? failureOf(deadlockError()) : undefined });
    };
    for (const wait of waits) wait.onSettled = answer;
    this.end(query);
    answer();
  }

  private exchangeManager(query: number): ExchangeManager {
    let exchanges = this.exchangeManagers.get(query);
    if (!exchanges) {
      exchanges = new ExchangeManager(this.endpoint, query, new Allocator(this.resources.heap));
      this.exchangeManagers.set(query, exchanges);
    }
    return exchanges;
  }

  private end(id: number): void {
    const query = this.queries.get(id);
    if (!query) return;
    this.queries.delete(id);
    this.exchangeManagers.delete(id);
    const report = query.end();
    // The host may ask for the commit as soon as it has the report.
    if (report.lastLsn > 0) this.resources.log.ship();
    this.tellHost(report);
  }
}
