import { JOIN_ALGORITHMS } from '../../../index.js';
import { MODEL_TOLERANCE } from '../../method/confidence.js';
import {
  type Chart,
  crowding,
  exactPoint,
  fixed,
  measuredOn,
  medianPoint,
  megabytes,
  type Page,
  type Point,
  whole,
} from '../../report/page.js';
import type { JoinFindings, JoinOutcome } from './run.js';

export const NAMES = Object.fromEntries(
  JOIN_ALGORITHMS.map(({ name, label }) => [name, label[0].toUpperCase() + label.slice(1)]),
);

export interface Measure {
  readonly title: string;
  readonly unit: string;
  pointOf(outcome: JoinOutcome): Point | null;
}

export const MEASURES = {
  measured: { title: 'Measured time', unit: 'median ms', pointOf: medianPoint },
  modeled: { title: 'Modelled time', unit: 'modelled ms', pointOf: ({ modeledMs }) => exactPoint(modeledMs) },
  spilled: {
    title: 'Written to scratch files',
    unit: 'MB',
    pointOf: ({ spilledBytes }) => exactPoint(spilledBytes / 2 ** 20),
  },
  sent: { title: 'Sent between nodes', unit: 'MB', pointOf: ({ bytesSent }) => exactPoint(bytesSent / 2 ** 20) },
  packets: { title: 'Packets between nodes', unit: 'packets', pointOf: ({ packets }) => exactPoint(packets) },
} satisfies Record<string, Measure>;

const isModeled = (results: readonly JoinOutcome[]): boolean => results.some((outcome) => 'modeledMs' in outcome);
export const timesOf = (results: readonly JoinOutcome[]): Measure[] =>
  isModeled(results) ? [MEASURES.measured, MEASURES.modeled] : [MEASURES.measured];

/** Those with a figure, the least first. */
export function ranked<Outcome extends JoinOutcome>(
  outcomes: readonly Outcome[],
  { pointOf }: Measure,
): (Outcome & Point)[] {
  return outcomes
    .flatMap((outcome) => {
      const point = pointOf(outcome);
      return point ? [{ ...outcome, ...point }] : [];
    })
    .sort((left, right) => left.mean - right.mean);
}

export function tableOf(results: readonly JoinOutcome[]): Pick<Page, 'columns' | 'textColumns' | 'rows'> {
  const modeled = (cell: string): string[] => (isModeled(results) ? [cell] : []);
  return {
    columns: [
      'ratio',
      'algorithm',
      'median ms',
      'min',
      'max',
      ...modeled('modelled ms'),
      'M rows/s',
      'spilled MB',
      'passes',
      'packets',
    ],
    textColumns: 2,
    rows: results.map((outcome) => [
      String(outcome.memoryRatio),
      NAMES[outcome.algorithm],
      ...[outcome.medianMs, outcome.minMs, outcome.maxMs].map((ms) => fixed(ms)),
      ...modeled(fixed(outcome.modeledMs ?? null)),
      fixed(outcome.rowsPerSecond, 1e6),
      megabytes(outcome.spilledBytes),
      whole(outcome.passes),
      whole(outcome.packets),
    ]),
  };
}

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

/** Who leads with the most memory and with the least, and who is last there. */
function summaryOf(results: readonly JoinOutcome[], measure: Measure): string {
  const ratios = results.map(({ memoryRatio }) => memoryRatio);
  const ends = [...new Set([Math.max(...ratios), Math.min(...ratios)])].map((ratio) =>
    ranked(
      results.filter(({ memoryRatio }) => memoryRatio === ratio),
      measure,
    ),
  );
  const leads = ends.map(([{ algorithm, memoryRatio, mean, maxMs }, second]) => {
    if (!second) return `${NAMES[algorithm]} takes ${fixed(mean)} ms at ratio ${memoryRatio}`;
    const isClose = second.range ? second.range[0] <= Number(maxMs) : second.mean <= mean * (1 + MODEL_TOLERANCE);
    return `${NAMES[algorithm]} ${isClose ? `and ${NAMES[second.algorithm]} share the lead` : 'is fastest'} at ratio ${memoryRatio}`;
  });
  const [best, ...others] = ends[ends.length - 1];
  const last = others.at(-1);
  const loss = last
    ? `, where ${NAMES[last.algorithm]} takes ${(last.mean / best.mean).toFixed(2)} times as long as the best`
    : '';
  return `In ${measure.title.toLowerCase()}, ${leads.join(', and ')}${loss}.`;
}

export function findingOf(results: readonly JoinOutcome[], summarise: (measure: Measure) => string): string {
  if (results.length === 0) return 'Nothing ran, because every ratio leaves too little memory.';
  if (results.some(({ medianMs }) => medianMs === null)) return 'The answers differ, so there are no times to compare.';
  return timesOf(results).map(summarise).join(' ');
}

function chartOf(results: readonly JoinOutcome[], { title, unit, pointOf }: Measure): Chart {
  const sorted = results.toSorted((left, right) => right.memoryRatio - left.memoryRatio);
  return {
    title,
    unit,
    kind: 'lines',
    axis: 'join memory ÷ build side',
    categories: [...new Set(sorted.map(({ memoryRatio }) => String(memoryRatio)))],
    series: [...new Set(results.map(({ algorithm }) => algorithm))].map((algorithm) => ({
      name: NAMES[algorithm],
      values: sorted.filter((outcome) => outcome.algorithm === algorithm).map(pointOf),
    })),
  };
}

export function joinPage({ settings, environment, results, notes }: JoinFindings): Page {
  const { files, nodes, buildRows, probeRows, buildMemoryBytes, bitFilters, skew } = settings;
  const agreed =
    results.length > 0 && results[0].medianMs !== null
      ? [`All runs return the same ${whole(results[0].resultRows)} rows, with checksum ${results[0].checksum}.`]
      : [];
  return {
    title: files ? `${files.probe} joined to ${files.build}` : 'joinABprime',
    finding: findingOf(results, (measure) => summaryOf(results, measure)),
    lead: [
      `${whole(probeRows)} probe rows × ${whole(buildRows)} build rows on ${nodes} nodes, bit filters ${bitFilters ? 'on' : 'off'}${skew > 0 ? `, ${skew * 100}% of the probe rows with one key` : ''}.`,
      `The ratio is join memory ÷ the ${megabytes(buildMemoryBytes)} MB that the whole build side needs.`,
      measuredOn(environment, settings.runs),
      ...crowding(nodes, environment),
    ],
    ...tableOf(results),
    charts: [...timesOf(results), MEASURES.spilled].map((measure) => chartOf(results, measure)),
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
