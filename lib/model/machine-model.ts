/** Machine models: what messages, pages and rows cost on some other computer. docs/laboratory/model.md explains each field. */
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { invalidValue, withFileErrors } from '../error.js';
import { type Costs, faultOf, hasCosts } from './fields.js';

/** All that `pace` needs. */
export interface MachineModel {
  readonly name: string;
  readonly linkBytesPerSecond: number;
  /** From one process to another on a different node, by ascending size. At least two. */
  readonly messageTimes: readonly { readonly bytes: number; readonly ms: number }[];
}

/** All that pricing needs. */
export type CostModel = MachineModel & Costs;

const SHIPPED = new URL('../../data/models/', import.meta.url);

/** Windows editors may save UTF-16, or put a byte order mark first. */
function textOf(bytes: Buffer): string {
  const encoding = bytes[0] === 0xff || bytes[1] === 0 ? 'utf-16le' : bytes[0] === 0xfe ? 'utf-16be' : 'utf-8';
  return new TextDecoder(encoding).decode(bytes);
}

/** Loads a shipped model by name, or a JSON file by path. */
export function loadModel(nameOrPath: string): MachineModel {
  const shipped = readdirSync(SHIPPED).map((file) => file.replace(/\.json$/, ''));
  const isShipped = shipped.includes(nameOrPath);
  if (!isShipped && (typeof nameOrPath !== 'string' || !existsSync(nameOrPath))) {
    throw invalidValue(`model must be ${shipped.join(', ')} or the path of a JSON file, not '${nameOrPath}'`);
  }
  const path = isShipped ? new URL(`${nameOrPath}.json`, SHIPPED) : nameOrPath;
  const text = textOf(withFileErrors(`read model '${nameOrPath}'`, () => readFileSync(path)));
  let model: MachineModel;
  try {
    model = JSON.parse(text);
  } catch (error) {
    const cause = (error as Error).message
      .replace(/at position (\d+).*/, (_, position) => `on line ${text.slice(0, Number(position)).split('\n').length}`)
      .replaceAll(/\s+/g, ' ');
    throw invalidValue(`model '${nameOrPath}' is not JSON: ${cause}`);
  }
  const fault = faultOf(model);
  if (fault) throw invalidValue(`model '${nameOrPath}': ${fault}`);
  return { ...model, name: model.name || nameOrPath };
}

export function canPrice(model: MachineModel): model is CostModel {
  return hasCosts(model);
}

/** Interpolates between the model's sizes, and continues the last slope beyond them. */
export function messageMs({ messageTimes }: MachineModel, byteCount: number): number {
  if (byteCount <= messageTimes[0].bytes) return messageTimes[0].ms;
  const found = messageTimes.findIndex((time) => time.bytes >= byteCount);
  const upper = found < 0 ? messageTimes.length - 1 : found;
  const [low, high] = [messageTimes[upper - 1], messageTimes[upper]];
  return low.ms + ((high.ms - low.ms) * (byteCount - low.bytes)) / (high.bytes - low.bytes);
}
