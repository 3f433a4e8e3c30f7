/** A companion's end of the channel to its node: rows on demand, yielded packets, and letters. */
import type { MessagePort } from 'node:worker_threads';
import type { NodeId } from '../catalog/schema.js';
import { handOver } from '../network/companion-link.js';
import { Doorbell } from '../network/fabric.js';
import type { ModuleState, ToCompanion, ToNode } from '../plan/compute.js';
import type { SqlType } from '../types/index.js';
import type { Mail } from './collectives.js';
import type { Assignment } from './orders.js';

/** Packets under way in each direction, so that the node works while the module does. */
const WINDOW = 2;
/** After so long a wait for a letter, the node is told that its module is not reading. */
const PATIENCE_MS = 100;

/** Items in order, for one taker at a time. */
export class Queue<Item> {
  private readonly items: Item[];
  private wake: (() => void) | undefined;

  constructor(items: Item[] = []) {
    this.items = items;
  }

  add(item: Item): void {
    this.items.push(item);
    this.wake?.();
  }

  async take(): Promise<Item> {
    if (this.items.length === 0)
      await new Promise<void>((resolve) => {
        this.wake = resolve;
      });
    return this.items.shift() as Item;
  }
}

export class NodeLink implements Mail {
  private readonly port: MessagePort;
  private readonly doorbell: Doorbell;
  private readonly nodes: readonly NodeId[];
  private readonly packets = new Queue<Uint8Array | undefined>();
  private readonly credits = new Queue<undefined>(Array(WINDOW).fill(undefined));
  private readonly letters: Queue<Uint8Array>[];
  private state: ModuleState = 'reading';

  constructor({ port, fabric, node, nodes }: Assignment) {
    this.port = port;
    this.doorbell = new Doorbell(fabric, node);
    this.nodes = nodes;
    this.letters = nodes.map(() => new Queue());
    port.on('message', (message: ToCompanion) => {
      if (message.type === 'rows') this.packets.add(message.packet);
      else if (message.type === 'kept') this.credits.add(undefined);
      else this.letters[nodes.indexOf(message.from)].add(message.body);
    });
  }

  /** Nothing is scanned until this is first asked. */
  async *input(): AsyncGenerator<Uint8Array, void, void> {
    for (let ahead = 0; ahead < WINDOW; ahead++) this.tell({ type: 'pull' });
    for (let packet = await this.packets.take(); packet; packet = await this.packets.take()) {
      this.tell({ type: 'pull' });
      yield packet;
    }
  }

  async keep(packet: Uint8Array, types: readonly SqlType[]): Promise<void> {
    await this.credits.take();
    this.tell({ type: 'yield', packet, types });
  }

  send(to: number, body: Uint8Array): void {
    this.tell({ type: 'letter', to: this.nodes[to], body });
  }

  async receive(from: number): Promise<Uint8Array> {
    const timer = setTimeout(() => this.state === 'reading' && this.enter('waiting'), PATIENCE_MS);
    const body = await this.letters[from].take();
    clearTimeout(timer);
    if (this.state === 'waiting') this.enter('reading');
    return body;
  }

  enter(state: ModuleState): void {
    this.state = state;
    this.tell({ type: 'state', state });
  }

  private tell(message: ToNode): void {
    handOver(this.port, message);
    this.doorbell.ringAloud();
  }
}
