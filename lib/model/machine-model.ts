/** Machine models: what a message costs on some other computer. */
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { invalidValue, withFileErrors } from '../error.js';

export interface MachineModel {
  readonly name: string;
  readonly linkBytesPerSecond: number;
  /** From one process to another on a different node, by ascending size. At least two. */
  readonly messageTimes: readonly { readonly bytes: number; readonly ms: number }[];
}

const SHIPPED = new URL('../../data/models/', import.meta.url);

function faultOf(model: MachineModel): string | undefined {
  if (!(model?.linkBytesPerSecond > 0)) return 'linkBytesPerSecond must be a positive number';
  const times = model.messageTimes;
  const ascending =
    Array.isArray(times) && times.every((time, i) => time?.ms >= 0 && time.bytes > (times[i - 1]?.bytes ?? -1));
  return ascending && times.length >= 2 ? undefined : 'messageTimes needs two or more { bytes, ms } by ascending size';
}

/** Loads a shipped model by name, or a JSON file by path. */
export function loadModel(nameOrPath: string): MachineModel {
  const shipped = readdirSync(SHIPPED).map((file) => file.replace(/\.json$/, ''));
  const isShipped = shipped.includes(nameOrPath);
  if (!isShipped && !existsSync(nameOrPath)) {
    throw invalidValue(`model must be ${shipped.join(', ')} or the path of a JSON file, not '${nameOrPath}'`);
  }
  const path = isShipped ? new URL(`${nameOrPath}.json`, SHIPPED) : nameOrPath;
  const text = withFileErrors(`read model '${nameOrPath}'`, () => readFileSync(path, 'utf8'));
  let model: MachineModel;
  try {
    model = JSON.parse(text.replace(/^\uFEFF/, ''));
  } catch (error) {
    throw invalidValue(`model '${nameOrPath}' is not JSON: ${(error as Error).message}`);
  }
  const fault = faultOf(model);
  if (fault) throw invalidValue(`model '${nameOrPath}': ${fault}`);
  return { ...model, name: model.name ?? nameOrPath };
}

/** Interpolates between the model's sizes, and continues the last slope beyond them. */
export function messageMs({ messageTimes }: MachineModel, byteCount: number): number {
  if (byteCount <= messageTimes[0].bytes) return messageTimes[0].ms;
  const found = messageTimes.findIndex((time) => time.bytes >= byteCount);
  const upper = found < 0 ? messageTimes.length - 1 : found;
  const [low, high] = [messageTimes[upper - 1], messageTimes[upper]];
  return low.ms + ((high.ms - low.ms) * (byteCount - low.bytes)) / (high.bytes - low.bytes);
}
