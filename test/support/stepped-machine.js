/** A whole machine on the test's own thread, stepped in a seeded order, with disks that the test can break. */
import { folderVolume } from '../../dist/disk.js';
import { Database } from '../../dist/host/api/database.js';
import { Engine } from '../../dist/host/engine.js';
import { LOG_SEGMENT_BYTES } from '../../dist/limits.js';
import { Node } from '../../dist/node/node.js';
import { LogManager } from '../../dist/transaction/log/log-manager.js';

export function seededRandom(seed) {
  let state = (seed % 2_147_483_646) + 1;
  return () => {
    state = (state * 48_271) % 2_147_483_647;
    return state / 2_147_483_647;
  };
}

/**
 * `wrapDisk(disk, kind, node)` may replace each disk that a node opens. `kind` is 'data' or 'scratch'.
 * `volume` takes the place of the folder, for the host and the log managers too.
 */
export async function openStepped(options = {}, harness = {}) {
  const { seed = 1, wrapDisk = (disk) => disk, volume, logSegmentBytes = LOG_SEGMENT_BYTES } = harness;
  const random = seededRandom(seed);
  const nodes = [];
  const parts = [];
  // Time passes only when it is asked for, so the slices of a seed are the same on every run.
  let nowMs = 0;
  const clock = () => {
    nowMs += 0.008;
    return nowMs;
  };
  let isTurning = false;
  const turn = () => {
    const running = parts.filter((part) => !part.isShutDown);
    isTurning = running.length > 0;
    if (!isTurning) return;
    for (let idle = 0, steps = 0; idle < 4 * running.length && steps < 200; steps++) {
      idle = running[Math.floor(random() * running.length)].step() ? 0 : idle + 1;
    }
    setImmediate(turn);
  };
  const launch = (started) => {
    if (!isTurning) setImmediate(turn);
    isTurning = true;
    parts.push(...started);
    return {
      async stop() {
        for (const part of started) while (!part.isShutDown) part.step();
      },
      async kill(position) {
        const part = started[position];
        if (!part.isShutDown) part.recovery.close();
        part.isShutDown = true;
      },
    };
  };
  const volumeOf = (folder) => volume ?? folderVolume(folder);
  const nodeOf = (config) => {
    const files = volumeOf(config.folder);
    const open = (name, create) => wrapDisk(files.open(name, create), 'data', config.node);
    const openScratch = () => wrapDisk(files.openScratch(), 'scratch', config.node);
    nodes[config.node] = new Node(config, { open, openScratch }, clock);
    return nodes[config.node];
  };
  const platform = {
    volumeOf,
    logSegmentBytes,
    launchNodes: async (configs) => launch(configs.map(nodeOf)),
    launchLogManagers: async (configs) =>
      launch(configs.map((config) => new LogManager(config, volumeOf(config.folder)))),
  };
  return Object.assign(new Database(await Engine.open(options, platform)), { nodes });
}
