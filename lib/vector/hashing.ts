/** The placement hash of a row's keys, one 32-bit number a row. kernels/assembly/vector/hash.ts describes it. */
import type { Pointer } from '../kernels/pointer.js';
import { type Conversion, definitionOf, type SqlType } from '../types/index.js';
import type { Arena } from './arena.js';
import type { Vector } from './vector.js';

export function placementHashes(
  keys: readonly Vector[],
  types: readonly SqlType[],
  count: number,
  arena: Arena,
): Pointer {
  const out = arena.zeroed(count * 4);
  for (const [key, vector] of keys.entries())
    hashPlacement({ ...vector, kernels: arena.kernels, count, out }, types[key]);
  return out;
}

/** Folds one key into the placement hashes in `out`. */
export function hashPlacement<Int>(key: Conversion<Int>, type: SqlType): void {
  const own = definitionOf(type).hashPlacement;
  if (own) own(key, type);
  else key.kernels.hashPlacementBytes(key.kind, key.values, key.nulls, key.count, key.out);
}
