import type { Algorithm, JoinFindings, JoinOutcome } from './joins.js';
import { crowding, fixed, measuredOn, megabytes, type Page, whole } from './report.js';

const NAMES: Record<Algorithm, string> = {
  hybrid: 'Hybrid',
  grace: 'Grace',
  simple: 'Simple',
  sort_merge: 'Sort-merge',
};

/** The fastest at one ratio. A lead inside the spread of the runs is said to be too close to call. */
function verdict(ratio: number, outcomes: readonly JoinOutcome[]): string[] {
  const [first, second] = outcomes
    .filter(({ medianMs }) => medianMs !== null)
    .sort((left, right) => Number(left.medianMs) - Number(right.medianMs));
  if (!second) return [];
  const lead = `${NAMES[second.algorithm]} takes ${(Number(second.medianMs) / Number(first.medianMs)).toFixed(2)} times as long`;
  const overlap = Number(first.maxMs) >= Number(second.minMs) ? ', which is within the spread of the runs' : '';
  return [`At ratio ${ratio}, ${NAMES[first.algorithm]} wins; ${lead}${overlap}.`];
}

export function joinPage({ settings, environment, results, notes }: JoinFindings): Page {
  const { files, nodes, buildRows, probeRows, buildMemoryBytes, bitFilters, skew } = settings;
  const agreed =
    results.length > 0 && results[0].medianMs !== null
      ? [`All runs return the same ${whole(results[0].resultRows)} rows, with checksum ${results[0].checksum}.`]
      : [];
  return {
    title: files ? `${files.probe} joined to ${files.build}` : 'joinABprime',
    lead: [
      `${whole(probeRows)} probe rows × ${whole(buildRows)} build rows on ${nodes} nodes, bit filters ${bitFilters ? 'on' : 'off'}${skew > 0 ? `, ${skew * 100}% of the probe rows with one key` : ''}.`,
      `The ratio is join memory ÷ the ${megabytes(buildMemoryBytes)} MB that the whole build side needs.`,
      measuredOn(environment, settings.runs),
      ...crowding(nodes, environment),
    ],
    columns: ['ratio', 'algorithm', 'median ms', 'min', 'max', 'M rows/s', 'spilled MB', 'passes', 'packets'],
    textColumns: 2,
    rows: results.map((outcome) => [
      String(outcome.memoryRatio),
      NAMES[outcome.algorithm],
      ...[outcome.medianMs, outcome.minMs, outcome.maxMs].map((ms) => fixed(ms)),
      fixed(outcome.rowsPerSecond, 1e6),
      megabytes(outcome.spilledBytes),
      whole(outcome.passes),
      whole(outcome.packets),
    ]),
    bars: results.flatMap(({ memoryRatio, algorithm, medianMs }) =>
      medianMs === null ? [] : [{ group: `ratio ${memoryRatio}`, label: NAMES[algorithm], ms: medianMs }],
    ),
    remarks: [
      ...settings.ratios.flatMap((ratio) =>
        verdict(
          ratio,
          results.filter(({ memoryRatio }) => memoryRatio === ratio),
        ),
      ),
      ...agreed,
      ...notes,
    ],
  };
}
