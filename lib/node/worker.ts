/**
 * The entry of a node's thread.
 *
 * piscina holds the process open for as long as a task is unanswered. So the task answers once its node is up, and
 * the node's loop then keeps the thread: an idle database does not stop a script from ending.
 */
import { performance } from 'node:perf_hooks';
import { threadId } from 'node:worker_threads';
import { folderVolume } from '../disk.js';
import { type Failure, failureOf } from '../plan/messages.js';
import { availableResources } from '../resources.js';
import { Node, type NodeConfig } from './node.js';

/** A node with a core of its own spins for this long before it sleeps, which covers the waits of a short statement. */
const SPIN_MS = 0.3;

export interface Started {
  readonly threadId: number;
  readonly failure?: Failure;
}

/** Named so that `gamma profile` can show waiting apart from work. */
function waitForMessages(node: Node, seen: number, spins: boolean): void {
  const { doorbell, nextArrivalInMs } = node.endpoint;
  const spinEndMs = performance.now() + SPIN_MS;
  if (spins && node.isWorthSpinning) while (doorbell.rings === seen && performance.now() < spinEndMs);
  if (doorbell.rings === seen) doorbell.sleep(seen, nextArrivalInMs);
}

async function serve(node: Node): Promise<void> {
  const spins = node.endpoint.fabric.nodeCount <= availableResources().cores;
  while (!node.isShutDown) {
    const seen = node.endpoint.doorbell.rings;
    const isActive = node.step();
    if (node.pendingCount > 0) await (isActive ? new Promise(setImmediate) : node.endpoint.doorbell.nextRing(seen));
    else if (!isActive) waitForMessages(node, seen, spins);
  }
}

/** A log of `node --prof` does not say whose it is. Running a function with the node's number in its name marks it. */
function markProfile(node: number): void {
  new Function(`return function gammaNode${Number(node)}() {}`)()();
}

export default function startNode(config: NodeConfig): Started {
  if (config.isProfiled) markProfile(config.node);
  try {
    const node = new Node(config, folderVolume(config.folder), performance.now.bind(performance));
    setImmediate(serve, node);
    return { threadId };
  } catch (error) {
    return { threadId, failure: failureOf(error) };
  }
}
