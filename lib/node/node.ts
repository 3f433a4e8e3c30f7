/**
 * One processor of the machine. It shares nothing with the others but the rings. Its disks and its clock are handed
 * to it, so a test can step a whole machine on one thread.
 */
import type { NodeId } from '../catalog/schema.js';
import type { MachineModel } from '../model/machine-model.js';
import { readControl, sendControl } from '../network/control.js';
import { type Clock, Endpoint, type Envelope, MessageKind } from '../network/endpoint.js';
import type { Fabric } from '../network/fabric.js';
import { Pacer } from '../network/pacer.js';
import { PostOffice } from '../network/post-office.js';
import type { Command } from '../plan/messages.js';
import type { Drives } from '../storage/disk.js';
import type { FragmentLoad } from '../storage/fragment-load.js';
import { PageFile } from '../storage/page-file.js';
import { type FragmentRoot, Store } from '../storage/store.js';
import { Budget, operatorMemoryBytes } from '../vector/budget.js';
import { Allocator, Heap } from '../vector/heap.js';
import { type NodeResources, RunningQuery } from './running-query.js';

export interface NodeConfig {
  readonly node: NodeId;
  readonly fabric: Fabric;
  readonly kernels: WebAssembly.Module;
  readonly memoryBytes: number;
  readonly folder: string;
  readonly isProfiled: boolean;
  /** Absent for a diskless node. */
  readonly disk?: { readonly databaseId: string; readonly isNew: boolean; readonly roots: readonly FragmentRoot[] };
  /** Present when messages are to be delayed as this model says. */
  readonly pace?: MachineModel;
}

function openStore(
  { node, disk, memoryBytes }: NodeConfig,
  drives: Drives,
  heap: Heap,
  budget: Budget,
): Store | undefined {
  if (!disk) return undefined;
  const file = new PageFile(drives.openData(disk.isNew), heap);
  try {
    if (disk.isNew) file.format(disk.databaseId, node);
    else file.checkHeader(disk.databaseId, node);
    const store = new Store(file, heap, disk.roots, () => memoryBytes - budget.usedBytes);
    budget.onGrow = () => store.pool.trim();
    heap.onExhausted = () => store.pool.trim(Infinity);
    return store;
  } catch (error) {
    file.disk.close();
    throw error;
  }
}

export class Node {
  readonly endpoint: Endpoint;
  readonly resources: NodeResources;
  isShutDown = false;
  /** Promises that need the thread's event loop to turn. The doorbell rings as each is settled. */
  pendingCount = 0;
  private readonly queries = new Map<number, RunningQuery>();
  /** Also of queries not yet started here: another node's packets can arrive before the host's command. */
  private readonly postOffices = new Map<number, PostOffice>();
  /** Rows stored by finished queries, until the host says whether they count. */
  private readonly unsettled = new Map<number, FragmentLoad>();
  private lastStarted = 0;

  constructor(config: NodeConfig, drives: Drives, clock: Clock) {
    const { node, memoryBytes } = config;
    const heap = new Heap(config.kernels);
    const budget = new Budget(operatorMemoryBytes(memoryBytes));
    this.endpoint = new Endpoint(config.fabric, node, config.pace && new Pacer(config.pace, node));
    const store = openStore(config, drives, heap, budget);
    this.resources = { node, memoryBytes, heap, budget, drives, clock, store, attend: this.attend };
  }

  get isIdle(): boolean {
    return this.queries.size === 0;
  }

  /** Reads the rings and gives every task a turn. When this returns false, nothing can happen until the doorbell rings. */
  step(): boolean {
    let active = this.endpoint.poll(this.receive);
    for (const [id, query] of this.queries) {
      if (query.step()) active = true;
      if (query.isDone) this.end(id);
    }
    return active;
  }

  private readonly attend = (work: Promise<unknown>): void => {
    const settled = (): void => {
      this.pendingCount--;
      this.endpoint.doorbell.ring();
    };
    this.pendingCount++;
    work.then(settled, settled);
  };

  private readonly receive = (from: NodeId, envelope: Envelope, body: Uint8Array): void => {
    if (envelope.kind === MessageKind.Control) this.obey(readControl<Command>(body));
    // Queries start in the order of their ids, so an older one that is not running has ended.
    else if (envelope.query > this.lastStarted || this.queries.has(envelope.query)) {
      this.postOffice(envelope.query).deliver(from, envelope, body);
    }
  };

  private obey(command: Command): void {
    switch (command.type) {
      case 'start':
        this.lastStarted = command.query;
        this.queries.set(
          command.query,
          new RunningQuery(command.plan, command.harshness, this.postOffice(command.query), this.resources),
        );
        break;
      case 'stop':
        this.end(command.query);
        break;
      case 'settle':
        this.unsettled.get(command.query)?.[command.commit ? 'commit' : 'abort']();
        this.unsettled.delete(command.query);
        break;
      case 'drop':
        this.resources.store?.drop(command.table);
        break;
      case 'shutdown':
        this.shutDown();
    }
  }

  private postOffice(query: number): PostOffice {
    let post = this.postOffices.get(query);
    if (!post) {
      post = new PostOffice(this.endpoint, query, new Allocator(this.resources.heap));
      this.postOffices.set(query, post);
    }
    return post;
  }

  private end(id: number): void {
    const query = this.queries.get(id);
    if (!query) return;
    this.queries.delete(id);
    this.postOffices.delete(id);
    if (query.load) this.unsettled.set(id, query.load);
    sendControl(this.endpoint, [this.endpoint.host], query.end(id));
  }

  private shutDown(): void {
    for (const id of [...this.queries.keys()]) this.end(id);
    for (const load of this.unsettled.values()) load.abort();
    this.resources.store?.file.disk.close();
    this.isShutDown = true;
  }
}
