/** Findings as a page of headings, tables and bars, which the terminal and the HTML report each draw in their own way. */
import type { Estimate } from './confidence.js';
import type { Algorithm, JoinFindings, JoinOutcome } from './joins.js';
import type { SuiteFindings } from './sql-suite.js';
import type { Environment } from './timing.js';
import type { WisconsinFindings } from './wisconsin.js';

export interface Bar {
  readonly group: string;
  readonly label: string;
  readonly ms: number;
}

/** Upright bars in groups: one group for each category, and in it one bar for each series. */
export interface Chart {
  readonly title: string;
  /** What the categories are. */
  readonly axis: string;
  readonly categories: readonly string[];
  readonly series: readonly { readonly name: string; readonly values: readonly (Estimate | null)[] }[];
}

export interface Page {
  readonly title: string;
  readonly lead: readonly string[];
  readonly columns: readonly string[];
  /** The first so many columns are words, and the rest numbers. */
  readonly textColumns: number;
  readonly rows: readonly (readonly string[])[];
  readonly bars: readonly Bar[];
  readonly remarks: readonly string[];
  /** Only the HTML report has room for these. */
  readonly charts?: readonly Chart[];
  /** Drawn after the rest. */
  readonly sections?: readonly Page[];
}

export const BLANK_PAGE: Page = { title: '', lead: [], columns: [], textColumns: 0, rows: [], bars: [], remarks: [] };

const NAMES: Record<Algorithm, string> = {
  hybrid: 'Hybrid',
  grace: 'Grace',
  simple: 'Simple',
  sort_merge: 'Sort-merge',
};

export const whole = (count: number | null): string => count?.toLocaleString('en-US') ?? '-';
const fixed = (figure: number | null, scale = 1): string => (figure === null ? '-' : (figure / scale).toFixed(1));
const megabytes = (bytes: number | null): string => fixed(bytes, 2 ** 20);
export const measuredOn = ({ cpu, cores, node }: Environment, runs: number, what = 'runs'): string =>
  `Measured on ${cpu}, ${cores} cores, Node ${node}: ${runs} ${what} after one to warm up.`;
export const crowding = (nodes: number, { cores }: Environment): string[] =>
  nodes > cores ? ['There are more nodes than cores, so the nodes take turns.'] : [];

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

export function wisconsinPage({ settings, environment, results, notes }: WisconsinFindings): Page {
  const { rows, nodes, runs, isDurable } = settings;
  return {
    title: "The Gamma paper's queries",
    lead: [
      `${whole(rows)} rows on ${nodes} nodes, hash-declustered on unique1, with results stored. Bit filters, segment skipping and broadcast joins are off.`,
      isDurable ? 'Each commit waits for the disk.' : 'The database is temporary, so no commit waits for the disk.',
      measuredOn(environment, runs),
    ],
    columns: ['query', 'median ms', 'min', 'max', 'rows', 'nodes scanned', 'pages read', 'packets'],
    textColumns: 1,
    rows: results.map((outcome) => [
      outcome.query,
      ...[outcome.medianMs, outcome.minMs, outcome.maxMs].map((ms) => ms?.toFixed(2) ?? '-'),
      ...[outcome.resultRows, outcome.nodesUsed, outcome.pagesRead, outcome.packets].map(whole),
    ]),
    bars: results.flatMap(({ query, medianMs }) =>
      medianMs === null ? [] : [{ group: query.split('-')[0], label: query, ms: medianMs }],
    ),
    remarks: notes.length > 0 ? notes : [`All ${results.length} queries gave the right number of rows in every run.`],
  };
}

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
