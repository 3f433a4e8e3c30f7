import { type Bar, fixed, measuredOn, medianPoint, megabytes, type Page, whole } from '../../report/page.js';
import type { SuiteFindings } from './run.js';

/** A scale from zero would hide the quick queries beyond this. */
const MOST_LINEAR_RATIO = 50;

function findingOf(results: SuiteFindings['results'], means: readonly Bar[]): string {
  const untimed = results.filter(({ medianMs }) => medianMs === null).length;
  if (untimed > 0) return `${untimed} of the ${results.length} measurements failed or were withheld.`;
  const [best, ...others] = means.toSorted((left, right) => left.ms - right.ms);
  const [slowest] = results
    .filter(({ algorithm }) => algorithm === best.label)
    .sort((left, right) => Number(right.medianMs) - Number(left.medianMs));
  const rest = others.map(({ label, ms }) => `${fixed(ms)} ms with ${label}`).join(', ');
  return `The geometric mean of the measured times is ${fixed(best.ms)} ms with ${best.label}${rest && `, against ${rest}`}; its slowest query is ${slowest.query}, at ${fixed(slowest.medianMs)} ms.`;
}

export function suitePage({ settings, environment, results, notes }: SuiteFindings): Page {
  const means = settings.algorithms.flatMap((algorithm) => {
    const times = results.filter((outcome) => outcome.algorithm === algorithm).map(({ medianMs }) => medianMs);
    const mean = Math.exp(times.reduce((sum: number, ms) => sum + Math.log(Number(ms)), 0) / times.length);
    return times.includes(null) ? [] : [{ group: 'geometric mean', label: algorithm, ms: mean }];
  });
  const medians = results.flatMap(({ medianMs }) => medianMs ?? []);
  return {
    title: `The queries of ${settings.folder}`,
    finding: findingOf(results, means),
    lead: [measuredOn(environment, settings.runs)],
    columns: ['query', 'algorithm', 'median ms', 'min', 'max', 'rows', 'spilled MB'],
    textColumns: 2,
    rows: results.map((outcome) => [
      outcome.query,
      outcome.algorithm,
      ...[outcome.medianMs, outcome.minMs, outcome.maxMs].map((ms) => fixed(ms)),
      whole(outcome.resultRows),
      megabytes(outcome.spilledBytes),
    ]),
    bars: means,
    charts: [
      {
        title: 'Measured time',
        unit: 'median ms',
        isLogarithmic: Math.max(...medians) > MOST_LINEAR_RATIO * Math.min(...medians),
        axis: 'query',
        categories: results.filter(({ algorithm }) => algorithm === settings.algorithms[0]).map(({ query }) => query),
        series: settings.algorithms.map((name) => ({
          name,
          values: results.filter(({ algorithm }) => algorithm === name).map(medianPoint),
        })),
      },
    ],
    remarks: notes,
  };
}
