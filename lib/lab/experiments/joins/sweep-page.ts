/** A sweep of the join comparison, with a section for each memory ratio. */

import { BLANK_PAGE, type Chart, crowding, measuredOn, type Page, rounded, whole } from '../../report/page.js';
import { findingOf, MEASURES, type Measure, NAMES, ranked, tableOf, timesOf } from './page.js';
import type { SweepFindings, SweepName, SweepOutcome } from './sweep.js';

interface Wording {
  readonly axis: string;
  readonly method: string;
  /** The count that explains the times. */
  readonly cause: Measure;
  phraseOf(value: string): string;
}

const WORDINGS: Record<SweepName, Wording> = {
  probe_skew: {
    axis: 'probe skew',
    phraseOf: (share) => `at a skew of ${share}`,
    method: 'The skew is the share of the probe rows that have one key. It has a partner, so the result grows too.',
    cause: MEASURES.spilled,
  },
  build_skew: {
    axis: 'build skew',
    phraseOf: (share) => `at a skew of ${share}`,
    method: 'The skew is the share of the build rows that have one key. Join memory stays what it is without skew.',
    cause: MEASURES.spilled,
  },
  bit_filters: {
    axis: 'bit filters',
    phraseOf: (state) => `with filters ${state}`,
    method: "A bit filter of the build side's keys drops most probe rows without a partner before they are sent.",
    cause: MEASURES.sent,
  },
  placement: {
    axis: 'placement',
    phraseOf: (placement) => `when ${placement}`,
    method:
      'For a local join both tables are declustered on the key. Otherwise they are dealt round-robin, and redistributed.',
    cause: MEASURES.sent,
  },
  diskless: {
    axis: 'join nodes',
    phraseOf: (which) => `on ${which} nodes`,
    method: 'The join runs on the nodes with a disk, on the diskless ones, or on all.',
    cause: MEASURES.sent,
  },
  packet_bytes: {
    axis: 'packet bytes',
    phraseOf: (bytes) => `with packets of ${bytes} bytes`,
    method: 'Larger packets are fewer, but fill later.',
    cause: MEASURES.packets,
  },
};

function growthIn({ title, categories, series }: Chart, { phraseOf }: Wording): string[] {
  const factors = series.flatMap(({ name, values }) => {
    const [first, last] = [values[0], values.at(-1)];
    return first && last && first !== last ? [`${(last.mean / first.mean).toFixed(2)} for ${name}`] : [];
  });
  const lead = `${title} ${phraseOf(categories[categories.length - 1])}, as a multiple of that ${phraseOf(categories[0])}`;
  return factors.length > 0 ? [`${lead}: ${factors.join(', ')}.`] : [];
}

function sectionOf(ratio: number, { settings, results }: SweepFindings): Page {
  const { sweep, values, algorithms } = settings;
  const { axis, cause } = WORDINGS[sweep];
  const outcomes = results.filter(({ memoryRatio }) => memoryRatio === ratio);
  const chartOf = ({ title, unit, pointOf }: Measure): Chart => ({
    title,
    unit,
    axis,
    kind: typeof values[0] === 'number' ? 'lines' : 'bars',
    categories: values.map(String),
    series: algorithms.map((algorithm) => ({
      name: NAMES[algorithm],
      values: values.map((value) => {
        const outcome = outcomes.find((each) => each.algorithm === algorithm && each.value === value);
        return outcome ? pointOf(outcome) : null;
      }),
    })),
  });
  const times = timesOf(outcomes).map(chartOf);
  const { columns, textColumns, rows } = tableOf(outcomes);
  return {
    ...BLANK_PAGE,
    title: `At ratio ${ratio}`,
    // The swept value takes the ratio's column.
    columns: columns.with(0, axis),
    textColumns,
    rows: rows.map((cells, i) => cells.with(0, String(outcomes[i].value))),
    charts: [...times, chartOf(cause)],
    remarks: times.flatMap((chart) => growthIn(chart, WORDINGS[sweep])),
  };
}

/** The best join at the value where that is quickest and where it is slowest, with the first ratio. */
function summaryOf(results: readonly SweepOutcome[], measure: Measure): string {
  const [{ sweep, memoryRatio }] = results;
  const bests = ranked(
    results.filter((outcome) => outcome.memoryRatio === memoryRatio),
    measure,
  ).filter(({ value }, i, all) => all.findIndex((other) => other.value === value) === i);
  const [first, last] = [bests[0], bests[bests.length - 1]];
  const told = ({ mean, algorithm, value }: typeof first): string =>
    `${rounded(mean)} ms ${WORDINGS[sweep].phraseOf(String(value))} (${NAMES[algorithm]})`;
  const lead = `In ${measure.title.toLowerCase()} at ratio ${memoryRatio}, the best join takes`;
  if (first === last) return `${lead} ${told(first)}.`;
  const isClose = first.range && last.range && last.range[0] <= first.range[1];
  return `${lead} from ${told(first)} to ${told(last)}${isClose ? ', which is within the spread of the runs' : ''}.`;
}

export function sweepPage(findings: SweepFindings): Page {
  const { settings, environment, results, notes } = findings;
  const { sweep, files, nodes, disks, buildRows, probeRows, bitFilters, skew } = settings;
  const { axis, method } = WORDINGS[sweep];
  const filters = sweep === 'bit_filters' ? '' : `, bit filters ${bitFilters ? 'on' : 'off'}`;
  const finding = findingOf(results, (measure) => summaryOf(results, measure));
  return {
    ...BLANK_PAGE,
    title: `${files ? `${files.probe} joined to ${files.build}` : 'joinABprime'}, by ${axis}`,
    finding,
    lead: [
      `${whole(probeRows)} probe rows × ${whole(buildRows)} build rows on ${nodes} nodes, ${disks} with a disk${filters}${skew > 0 ? `, ${rounded(skew * 100)}% of the probe rows with one key` : ''}.`,
      method,
      'The ratio is join memory ÷ the memory that the whole build side needs.',
      measuredOn(environment, settings.runs),
      ...crowding(nodes, environment),
    ],
    remarks: notes,
    sections: [...new Set(results.map(({ memoryRatio }) => memoryRatio))].map((ratio) => sectionOf(ratio, findings)),
  };
}
