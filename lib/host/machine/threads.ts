/** Runs each node and each log manager on a thread of its own, through piscina. */
import type { MessagePort } from 'node:worker_threads';
import { Piscina } from 'piscina';
import { folderVolume, type Volume } from '../../disk.js';
import { GammaError } from '../../error.js';
import { LOG_SEGMENT_BYTES } from '../../limits.js';
import type { NodeConfig } from '../../node/node.js';
import type { Started } from '../../node/worker.js';
import type { LogManagerConfig } from '../../transaction/log/log-manager.js';
import { entryOf } from '../thread-entry.js';

export interface Running {
  /** Ends the threads wherever they are, and closes their files. What was committed is already on disk. */
  stop(): Promise<void>;
  /** Ends one of them without warning. */
  kill(position: number): Promise<void>;
}

/** Starts one for each config, or fails with none left running. `onDeath` is told the position of one that ends, and why. */
export type Launcher<Config> = (
  configs: readonly Config[],
  onDeath: (position: number, reason: string) => void,
) => Promise<Running>;

/** Threads that have been started ahead of their work. */
export interface Standby<Config> {
  /** For one call, with a config for each thread. */
  readonly launch: Launcher<Config>;
  /** Ends them, if they were never launched. */
  stop(): Promise<void>;
}

/** What a machine runs on. Tests have another, with one thread and a disk that can crash. */
export interface Platform {
  readonly launchNodes: Launcher<NodeConfig>;
  readonly launchLogManagers: Launcher<LogManagerConfig>;
  readonly standByLogManagers?: (count: number) => Standby<LogManagerConfig>;
  readonly logSegmentBytes: number;
  volumeOf(folder: string): Volume;
}

interface ThreadConfig {
  readonly folder: string;
  readonly mail?: MessagePort;
}

function standBy<Config extends ThreadConfig>(entry: string, count: number): Standby<Config> {
  const pool = new Piscina<Config, Started>({
    filename: entryOf('node', entry, 'cjs'),
    // piscina cannot address a worker. With as many idle threads as tasks, each gets exactly one.
    minThreads: count,
    maxThreads: count,
    idleTimeout: Infinity,
    // Otherwise a worker would block after its task, waiting for another.
    atomics: 'disabled',
    recordTiming: false,
    // The caller's own flags, such as --input-type, may not suit a worker.
    execArgv: [],
    resourceLimits: { maxYoungGenerationSizeMb: 16 },
  });
  // A thread's error also reaches the listeners of its launch, which know whose it is.
  pool.on('error', () => {});
  return { launch: launcherOf(pool), stop: () => pool.destroy() };
}

function launcherOf<Config extends ThreadConfig>(pool: Piscina<Config, Started>): Launcher<Config> {
  return async (configs, onDeath) => {
    const threads = new Map(pool.threads.map((thread) => [thread.threadId, thread]));
    try {
      const started = await Promise.all(
        configs.map((config) => pool.run(config, { transferList: config.mail ? [config.mail] : [] })),
      );
      const failure = started.find((outcome) => outcome.failure)?.failure;
      if (failure) throw new GammaError(failure.code, failure.message);
      // Otherwise piscina would replace a thread that ends with one that stays idle for good.
      pool.options.minThreads = 0;
      started.forEach(({ threadId }, position) => {
        threads.get(threadId)?.once('error', (error) => onDeath(position, error.message));
        threads.get(threadId)?.once('exit', () => onDeath(position, 'its thread ended'));
      });
      const kill = async (position: number): Promise<void> => {
        await threads.get(started[position].threadId)?.terminate();
      };
      return { stop: () => pool.destroy(), kill };
    } catch (error) {
      await pool.destroy();
      throw error;
    }
  };
}

export const THREADS: Platform = {
  launchNodes: async (configs, onDeath) => standBy('worker', configs.length).launch(configs, onDeath),
  launchLogManagers: async (configs, onDeath) => standBy('log-worker', configs.length).launch(configs, onDeath),
  standByLogManagers: (count) => standBy('log-worker', count),
  logSegmentBytes: LOG_SEGMENT_BYTES,
  volumeOf: folderVolume,
};
