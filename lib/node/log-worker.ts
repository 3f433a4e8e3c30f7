/** The entry of a log manager's thread. Like a node's, its task answers at once and leaves a loop behind. */
import { threadId } from 'node:worker_threads';
import { folderVolume } from '../disk.js';
import { LogManager, type LogManagerConfig } from '../transaction/log/log-manager.js';
import type { Started } from './worker.js';

/** Named so that `gamma profile` can show waiting apart from work. */
function waitForMessages({ endpoint }: LogManager, seen: number): void {
  endpoint.doorbell.sleep(seen, endpoint.nextArrivalInMs);
}

function serve(manager: LogManager): void {
  while (!manager.isShutDown) {
    const seen = manager.endpoint.doorbell.rings;
    if (!manager.step()) waitForMessages(manager, seen);
  }
}

export default function startLogManager(config: LogManagerConfig): Started {
  if (config.isProfiled) new Function(`return function gammaLog${Number(config.manager)}() {}`)()();
  setImmediate(serve, new LogManager(config, folderVolume(config.folder)));
  return { threadId };
}
