/** A sweep of the join comparison, with a section for each memory ratio. */
import { findingOf, MEASURES, type Measure, NAMES, ranked, tableOf, timesOf } from './joins-page.js';
import type { SweepFindings, SweepName, SweepOutcome } from './joins-sweep.js';
import { BLANK_PAGE, type Chart, crowding, measuredOn, type Page, rounded, whole } from './report.js';

interface Wording {
  readonly axis: string;
  readonly method: string;
  /** The count that explains the times. */
  readonly cause: Measure;
}

const WORDINGS: Record<SweepName, Wording> = {
  probe_skew: {
    axis: 'probe skew',
    method: 'The skew is the share of the probe rows that have one key. It has a partner, so the result grows too.',
    cause: MEASURES.spilled,
  },
  build_skew: {
    axis: 'build skew',
    method: 'The skew is the share of the build rows that have one key. Join memory stays what it is without skew.',
    cause: MEASURES.spilled,
  },
  bit_filters: {
    axis: 'bit filters',
    method: "A bit filter of the build side's keys drops most probe rows without a partner before they are sent.",
    cause: MEASURES.sent,
  },
  placement: {
    axis: 'placement',
    method:
      'For a local join both tables are declustered on the key. Otherwise they are dealt round-robin, and redistributed.',
    cause: MEASURES.sent,
  },
  diskless: {
    axis: 'join nodes',
    method: 'The join runs on the nodes with a disk, on the diskless ones, or on all.',
    cause: MEASURES.sent,
  },
  packet_bytes: {
    axis: 'packet bytes',
    method: 'Larger packets are fewer, but fill later.',
    cause: MEASURES.packets,
  },
};

function growthIn({ title, axis, categories, series }: Chart): string[] {
  const factors = series.flatMap(({ name, values }) => {
    const [first, last] = [values[0], values.at(-1)];
    return first && last && first !== last ? [`${(last.mean / first.mean).toFixed(2)} for ${name}`] : [];
  });
  const lead = `${title} with ${axis} ${categories.at(-1)}, as a multiple of that with ${categories[0]}`;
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
    remarks: times.flatMap(growthIn),
  };
}

/** The best time at the first value and at the last, with the first ratio. */
function summaryOf(results: readonly SweepOutcome[], measure: Measure): string {
  const [{ sweep, memoryRatio }] = results;
  const outcomes = results.filter((outcome) => outcome.memoryRatio === memoryRatio);
  const [first, last = first] = [...new Set([outcomes[0].value, outcomes[outcomes.length - 1].value])].map(
    (value) =>
      ranked(
        outcomes.filter((outcome) => outcome.value === value),
        measure,
      )[0],
  );
  const told = ({ mean, algorithm, value }: typeof first): string =>
    `${rounded(mean)} ms (${NAMES[algorithm]}) with ${WORDINGS[sweep].axis} ${value}`;
  const lead = `At ratio ${memoryRatio}, the best ${measure.title.toLowerCase()}`;
  if (first === last) return `${lead} is ${told(first)}.`;
  const isClose = first.range && last.range && first.range[0] <= last.range[1] && last.range[0] <= first.range[1];
  return `${lead} goes from ${told(first)} to ${told(last)}${isClose ? ', which is within the spread of the runs' : ''}.`;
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
