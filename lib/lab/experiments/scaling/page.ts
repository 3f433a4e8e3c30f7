/** Speedup or scaleup, with a section for each group of queries that the Gamma paper draws together. */
import {
  BLANK_PAGE,
  type Chart,
  crowding,
  exactPoint,
  measuredOn,
  medianPoint,
  type Page,
  type Point,
  whole,
} from '../../report/page.js';
import type { Scaling, ScalingFindings, ScalingOutcome } from './run.js';
import { INDEXED, JOINS, SCANS } from './workload.js';

const GROUPS: Record<Scaling, readonly { title: string; queries: readonly string[] }[]> = {
  speedup: [
    { title: 'Selections without an index (Figures 12 and 13)', queries: SCANS },
    { title: 'Selections by an index (Figures 14 and 15)', queries: INDEXED },
    { title: 'Joins (Figures 17 and 18)', queries: JOINS },
  ],
  scaleup: [
    { title: 'Selections (Figure 16)', queries: [...SCANS, ...INDEXED] },
    { title: 'Joins (Figure 19)', queries: JOINS },
  ],
};

const decimal = (figure: number | null): string => figure?.toFixed(2) ?? '-';

function chartsOf(outcomes: readonly ScalingOutcome[], { experiment, settings }: ScalingFindings): Chart[] {
  const { nodeCounts } = settings;
  const chartOf = (title: string, unit: string, figure: (outcome: ScalingOutcome) => Point | null): Chart => ({
    title,
    kind: 'lines',
    unit,
    axis: 'nodes',
    categories: nodeCounts.map(String),
    series: [...new Set(outcomes.map(({ query }) => query))].map((name) => ({
      name,
      values: outcomes.filter(({ query }) => query === name).map(figure),
    })),
  });
  const times = [
    chartOf('Response time, modelled', 'modelled seconds', ({ modeledSeconds }) => exactPoint(modeledSeconds)),
    chartOf('Response time, measured', 'measured ms', medianPoint),
  ];
  if (experiment !== 'speedup') return times;
  const linear = { name: 'linear', values: nodeCounts.map((nodes) => exactPoint(nodes / nodeCounts[0])) };
  const speedups = [
    chartOf('Speedup, modelled', 'modelled speedup', ({ modeledRatio }) => exactPoint(modeledRatio)),
    chartOf('Speedup, measured', 'measured speedup', ({ measuredRatio }) => exactPoint(measuredRatio)),
  ];
  return [...times, ...speedups.map((chart) => ({ ...chart, series: [...chart.series, linear] }))];
}

function findingOf({ experiment, settings: { nodeCounts }, results }: ScalingFindings): string {
  const [fewest, most] = [nodeCounts[0], nodeCounts[nodeCounts.length - 1]];
  const ranked = results
    .filter(({ nodes, modeledRatio }) => nodes === most && modeledRatio !== null)
    .sort((left, right) => Number(left.modeledRatio) - Number(right.modeledRatio))
    .map(({ query, modeledRatio }) => `${decimal(modeledRatio)} (${query})`);
  if (ranked.length === 0) return 'The times that would be compared are withheld.';
  const span = ranked.length > 1 ? `between ${ranked[0]} and ${ranked.at(-1)}` : ranked[0];
  const ideal = experiment === 'speedup' ? `linear is ${decimal(most / fewest)}` : 'a constant time is 1.00';
  return `From ${fewest} to ${most} nodes the modelled ${experiment} is ${span}, where ${ideal}.`;
}

export function scalingPage(findings: ScalingFindings): Page {
  const { settings, environment, results, notes } = findings;
  const { nodeCounts, rows, model, runs } = settings;
  const scaling = findings.experiment as Scaling;
  const sections = GROUPS[scaling].flatMap(({ title, queries }): Page[] => {
    const outcomes = results.filter(({ query }) => queries.includes(query));
    if (outcomes.length === 0) return [];
    const section = {
      ...BLANK_PAGE,
      title,
      columns: ['query', 'nodes', 'rows', 'modelled s', `modelled ${scaling}`, 'measured ms', `measured ${scaling}`],
      textColumns: 2,
      rows: outcomes.map((outcome) => [
        outcome.query,
        String(outcome.nodes),
        whole(outcome.rows),
        ...[outcome.modeledSeconds, outcome.modeledRatio, outcome.medianMs, outcome.measuredRatio].map(decimal),
      ]),
      charts: chartsOf(outcomes, findings),
    };
    return [section];
  });
  return {
    ...BLANK_PAGE,
    title:
      scaling === 'speedup' ? 'Speedup: more nodes for the same tables' : 'Scaleup: tables that grow with the machine',
    finding: findingOf(findings),
    lead: [
      `The Gamma paper's queries under its conditions, from ${whole(rows)} rows on ${nodeCounts[0]} nodes. The ${scaling} is the time there ÷ the time here.`,
      `Modelled times are for ${model}.`,
      measuredOn(environment, runs),
      ...crowding(Math.max(...nodeCounts), environment).map(
        (line) => `${line} The measured ${scaling} means little beyond ${environment.cores} nodes.`,
      ),
    ],
    remarks: notes.length > 0 ? notes : ['Every query gave the right number of rows.'],
    sections,
  };
}
