/** The two hashes of a row's keys, one 32-bit number a row. kernels/assembly/vector/hash.ts says how they differ. */
import type { Pointer } from '../kernels/pointer.js';
import { definitionOf, type SqlType } from '../types/index.js';
import type { Arena } from './arena.js';
import type { Vector } from './vector.js';

export function keyHashes(keys: readonly Vector[], count: number, arena: Arena): Pointer {
  const hashes = arena.zeroed(count * 4);
  for (const { kind, values, nulls } of keys) arena.kernels.hashKeys(kind, values, nulls, count, hashes);
  return hashes;
}

export function placementHashes(
  keys: readonly Vector[],
  types: readonly SqlType[],
  count: number,
  arena: Arena,
): Pointer {
  const hashes = arena.zeroed(count * 4);
  const { kernels } = arena;
  keys.forEach(({ kind, values, nulls }, key) => {
    const { hashPlacement } = definitionOf(types[key]);
    if (hashPlacement) hashPlacement({ kernels, kind, values, nulls, count, out: hashes }, types[key]);
    else kernels.hashPlacementBytes(kind, values, nulls, count, hashes);
  });
  return hashes;
}
