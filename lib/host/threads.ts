/** Runs each node on a thread of its own, through piscina. */
import { Piscina } from 'piscina';
import type { NodeId } from '../catalog/schema.js';
import { GammaError } from '../error.js';
import type { NodeConfig } from '../node/node.js';
import type { Started } from '../node/worker.js';

export interface RunningNodes {
  /** Ends the nodes wherever they are, and closes their files. What the catalog names is already on disk. */
  stop(): Promise<void>;
}

/** Starts the nodes, or fails with none left running. `onDeath` is called for a node that ends, and says why. */
export type Launcher = (
  configs: readonly NodeConfig[],
  onDeath: (node: NodeId, reason: string) => void,
) => Promise<RunningNodes>;

export const launchThreads: Launcher = async (configs, onDeath) => {
  const pool = new Piscina<NodeConfig, Started>({
    // The bundle starts sooner, and the modules give a profile the names of their files.
    filename: new URL(configs[0].isProfiled ? '../node/worker.js' : '../bundled/worker.js', import.meta.url).href,
    // piscina cannot address a worker. With as many idle threads as tasks, each gets exactly one.
    minThreads: configs.length,
    maxThreads: configs.length,
    // Otherwise a worker would block after its task, waiting for another.
    atomics: 'disabled',
    recordTiming: false,
    // The caller's own flags, such as --input-type, may not suit a worker.
    execArgv: [],
    resourceLimits: { maxYoungGenerationSizeMb: 16 },
  });
  // A thread's error also reaches the listeners below, which know whose it is.
  pool.on('error', () => {});
  const threads = new Map(pool.threads.map((thread) => [thread.threadId, thread]));
  try {
    const started = await Promise.all(configs.map((config) => pool.run(config)));
    const failure = started.find((outcome) => outcome.failure)?.failure;
    if (failure) throw new GammaError(failure.code, failure.message);
    started.forEach(({ threadId }, node) => {
      threads.get(threadId)?.once('error', (error) => onDeath(node, error.message));
      threads.get(threadId)?.once('exit', () => onDeath(node, 'its thread ended'));
    });
    return { stop: () => pool.destroy() };
  } catch (error) {
    await pool.destroy();
    throw error;
  }
};
