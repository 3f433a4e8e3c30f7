/** What one phase asks of each processor, disk and link. */

import { type CostModel, messageMs } from './machine-model.js';
import { descentPages, distinctPages, levelsOf, lookUpPages, type PagesRead, pagesOf } from './pages.js';
import { linksOf } from './routing.js';
import type { Effort, Work } from './work.js';

export class NodeLoad {
  cpuMs = 0;
  /** The time that its own messages spend on the wire. */
  networkMs = 0;
  sequentialPages = 0;
  randomPages = 0;
  writtenPages = 0;

  /** A write takes the head away from a file that is being read in order, and it has to come back. */
  diskMs({ disk }: CostModel): number {
    return (
      this.sequentialPages * disk.sequentialMs +
      this.randomPages * disk.randomMs +
      this.writtenPages * disk.writeMs +
      Math.min(this.writtenPages, this.sequentialPages) * disk.returnMs
    );
  }
}

export class Load {
  /** The host is the last. */
  readonly nodes: readonly NodeLoad[];
  readonly linkMs = new Map<number, number>();
  private readonly model: CostModel;
  private readonly work: Work;

  constructor(model: CostModel, work: Work) {
    this.model = model;
    this.work = work;
    this.nodes = Array.from({ length: work.nodeCount + 1 }, () => new NodeLoad());
  }

  add(node: number, effort: Effort): void {
    const { storage, rowMs, pageMs } = this.model;
    switch (effort.kind) {
      case 'rows':
        this.nodes[node].cpuMs += effort.count * rowMs[effort.operation];
        break;
      case 'scan':
        this.readInOrder(
          node,
          storage.layout === 'rows' ? pagesOf(storage, effort) : Math.ceil(effort.segmentBytes / storage.pageBytes),
        );
        break;
      case 'look-up':
        this.read(node, lookUpPages(storage, effort));
        break;
      case 'append':
        this.write(node, pagesOf(storage, effort));
        break;
      case 'insert':
        this.read(node, { random: 1 });
        this.write(node, pagesOf(storage, effort), pageMs.change);
        break;
      case 'delete':
        this.write(node, distinctPages(effort.rows, pagesOf(storage, effort.fragment)), pageMs.change);
        break;
      case 'index-change': {
        const levels = levelsOf(storage, effort.entries, effort.keyBytes);
        this.read(node, { index: descentPages(storage, effort.changes, levels) });
        this.write(node, distinctPages(effort.changes, levels[0]), pageMs.indexChange);
        break;
      }
      case 'read':
      case 'write':
        this.useFile(node, effort.kind, effort.bytes + (effort.rows ?? 0) * storage.rowOverheadBytes);
        break;
      case 'send':
        this.send(node, effort.to, effort.bytes);
    }
  }

  /** A diskless node keeps its files on another's disk. */
  private useFile(node: number, use: 'read' | 'write', bytes: number): void {
    const recovery = node % this.work.diskCount;
    const pages = bytes / this.model.storage.pageBytes;
    if (use === 'read') {
      this.readInOrder(recovery, pages);
      this.send(recovery, node, bytes);
    } else {
      this.send(node, recovery, bytes);
      this.write(recovery, pages);
    }
  }

  private readInOrder(node: number, pages: number): void {
    this.read(node, { random: Math.min(1, pages), sequential: Math.max(0, pages - 1) });
  }

  private read(node: number, { sequential = 0, random = 0, index = 0 }: Partial<PagesRead>): void {
    const { pageMs } = this.model;
    const load = this.nodes[node];
    load.sequentialPages += sequential;
    load.randomPages += random + index;
    load.cpuMs += sequential * pageMs.sequential + random * pageMs.random + index * pageMs.index;
  }

  private write(node: number, pages: number, changeMs = 0): void {
    this.nodes[node].writtenPages += pages;
    this.nodes[node].cpuMs += pages * (this.model.pageMs.sequential + changeMs);
  }

  /**
   * Full packets, and a last one that also ends the stream. What a message takes beyond its time on the wire is
   * software, half at each end. A message holds every link of its route.
   */
  private send(from: number, to: number, bytes: number): void {
    if (from === to) return;
    const { model } = this;
    const { packetBytes } = this.work;
    const fullPackets = Math.floor(bytes / packetBytes);
    const totalMs = fullPackets * messageMs(model, packetBytes) + messageMs(model, bytes % packetBytes);
    const wireMs = (1000 * bytes) / model.linkBytesPerSecond;
    const links = linksOf(model.network.topology, from, to);
    const heldMs = wireMs + (fullPackets + 1) * links.length * model.network.hopMs;
    for (const end of [from, to]) this.nodes[end].cpuMs += Math.max(0, totalMs - wireMs) / 2;
    for (const link of links) this.linkMs.set(link, (this.linkMs.get(link) ?? 0) + heldMs);
    this.nodes[from].networkMs += heldMs;
  }
}
