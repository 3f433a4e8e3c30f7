/** The threads of the nodes, of which any one can be ended and started again. */
import type { NodeId } from '../../catalog/schema.js';
import type { NodeConfig } from '../../node/node.js';
import type { Launcher, Running } from './threads.js';

export class NodeThreads {
  private readonly launcher: Launcher<NodeConfig>;
  private readonly onDeath: (node: NodeId, reason: string) => void;
  private readonly launches: Promise<Running>[] = [];
  /** By node: ends its latest thread. */
  private readonly killers = new Map<NodeId, () => Promise<void>>();

  constructor(launcher: Launcher<NodeConfig>, onDeath: (node: NodeId, reason: string) => void) {
    this.launcher = launcher;
    this.onDeath = onDeath;
  }

  async launch(configs: readonly NodeConfig[]): Promise<void> {
    const killers = configs.map((_, position) => async () => (await launch).kill(position));
    const launch = this.launcher(configs, (position, reason) => {
      const { node } = configs[position];
      // The end of an earlier thread is old news.
      if (this.killers.get(node) === killers[position]) this.onDeath(node, reason);
    });
    this.launches.push(launch);
    await launch;
    for (const [position, { node }] of configs.entries()) this.killers.set(node, killers[position]);
  }

  /** Resolves once the thread can no longer touch its file or its rings. */
  async kill(node: NodeId): Promise<void> {
    await this.killers.get(node)?.();
  }

  async stop(): Promise<void> {
    await Promise.all(
      this.launches.map((launch) =>
        launch.then(
          (running) => running.stop(),
          () => {},
        ),
      ),
    );
  }
}
