/** The declustering experiment's findings, with a section for each workload. */
import type { Estimate } from '../../method/confidence.js';
import { BLANK_PAGE, type Chart, crowding, measuredOn, type Page, whole } from '../../report/page.js';
import { declusteringFinding } from './finding.js';
import {
  MODELED_COLUMNS,
  modeledCells,
  modeledCharts,
  modeledFinding,
  modeledLead,
  modeledVerdict,
} from './model-page.js';
import type { DeclusteringFindings, DeclusteringOutcome } from './run.js';
import { STRATEGY_NAMES as NAMES, type Sharing, WORKLOAD_BY_NAME, type WorkloadName } from './workload.js';

const MEASURES = { queriesPerSecond: 'Queries per second', responseMs: 'Response time in ms' } as const;

function cellsOf(estimate: Estimate | null, decimals: number): string[] {
  return [estimate?.mean.toFixed(decimals) ?? '-', estimate?.margin?.toFixed(decimals) ?? '-'];
}

/** Names the strategy with the most throughput, and those that the intervals cannot tell from it. */
function verdict(sharing: Sharing, clients: number, outcomes: readonly DeclusteringOutcome[]): string[] {
  const [best, ...others] = outcomes
    .filter((outcome) => outcome.sharing === sharing && outcome.clients === clients)
    .flatMap(({ strategy, queriesPerSecond }) => (queriesPerSecond ? [{ strategy, ...queriesPerSecond }] : []))
    .sort((left, right) => right.mean - left.mean);
  if (others.length === 0 || best.margin === null) return [];
  const close = others.filter(({ mean, margin }) => mean + Number(margin) >= best.mean - Number(best.margin));
  const lead =
    close.length > 0
      ? `, but its interval overlaps with ${close.map(({ strategy }) => NAMES[strategy]).join(', ')}`
      : `, with ${(best.mean / others[0].mean).toFixed(2)} times the throughput of ${NAMES[others[0].strategy]}`;
  return [`Measured, with ${sharing} sharing and ${clients} at once, ${NAMES[best.strategy]} leads${lead}.`];
}

function sectionOf(workload: WorkloadName, findings: DeclusteringFindings): Page {
  const { settings, results } = findings;
  const ifModeled = <Item>(items: readonly Item[]): readonly Item[] => (settings.modeling ? items : []);
  const outcomes = results.filter((outcome) => outcome.workload === workload);
  const chartOf = (sharing: Sharing, measure: keyof typeof MEASURES): Chart => ({
    title: `${MEASURES[measure]}, ${sharing} sharing`,
    unit: measure === 'responseMs' ? 'measured ms' : 'measured queries/s',
    spread: 'the 95% confidence interval',
    axis: 'clients',
    categories: settings.clients.map(String),
    series: settings.strategies.map((strategy) => ({
      name: NAMES[strategy],
      values: outcomes
        .filter((outcome) => outcome.sharing === sharing && outcome.strategy === strategy)
        .map((outcome) => outcome[measure]),
    })),
  });
  return {
    ...BLANK_PAGE,
    title: `${workload}: ${WORKLOAD_BY_NAME[workload].title}`,
    columns: [
      'clients',
      'sharing',
      'strategy',
      'measured queries/s',
      '±',
      'measured ms',
      '±',
      'nodes/query',
      ...ifModeled(MODELED_COLUMNS),
    ],
    textColumns: 3,
    rows: outcomes.map((outcome) => [
      String(outcome.clients),
      outcome.sharing,
      NAMES[outcome.strategy],
      ...cellsOf(outcome.queriesPerSecond, 1),
      ...cellsOf(outcome.responseMs, 2),
      outcome.nodesPerQuery.toFixed(2),
      ...ifModeled(modeledCells(outcome)),
    ]),
    charts: [
      ...ifModeled(modeledCharts(outcomes, findings)),
      ...settings.sharing.flatMap((sharing) => [chartOf(sharing, 'queriesPerSecond'), chartOf(sharing, 'responseMs')]),
    ],
    remarks: [
      ...settings.sharing.flatMap((sharing) => verdict(sharing, Math.max(...settings.clients), outcomes)),
      ...settings.clients.flatMap((clients) => modeledVerdict(outcomes, clients)),
    ],
  };
}

export function declusteringPage(findings: DeclusteringFindings): Page {
  const { settings, environment, notes } = findings;
  const { relations, rows, nodes, disks, fragmentRows, runs, batchMs } = settings;
  const crowded = crowding(nodes, environment).map(
    (line) => `${line} That favours using few nodes, even for a large query.`,
  );
  return {
    ...BLANK_PAGE,
    title: 'Declustering strategies under concurrent clients',
    finding: declusteringFinding(findings, NAMES),
    lead: [
      `${relations} tables of ${whole(rows)} rows on ${nodes} nodes, ${disks} with a disk. A grid's cells hold about ${whole(fragmentRows)} rows.`,
      measuredOn(environment, runs, `batches of at least ${whole(batchMs)} ms`),
      runs > 1
        ? '± is half the width of the 95% confidence interval, by batch means.'
        : 'One batch gives no confidence interval.',
      ...crowded,
      ...modeledLead(findings),
    ],
    remarks: notes.length > 0 ? notes : ['Every query gave the right number of rows.'],
    sections: settings.workloads.map((workload) => sectionOf(workload, findings)),
    ...modeledFinding(findings),
  };
}
