/** Every function that SQL can call, by family. */
import type { AggregateFunction } from './aggregate/definition.js';
import { GENERAL_AGGREGATES } from './aggregate/general.js';
import { STATISTICAL_AGGREGATES } from './aggregate/statistics.js';
import type { ScalarFunction } from './scalar/definition.js';
import { SCALAR_FAMILIES } from './scalar/index.js';
import { WINDOW_FUNCTIONS, type WindowFunction } from './window.js';

export type Entry = { readonly family: string } & (
  | { readonly kind: 'scalar'; readonly definition: ScalarFunction }
  | { readonly kind: 'aggregate'; readonly definition: AggregateFunction }
  | { readonly kind: 'window'; readonly definition: WindowFunction }
);

const ENTRIES: readonly Entry[] = [
  ...Object.entries(SCALAR_FAMILIES).flatMap(([family, definitions]) =>
    definitions.map((definition): Entry => ({ family, kind: 'scalar', definition })),
  ),
  ...[...GENERAL_AGGREGATES, ...STATISTICAL_AGGREGATES].map(
    (definition): Entry => ({ family: 'aggregate', kind: 'aggregate', definition }),
  ),
  ...WINDOW_FUNCTIONS.map((definition): Entry => ({ family: 'window', kind: 'window', definition })),
];

/** By name and by alias, without the internal functions. */
export const FUNCTIONS: ReadonlyMap<string, Entry> = new Map(
  ENTRIES.flatMap((entry) => {
    const { name, aliases = [], signatures } = entry.definition;
    return signatures.length > 0 ? [name, ...aliases].map((spelling) => [spelling, entry] as const) : [];
  }),
);

/** The names that SQL can call in each family, sorted. */
export function functionsByFamily(): Record<string, string[]> {
  const families: Record<string, string[]> = {};
  for (const [name, { family }] of FUNCTIONS) families[family] = [...(families[family] ?? []), name].sort();
  return families;
}
