/**
 * Compares an experiment's results with earlier ones, in the cases and figures that the experiment declares.
 * A change counts only if the two figures' ranges of noise do not overlap.
 */

import { MODEL_TOLERANCE } from '../method/confidence.js';
import type { Findings } from '../method/timing.js';
import type { Metric, Metrics } from './metrics.js';

export type Fields = Readonly<Record<string, unknown>>;
export type Run = Pick<Findings<object, object>, 'settings' | 'environment' | 'results'> & {
  readonly machineFlags?: object;
};

const SIGNIFICANCE = 0.05;

export interface Figure {
  readonly value: number;
  /** What the noise spans, or null if the runs cannot tell. */
  readonly range: readonly [number, number] | null;
}

export interface Change {
  readonly case: Fields;
  /** The figure's name in a result. */
  readonly figure: string;
  readonly isModeled: boolean;
  readonly before: Figure;
  readonly now: Figure;
  readonly verdict: 'better' | 'worse' | 'same' | 'unknown';
}

export interface Comparison {
  readonly file: string;
  readonly warnings: readonly string[];
  readonly changes: readonly Change[];
}

export const isFields = (value: unknown): value is Fields =>
  typeof value === 'object' && value !== null && !Array.isArray(value);
const isNumber = (value: unknown): value is number => Number.isFinite(value);

/** The probability that two sets of runs of the same program have spreads that do not overlap. */
function chanceApart(left: number, right: number): number {
  let orders = 1;
  for (let i = 1; i <= Math.min(left, right) && orders < Infinity; i++) orders *= (Math.max(left, right) + i) / i;
  return 2 / orders;
}

/** What a result holds for a figure: its value, and then the numbers that give its noise. A file may hold anything there. */
export function valuesOf({ kind, path }: Metric, outcome: Fields): unknown[] {
  const paths = { median: [path, 'minMs', 'maxMs'], estimate: [`${path}.mean`, `${path}.margin`], number: [path] }[
    kind
  ];
  return paths.map((each) =>
    each.split('.').reduce<unknown>((value, name) => (isFields(value) ? value[name] : undefined), outcome),
  );
}

function figureOf(metric: Metric, outcome: Fields, hasEnoughRuns: boolean): Figure | undefined {
  const [value, ...noise] = valuesOf(metric, outcome);
  if (!isNumber(value)) return undefined;
  if (metric.kind === 'median') {
    const [minMs, maxMs] = noise;
    return { value, range: hasEnoughRuns && isNumber(minMs) && isNumber(maxMs) ? [minMs, maxMs] : null };
  }
  const margin = noise.find(isNumber) ?? (metric.isModeled ? Math.abs(value * MODEL_TOLERANCE) / 2 : null);
  return { value, range: margin === null ? null : [value - margin, value + margin] };
}

interface Entry {
  readonly case: Fields;
  readonly metric: Metric;
  readonly figure: Figure;
}

/** Each figure, under a key that does not depend on the order of results or of their fields. */
function entriesOf({ results }: Run, { caseFields, figures }: Metrics, hasEnoughRuns: boolean): Map<string, Entry> {
  const entries = new Map<string, Entry>();
  for (const outcome of results as readonly Fields[]) {
    const own = Object.fromEntries(caseFields.filter((name) => name in outcome).map((name) => [name, outcome[name]]));
    for (const metric of figures) {
      const figure = figureOf(metric, outcome, hasEnoughRuns);
      if (!figure) continue;
      let key = JSON.stringify([own, metric.path]);
      // Cases that look alike are paired in their order.
      while (entries.has(key)) key += '+';
      entries.set(key, { case: own, metric, figure });
    }
  }
  return entries;
}

export function hasFigures(run: Run, metrics: Metrics): boolean {
  return entriesOf(run, metrics, true).size > 0;
}

function verdictOf({ better }: Metric, before: Figure, now: Figure): Change['verdict'] {
  if (!before.range || !now.range) return 'unknown';
  if (before.range[0] <= now.range[1] && now.range[0] <= before.range[1]) return 'same';
  return (now.value > before.value ? 'higher' : 'lower') === better ? 'better' : 'worse';
}

function differences(what: string, before: object, now: object, ignored: readonly string[] = []): string[] {
  const shown = (fields: object, name: string): string =>
    JSON.stringify((fields as Fields)[name] ?? undefined, (_, value) =>
      isFields(value)
        ? Object.fromEntries(Object.entries(value).sort(([left], [right]) => (left < right ? -1 : 1)))
        : value,
    ) ?? 'not set';
  const changed = Object.keys({ ...now, ...before })
    .filter((name) => !ignored.includes(name) && shown(before, name) !== shown(now, name))
    .map((name) => `${name} was ${shown(before, name)} and is ${shown(now, name)}`);
  return changed.length > 0 ? [`the baseline had other ${what}: ${changed.join('; ')}`] : [];
}

export function compareRuns(file: string, earlier: Run, current: Run, metrics: Metrics): Comparison {
  const [earlierRuns, runs] = [earlier, current].map(({ settings }) => Number((settings as Fields).runs) || 1);
  const hasEnoughRuns = chanceApart(earlierRuns, runs) <= SIGNIFICANCE;
  const [old, fresh] = [earlier, current].map((run) => entriesOf(run, metrics, hasEnoughRuns));
  const changes = [...fresh].flatMap(([key, { case: own, metric, figure: now }]): Change[] => {
    const before = old.get(key)?.figure;
    if (!before) return [];
    const { path: figure, isModeled = false } = metric;
    return [{ case: own, figure, isModeled, before, now, verdict: verdictOf(metric, before, now) }];
  });
  const unpaired = (count: number, where: string): string[] =>
    count > changes.length ? [`${count - changes.length} of the ${count} figures ${where}`] : [];
  return {
    file,
    warnings: [
      ...differences('hardware or software', earlier.environment, current.environment),
      ...differences('settings', earlier.settings, current.settings, metrics.derivedSettings),
      ...differences(
        'machine flags',
        earlier.machineFlags ?? {},
        earlier.machineFlags ? (current.machineFlags ?? {}) : {},
      ),
      ...unpaired(fresh.size, 'of this run are not in the baseline'),
      ...unpaired(old.size, 'of the baseline are not in this run'),
    ],
    changes,
  };
}
