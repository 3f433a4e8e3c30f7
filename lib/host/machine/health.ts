/** Which nodes are down, at one moment. A statement keeps the one that it was bound with. */
import type { DownNodes } from '../../catalog/copies.js';
import type { NodeId } from '../../catalog/schema.js';

export class Health {
  /** A node stays down while it is started again, until queries may use it. */
  readonly downNodes: DownNodes;
  /** By node. */
  private readonly failureCounts: ReadonlyMap<NodeId, number>;

  constructor(downNodes: DownNodes = new Set(), failureCounts: ReadonlyMap<NodeId, number> = new Map()) {
    this.downNodes = downNodes;
    this.failureCounts = failureCounts;
  }

  withFailure(node: NodeId): Health {
    const counts = new Map(this.failureCounts).set(node, (this.failureCounts.get(node) ?? 0) + 1);
    return new Health(new Set(this.downNodes).add(node), counts);
  }

  withReturn(node: NodeId): Health {
    return new Health(new Set([...this.downNodes].filter((other) => other !== node)), this.failureCounts);
  }

  /** It may be up again, but without what it missed. */
  hasFailedSince(earlier: Health, node: NodeId): boolean {
    return this.failureCounts.get(node) !== earlier.failureCounts.get(node);
  }
}
