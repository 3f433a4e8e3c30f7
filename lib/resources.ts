/**
 * The cores and the memory that this process may use. In a container they are less than the computer has, and Node
 * overlooks some of the limits: version 20 any CPU quota, and later ones those of an enclosing control group.
 */
import { readFileSync } from 'node:fs';
import { availableParallelism, totalmem } from 'node:os';
import { posix } from 'node:path';

export interface Resources {
  readonly cores: number;
  readonly memoryBytes: number;
}

type ReadText = (path: string) => string;

function textOrNothing(path: string): string {
  try {
    return readFileSync(path, 'utf8');
  } catch {
    return '';
  }
}

/** mountinfo writes a space as \040. */
function unescaped(field: string): string {
  return field.replace(/\\([0-7]{3})/g, (_, code) => String.fromCharCode(Number.parseInt(code, 8)));
}

/** The folders of the process's control groups and of all that enclose them, under cgroup v1 and v2. */
function groupFolders(read: ReadText): string[] {
  const groups = Array.from(read('/proc/self/cgroup').matchAll(/^\d+:([^:\n]*):(.*)$/gm));
  const mounts = read('/proc/self/mountinfo').matchAll(/^\S+ \S+ \S+ (\S+) (\S+) .*- (cgroup2?) \S+ (\S+)$/gm);
  return Array.from(mounts).flatMap(([, root, mountPoint, type, options]) => {
    const isMounted = (controller: string): boolean =>
      ['cpu', 'memory'].includes(controller) && options.split(',').includes(controller);
    const group = groups.find(([, names]) => (type === 'cgroup2' ? names === '' : names.split(',').some(isMounted)));
    if (!group) return [];
    // A container may be shown only its own part of the tree.
    const below = posix.relative(unescaped(root), group[2]).split('/').filter(Boolean);
    const steps = below[0] === '..' ? [] : below;
    return Array.from({ length: steps.length + 1 }, (_, depth) =>
      posix.join(unescaped(mountPoint), ...steps.slice(0, depth)),
    );
  });
}

/** The tightest limits of the process's control groups, or Infinity. A quota may be a fraction of a core. */
export function cgroupLimits(read: ReadText = textOrNothing): Resources {
  const folders = groupFolders(read);
  // No limit is spelled 'max' or -1, or by a missing file.
  const least = (limitsIn: (folder: string) => number[]): number =>
    Math.min(...folders.flatMap(limitsIn).filter((limit) => limit > 0));
  const numberIn = (folder: string, name: string): number => Number(read(`${folder}/${name}`));
  return {
    cores: least((folder) => {
      const [quota, period] = read(`${folder}/cpu.max`).split(' ').map(Number);
      return [quota / period, numberIn(folder, 'cpu.cfs_quota_us') / numberIn(folder, 'cpu.cfs_period_us')];
    }),
    memoryBytes: least((folder) =>
      ['memory.max', 'memory.high', 'memory.limit_in_bytes'].map((name) => numberIn(folder, name)),
    ),
  };
}

export function availableResources(): Resources {
  const { cores, memoryBytes } = cgroupLimits();
  return {
    cores: Math.max(1, Math.min(availableParallelism(), Math.floor(cores))),
    memoryBytes: Math.min(totalmem(), process.constrainedMemory() || Infinity, memoryBytes),
  };
}
