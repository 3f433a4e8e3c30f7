/**
 * Hands nodes to the queries that want them to themselves. Each node has a queue, and a query goes ahead once it is first
 * in those of all its nodes. It joins them all at once, so no two queries wait for each other.
 */
import type { NodeId } from '../../catalog/schema.js';
import type { OnCancel } from '../cancellation.js';

interface Request {
  readonly nodes: readonly NodeId[];
  admit(): void;
}

export class Allotments {
  private readonly queues = new Map<NodeId, Set<Request>>();

  /** How many queries have a node or wait for it. */
  readonly demandFor = (node: NodeId): number => this.queues.get(node)?.size ?? 0;

  /** Resolves to the function that gives the nodes back. */
  enter(nodes: readonly NodeId[], onCancel: OnCancel): Promise<() => void> {
    return new Promise((resolve, reject) => {
      const leave = (): void => this.leave(request);
      let isAdmitted = false;
      const request: Request = {
        nodes,
        admit() {
          isAdmitted = true;
          resolve(leave);
        },
      };
      for (const node of nodes) this.queues.set(node, (this.queues.get(node) ?? new Set<Request>()).add(request));
      onCancel((error) => {
        if (isAdmitted) return;
        leave();
        reject(error);
      });
      this.offer(request);
    });
  }

  private firstFor(node: NodeId): Request | undefined {
    return this.queues.get(node)?.values().next().value;
  }

  private offer(request: Request | undefined): void {
    if (request?.nodes.every((node) => this.firstFor(node) === request)) request.admit();
  }

  private leave(request: Request): void {
    for (const node of request.nodes) this.queues.get(node)?.delete(request);
    for (const next of new Set(request.nodes.map((node) => this.firstFor(node)))) this.offer(next);
  }
}
