/** What transactions lock on the host. Fragments and pages are locked on their nodes. */
import type { NodeId } from '../../catalog/schema.js';
import type { LockMode, Resource } from '../../transaction/lock/lock-manager.js';

export type HostResource =
  /** A folded name. Whoever uses the table holds it in IS or IX, and whoever changes its definition holds it in X. */
  | { readonly kind: 'table'; readonly id: string }
  /** A table's id, held in X by a bulk load. Two loads would each get some of the fragments, and deadlock near their end. */
  | { readonly kind: 'bulk load'; readonly id: number }
  /** Held in IX by whoever writes while the node is down. The node returns under X, by when the catalog knows of all that it has missed. */
  | { readonly kind: 'down node'; readonly id: NodeId };

export type HostLock = HostResource & { readonly mode: LockMode };

/** The lock manager's key. No kind begins with another, so resources of different kinds never share one. */
export function keyOf({ kind, id }: HostResource): Resource {
  return `${kind} ${id}`;
}
