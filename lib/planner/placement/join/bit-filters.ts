/** Finds the earliest place in a join's probe side where its bit filter can be applied, and chooses the filter's form. */
import type { NodeId } from '../../../catalog/schema.js';
import { Kind } from '../../../kernels/abi.js';
import { KIB, MIB } from '../../../limits.js';
import { column, columnsIn, type Expression, mapColumns, withoutWidening } from '../../../plan/expression.js';
import { type FilterForm, JOIN_KINDS, type KeyRange, type Plan } from '../../../plan/plan.js';
import { isInteger, kindOf } from '../../../types/index.js';
import type { Estimator } from '../../estimate.js';

/** A filter with a bit for each key must stay in the processor's cache, or be little larger than a Bloom filter. */
const CACHED_FILTER_BYTES = MIB;
const MAX_BYTES_PER_KEY = 4;
/** Testing a row against such a filter saves about as much time as receiving this much of one takes. */
const BYTES_PER_TESTED_ROW = 2;
const FREE_FILTER_BYTES = 16 * KIB;
/** One of several keys is enough if the build side has at most this share of its values, as a Bloom filter passes as many. */
const LONE_KEY_SHARE = 0.02;

/** Where a filter goes: above `plan`, which runs on `nodes`, and whose columns `keys` read. */
export interface FilterSite {
  readonly plan: Plan;
  readonly keys: readonly Expression[];
  readonly nodes: readonly NodeId[];
  /** Whether rows pass an exchange between the site and the join. */
  readonly isRemote: boolean;
  /** The probe side with another plan in the site's place. */
  replace(plan: Plan): Plan;
}

function readsOneSource(plan: Plan): boolean {
  return plan.op === 'filter' || plan.op === 'bit_filter'
    ? readsOneSource(plan.input)
    : !('input' in plan) && plan.op !== 'join';
}

/** The input that the keys come from unchanged, and the keys in its terms. */
function inputWith(
  plan: Plan,
  keys: readonly Expression[],
): [field: 'input' | 'probe' | 'build', keys: Expression[]] | undefined {
  const through = (map: (position: number) => Expression | undefined): Expression[] | undefined => {
    const positions = [...columnsIn(keys)];
    const isPlain = positions
      .map(map)
      .every((source) => source && ['column', 'narrow', 'widen'].includes(withoutWidening(source).op));
    return isPlain ? keys.map((key) => mapColumns(key, ({ index }) => map(index))) : undefined;
  };
  const at = (position: number, inInput: number): Expression => column(inInput, plan.columns[position].type);
  let below: Expression[] | undefined;
  if (plan.op === 'join') {
    const emits = JOIN_KINDS[plan.kind];
    const probeWidth = emits.pairs || emits.probe !== 'none' ? plan.probe.columns.length : 0;
    const inProbe = through((position) => (position < probeWidth ? at(position, position) : undefined));
    const inBuild =
      plan.kind === 'mark'
        ? undefined
        : through((position) => (position < probeWidth ? undefined : at(position, position - probeWidth)));
    return inProbe ? ['probe', inProbe] : inBuild && ['build', inBuild];
  }
  if (plan.op === 'project') below = through((position) => plan.expressions[position]);
  else if (plan.op === 'aggregate')
    below = through((position) => (position < plan.keys.length ? at(position, plan.keys[position]) : undefined));
  else if (['exchange', 'build_filter', 'filter', 'bit_filter'].includes(plan.op) && !readsOneSource(plan))
    below = [...keys];
  return below && ['input', below];
}

/** A dropped row may leave a NULL-padded one behind in an outer join below. Its key is NULL, so it matches nothing either. */
export function findFilterSite(site: FilterSite, mayBeRemote: boolean): FilterSite {
  const { plan } = site;
  const [field, keys] = (plan.op === 'exchange' && !mayBeRemote ? undefined : inputWith(plan, site.keys)) ?? [];
  if (!field || !keys) return site;
  const below: FilterSite = {
    plan: (plan as unknown as Record<typeof field, Plan>)[field],
    keys,
    nodes: plan.op === 'exchange' ? plan.senders : site.nodes,
    isRemote: site.isRemote || plan.op === 'exchange',
    replace: (input) => site.replace(Object.assign(plan, { [field]: input })),
  };
  return findFilterSite(below, mayBeRemote);
}

interface FilterUse {
  readonly site: FilterSite;
  readonly buildRows: number;
  /** How many filters each node at the site receives. */
  readonly builderCount: number;
  readonly maxBytes: number;
}

/** The range of a build key, if it is an integer and a bit for each of its values costs less than a Bloom filter. */
function rangeOf(
  key: Expression,
  { site, buildRows, builderCount, maxBytes }: FilterUse,
  estimator: Estimator,
): KeyRange | undefined {
  const stored = withoutWidening(key);
  const isStoredValue = key === stored || (isInteger(key.type) && isInteger(stored.type));
  const isWord = kindOf(key.type) === Kind.Int32 || kindOf(key.type) === Kind.Int64;
  if (stored.op !== 'column' || !isStoredValue || !isWord) return undefined;
  const { min, max } = estimator.profile(stored.index) ?? {};
  if (![min, max].every((bound) => typeof bound === 'bigint' || Number.isInteger(bound))) return undefined;
  const least = BigInt(min as number);
  const span = Number(BigInt(max as number) - least) + 1;
  const testedRows = site.plan.estimatedRows / site.nodes.length;
  const worthwhile = Math.max(FREE_FILTER_BYTES, BYTES_PER_TESTED_ROW * testedRows) / builderCount;
  const fitting = Math.max(CACHED_FILTER_BYTES, MAX_BYTES_PER_KEY * buildRows);
  return span > 0 && span / 8 <= Math.min(maxBytes, worthwhile, fitting) ? { least, span } : undefined;
}

export function filterFormOf(keys: readonly Expression[], use: FilterUse, estimator: Estimator): FilterForm {
  for (const [key, expression] of keys.entries()) {
    const range = rangeOf(expression, use, estimator);
    if (range && (keys.length === 1 || use.buildRows <= LONE_KEY_SHARE * estimator.distinct([expression])))
      return { type: 'range', key, ...range };
  }
  return { type: 'bloom', isRouted: use.builderCount > 1 };
}
