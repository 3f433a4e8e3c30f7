import { fixed, measuredOn, megabytes, type Page, whole } from './report.js';
import type { SuiteFindings } from './sql-suite.js';

export function suitePage({ settings, environment, results, notes }: SuiteFindings): Page {
  const means = settings.algorithms.flatMap((algorithm) => {
    const times = results.filter((outcome) => outcome.algorithm === algorithm).map(({ medianMs }) => medianMs);
    const mean = Math.exp(times.reduce((sum: number, ms) => sum + Math.log(Number(ms)), 0) / times.length);
    return times.includes(null) ? [] : [{ group: 'geometric mean', label: algorithm, ms: mean }];
  });
  return {
    title: `The queries of ${settings.folder}`,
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
    remarks: notes,
  };
}
