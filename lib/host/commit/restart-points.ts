/** For each node with a disk, what its recovery would need if it failed now: its last checkpoint, and the commits since. */
import type { Lsn, NodeCheckpoint, NodeId } from '../../catalog/schema.js';

export class RestartPoints {
  private readonly checkpoints = new Map<NodeId, NodeCheckpoint>();
  /** The last records of the transactions that were committed since that checkpoint began. */
  private readonly commits = new Map<NodeId, Lsn[]>();

  restore(saved: readonly (NodeCheckpoint | null)[]): void {
    for (const [node, point] of saved.entries()) {
      if (!point) continue;
      const { committed = [], ...checkpoint } = point;
      this.checkpoints.set(node, checkpoint);
      this.commits.set(node, [...committed]);
    }
  }

  checkpointOf(node: NodeId): NodeCheckpoint | undefined {
    return this.checkpoints.get(node);
  }

  committedOn(node: NodeId): Lsn[] {
    if (!this.commits.has(node)) this.commits.set(node, []);
    return this.commits.get(node) as Lsn[];
  }

  /** Greater than any that a file may have, even one from a copy of the folder that went its own way for a while. */
  get nextStamp(): number {
    return Math.max(Date.now(), ...Array.from(this.checkpoints.values(), ({ stamp = 0 }) => stamp + 1));
  }

  noteCommit(upTo: readonly (readonly [NodeId, Lsn])[]): void {
    for (const [node, lsn] of upTo) this.committedOn(node).push(lsn);
  }

  /** The node's first `settledCount` commits came before the checkpoint. */
  noteCheckpoint(node: NodeId, checkpoint: NodeCheckpoint, settledCount: number): void {
    this.checkpoints.set(node, checkpoint);
    this.committedOn(node).splice(0, settledCount);
  }

  /** What catalog.json keeps for a node that has no part in a checkpoint. */
  savedFor(node: NodeId): NodeCheckpoint | null {
    const checkpoint = this.checkpoints.get(node);
    return checkpoint ? { ...checkpoint, committed: [...this.committedOn(node)] } : null;
  }

  forget(node: NodeId): void {
    this.checkpoints.delete(node);
    this.commits.delete(node);
  }
}
