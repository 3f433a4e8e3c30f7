/** A whole machine on the test's own thread, stepped in a seeded order, with disks that the test can break. */
import { Database } from '../../dist/host/database.js';
import { Engine } from '../../dist/host/engine.js';
import { Node } from '../../dist/node/node.js';
import { fileDrives } from '../../dist/storage/disk.js';

export function seededRandom(seed) {
  let state = (seed % 2_147_483_646) + 1;
  return () => {
    state = (state * 48_271) % 2_147_483_647;
    return state / 2_147_483_647;
  };
}

/** `wrapDisk(disk, kind, node)` may replace each disk that a node opens. `kind` is 'data' or 'scratch'. */
export async function openStepped(options = {}, { seed = 1, wrapDisk = (disk) => disk } = {}) {
  const random = seededRandom(seed);
  const nodes = [];
  // Time passes only when it is asked for, so the slices of a seed are the same on every run.
  let nowMs = 0;
  const clock = () => {
    nowMs += 0.002;
    return nowMs;
  };
  const launch = async (configs) => {
    for (const config of configs) {
      const files = fileDrives(config.folder, config.node);
      const drives = {
        openData: (create) => wrapDisk(files.openData(create), 'data', config.node),
        openScratch: () => wrapDisk(files.openScratch(), 'scratch', config.node),
      };
      nodes.push(new Node(config, drives, clock));
    }
    let stopped = false;
    const turn = () => {
      for (let idle = 0, steps = 0; !stopped && idle < 4 * nodes.length && steps < 200; steps++) {
        idle = nodes[Math.floor(random() * nodes.length)].step() ? 0 : idle + 1;
      }
      if (!stopped) setImmediate(turn);
    };
    turn();
    return {
      async stop() {
        stopped = true;
        for (const node of nodes) while (!node.isShutDown) node.step();
      },
    };
  };
  return Object.assign(new Database(await Engine.open(options, launch)), { nodes });
}
