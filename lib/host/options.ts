/** The options of `open`, checked and completed. */
import type { CatalogContents } from '../catalog/catalog.js';
import { invalidValue } from '../error.js';
import {
  DEFAULT_PACKET_BYTES,
  MAX_LOG_MANAGERS,
  MAX_NODE_MEMORY_BYTES,
  MAX_NODES,
  MAX_PACKET_BYTES,
  MIB,
  MIN_NODE_MEMORY_BYTES,
  MIN_PACKET_BYTES,
} from '../limits.js';
import { SECTION_NAMES } from '../model/fields.js';
import { type CostModel, canPrice, loadModel, type MachineModel } from '../model/machine-model.js';
import { availableResources } from '../resources.js';
import { suggestion } from '../sql/binder.js';
import { formatByteSize, parseByteSize } from '../vector/byte-size.js';

export interface OpenOptions {
  /** The database folder. By default a temporary one, removed on close. */
  readonly path?: string;
  /** Processors, 1 to 64. By default one for each core that the process may use, or an existing database's own. */
  readonly nodes?: number;
  /** How many of the nodes have a disk. By default all. */
  readonly disks?: number;
  /** Threads that write the log, 1 to 8. By default 1, or an existing database's own. */
  readonly logManagers?: number;
  /** The whole machine's budget, in bytes or as '64MB'. By default a quarter of RAM, or of a container's limit. */
  readonly memory?: number | string;
  /** 2 gives new tables a chained backup copy. By default 1. */
  readonly replicas?: number;
  /** 'ipsc2', 'cluster', or the path of a JSON file. Each result's `stats` then has a modelled time. */
  readonly model?: string;
  /** The size of a packet and of a ring's slot. By default 8192. */
  readonly packetBytes?: number;
  /** Really delay messages as the model says. */
  readonly pace?: boolean;
  /** Opens what is left of a database whose log is lost or damaged, and gives up the rest for good. `warnings` then says what that is. */
  readonly salvage?: boolean;
}

export interface MachineOptions {
  readonly nodeCount: number;
  readonly diskCount: number;
  readonly logCount: number;
  readonly replicas: number;
  readonly nodeMemoryBytes: number;
  readonly packetBytes: number;
  readonly pace: MachineModel | undefined;
  /** What statements are priced by. */
  readonly model: CostModel | undefined;
}

export function checkOptionNames(options: object, known: readonly string[], call: string): void {
  if (typeof options !== 'object' || options === null) throw invalidValue(`the options of ${call} must be an object`);
  const unknown = Object.keys(options).find((name) => !known.includes(name));
  if (unknown !== undefined) throw invalidValue(`${call} has no option "${unknown}"${suggestion(unknown, known)}`);
}

export function wholeNumber(name: string, value: number, least: number, most: number): number {
  if (Number.isInteger(value) && value >= least && value <= most) return value;
  throw invalidValue(`${name} must be a whole number from ${least} to ${most}, not ${value}`);
}

/** A node's thread takes memory beyond the budget, so a small container on a large computer gets fewer nodes than cores. */
const RAM_BYTES_PER_DEFAULT_NODE = 128 * MIB;

/** `existing` is the catalog of a database that is being reopened. Its disks are fixed, but diskless nodes can come and go. */
export function resolveOptions(options: OpenOptions, existing?: CatalogContents): MachineOptions {
  checkOptionNames(
    options,
    ['path', 'nodes', 'disks', 'logManagers', 'memory', 'replicas', 'model', 'packetBytes', 'pace', 'salvage'],
    'open',
  );
  if (options.path !== undefined && (typeof options.path !== 'string' || options.path === ''))
    throw invalidValue('path must be the name of a folder');
  if (options.salvage !== undefined && typeof options.salvage !== 'boolean')
    throw invalidValue('salvage must be true or false');
  const { cores, memoryBytes: ramBytes } = availableResources();
  const fittingNodes = Math.min(MAX_NODES, cores, Math.floor(ramBytes / RAM_BYTES_PER_DEFAULT_NODE));
  const usualNodes = existing?.nodeCount ?? Math.max(fittingNodes, options.disks ?? 1, options.replicas === 2 ? 2 : 1);
  const nodeCount = wholeNumber('nodes', options.nodes ?? usualNodes, 1, MAX_NODES);
  const usualDisks = existing && nodeCount === existing.nodeCount ? existing.diskCount : nodeCount;
  const diskCount = wholeNumber('disks', options.disks ?? usualDisks, 1, nodeCount);
  if (existing && diskCount !== existing.diskCount) {
    throw invalidValue(
      `'${options.path}' has ${existing.nodeCount} nodes and ${existing.diskCount} disks, and cannot be opened with ${nodeCount} and ${diskCount}`,
    );
  }
  const replicas = wholeNumber('replicas', options.replicas ?? 1, 1, 2);
  if (replicas > diskCount) throw invalidValue('replicas = 2 needs at least 2 disks');

  const memoryBytes = options.memory === undefined ? ramBytes / 4 : parseByteSize(options.memory, 'memory');
  if (memoryBytes < nodeCount * MIN_NODE_MEMORY_BYTES) {
    const least = `${formatByteSize(nodeCount * MIN_NODE_MEMORY_BYTES)}, which is ${formatByteSize(MIN_NODE_MEMORY_BYTES)} for each node`;
    throw invalidValue(`memory of ${formatByteSize(memoryBytes)} is too small; it must be at least ${least}`);
  }
  const model = options.model === undefined ? undefined : loadModel(options.model);
  if (options.pace && !model) throw invalidValue("pace needs a model, such as 'ipsc2'");
  if (model && !options.pace && !canPrice(model))
    throw invalidValue(
      `model '${options.model}' describes only messages, which serves pace; to price queries it needs ${SECTION_NAMES.join(', ')}`,
    );
  return {
    nodeCount,
    diskCount,
    replicas,
    logCount: wholeNumber('logManagers', options.logManagers ?? existing?.logCount ?? 1, 1, MAX_LOG_MANAGERS),
    nodeMemoryBytes: Math.min(MAX_NODE_MEMORY_BYTES, Math.floor(memoryBytes / nodeCount)),
    packetBytes: wholeNumber(
      'packetBytes',
      options.packetBytes ?? DEFAULT_PACKET_BYTES,
      MIN_PACKET_BYTES,
      MAX_PACKET_BYTES,
    ),
    pace: options.pace ? model : undefined,
    model: model && canPrice(model) ? model : undefined,
  };
}
