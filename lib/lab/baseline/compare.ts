/**
 * Compares an experiment's results with earlier ones. It knows no experiment: it finds cases and figures by the names and
 * shapes that all results share.
 *
 *   { query, algorithm, nodes, … }    the case, which both sides must have
 *   { medianMs, minMs, maxMs }        a measured time; a change counts if the spreads do not overlap
 *   { mean, margin }                  an estimate; it counts if the confidence intervals do not overlap
 *   modeled…                          a modelled figure, which has no spread
 */
import { MODEL_TOLERANCE } from '../method/confidence.js';
import type { Findings } from '../method/timing.js';

export type Fields = Readonly<Record<string, unknown>>;
export type Run = Pick<Findings<object, object>, 'settings' | 'environment' | 'results'> & {
  readonly machineFlags?: object;
};

/** The numbers that tell cases apart. So does every word but those of `ANSWER_WORDS`. */
const CASE_NUMBERS = new Set(['memoryRatio', 'value', 'clients', 'rows', 'nodes', 'selectivity']);
const ANSWER_WORDS = new Set(['checksum', 'bound']);
/** Settings that were measured or follow from the others. */
const DERIVED_SETTINGS = new Set(['buildMemoryBytes']);
const TIME_OR_RATE = /(Ms|Seconds|PerSecond|Ratio)$/;
const SIGNIFICANCE = 0.05;
const MOST_DEPTH = 3;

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
const isModeled = (name: string): boolean => /modeled/i.test(name);

/** Two sets of runs of one and the same program lie wholly apart by this chance. */
function chanceApart(left: number, right: number): number {
  let orders = 1;
  for (let i = 1; i <= Math.min(left, right) && orders < Infinity; i++) orders *= (Math.max(left, right) + i) / i;
  return 2 / orders;
}

function caseOf(outcome: Fields): Fields {
  return Object.fromEntries(
    Object.entries(outcome).filter(([name, value]) =>
      typeof value === 'number' ? CASE_NUMBERS.has(name) : typeof value === 'string' && !ANSWER_WORDS.has(name),
    ),
  );
}

function* figuresOf(fields: Fields, hasEnoughRuns: boolean, path = ''): Generator<[string, Figure]> {
  const { medianMs, minMs, maxMs } = fields;
  if (isNumber(medianMs)) {
    const range = hasEnoughRuns && isNumber(minMs) && isNumber(maxMs) ? ([minMs, maxMs] as const) : null;
    yield [`${path}medianMs`, { value: medianMs, range }];
  }
  for (const [field, given] of Object.entries(fields)) {
    const name = path + field;
    const { mean: value, margin } = isFields(given)
      ? given
      : { mean: isModeled(name) && TIME_OR_RATE.test(name) && given, margin: null };
    if (isNumber(value)) {
      const noise = isNumber(margin) ? margin : isModeled(name) ? Math.abs(value * MODEL_TOLERANCE) / 2 : null;
      yield [name, { value, range: noise === null ? null : [value - noise, value + noise] }];
    } else if (isFields(given) && name.split('.').length < MOST_DEPTH)
      yield* figuresOf(given, hasEnoughRuns, `${name}.`);
  }
}

/** Each figure, under a key that does not depend on the order of results or of their fields. */
function tableOf({ results }: Run, hasEnoughRuns: boolean): Map<string, Pick<Change, 'case' | 'figure' | 'now'>> {
  const table: ReturnType<typeof tableOf> = new Map();
  for (const outcome of results as readonly Fields[]) {
    const own = caseOf(outcome);
    for (const [figure, now] of figuresOf(outcome, hasEnoughRuns)) {
      let key = JSON.stringify([Object.entries(own).sort(), figure]);
      // Cases that look alike are paired in their order.
      while (table.has(key)) key += '+';
      table.set(key, { case: own, figure, now });
    }
  }
  return table;
}

export function hasFigures(run: Run): boolean {
  return tableOf(run, true).size > 0;
}

function verdictOf(figure: string, before: Figure, now: Figure): Change['verdict'] {
  if (!before.range || !now.range) return 'unknown';
  if (before.range[0] <= now.range[1] && now.range[0] <= before.range[1]) return 'same';
  return now.value > before.value === /PerSecond|Ratio$/.test(figure) ? 'better' : 'worse';
}

function differences(what: string, before: object, now: object): string[] {
  const shown = (fields: object, name: string): string =>
    JSON.stringify((fields as Fields)[name] ?? undefined, (_, value) =>
      isFields(value)
        ? Object.fromEntries(Object.entries(value).sort(([left], [right]) => (left < right ? -1 : 1)))
        : value,
    ) ?? 'not set';
  const changed = Object.keys({ ...now, ...before })
    .filter((name) => !DERIVED_SETTINGS.has(name) && shown(before, name) !== shown(now, name))
    .map((name) => `${name} was ${shown(before, name)} and is ${shown(now, name)}`);
  return changed.length > 0 ? [`the baseline had other ${what}: ${changed.join('; ')}`] : [];
}

export function compareRuns(file: string, earlier: Run, current: Run): Comparison {
  const [earlierRuns, runs] = [earlier, current].map(({ settings }) => Number((settings as Fields).runs) || 1);
  const hasEnoughRuns = chanceApart(earlierRuns, runs) <= SIGNIFICANCE;
  const [old, fresh] = [earlier, current].map((run) => tableOf(run, hasEnoughRuns));
  const changes = [...fresh].flatMap(([key, { case: own, figure, now }]): Change[] => {
    const before = old.get(key)?.now;
    if (!before) return [];
    return [{ case: own, figure, isModeled: isModeled(figure), before, now, verdict: verdictOf(figure, before, now) }];
  });
  const unpaired = (count: number, where: string): string[] =>
    count > changes.length ? [`${count - changes.length} of the ${count} figures ${where}`] : [];
  return {
    file,
    warnings: [
      ...differences('hardware or software', earlier.environment, current.environment),
      ...differences('settings', earlier.settings, current.settings),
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
