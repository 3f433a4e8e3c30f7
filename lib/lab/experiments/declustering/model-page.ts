/** What the queueing model adds to the declustering experiment's page. */

import type { Chart, Page } from '../../report/page.js';
import type { DeclusteringFindings, DeclusteringOutcome } from './run.js';
import { STRATEGY_NAMES } from './workload.js';

const CLOSE_PERCENT = 5;

export const MODELED_COLUMNS = ['modelled queries/s', '±', 'modelled ms', 'modelled busiest'];

export function modeledCells({ modeled }: DeclusteringOutcome): string[] {
  if (!modeled) return MODELED_COLUMNS.map(() => '-');
  const { queriesPerSecond, responseMs, busiest, utilization } = modeled;
  return [
    queriesPerSecond.mean.toFixed(2),
    Number(queriesPerSecond.margin).toFixed(2),
    responseMs.mean.toFixed(0),
    `${busiest} ${Math.round(100 * utilization)}%`,
  ];
}

/** `outcomes` are of one workload. The model's figures are the same at any sharing. */
export function modeledCharts(outcomes: readonly DeclusteringOutcome[], { settings }: DeclusteringFindings): Chart[] {
  const chartOf = (title: string, unit: string, measure: 'queriesPerSecond' | 'responseMs'): Chart => ({
    title,
    unit,
    axis: 'clients',
    spread: 'the 95% confidence interval',
    categories: settings.clients.map(String),
    series: settings.strategies.map((strategy) => ({
      name: STRATEGY_NAMES[strategy],
      values: outcomes
        .filter((outcome) => outcome.sharing === settings.sharing[0] && outcome.strategy === strategy)
        .map(({ modeled }) => modeled?.[measure] ?? null),
    })),
  });
  return [
    chartOf('Throughput, modelled', 'modelled queries per second', 'queriesPerSecond'),
    chartOf('Response time, modelled', 'modelled ms', 'responseMs'),
  ];
}

/** The strategies of one workload by modelled throughput, the best first. */
function modeledRanking(outcomes: readonly DeclusteringOutcome[], clients: number) {
  return outcomes
    .filter((outcome) => outcome.clients === clients && outcome.sharing === outcomes[0].sharing)
    .flatMap(({ strategy, modeled }) =>
      modeled ? [{ name: STRATEGY_NAMES[strategy], ...modeled.queriesPerSecond }] : [],
    )
    .sort((left, right) => right.mean - left.mean);
}

export function modeledVerdict(outcomes: readonly DeclusteringOutcome[], clients: number): string[] {
  const [best, ...others] = modeledRanking(outcomes, clients);
  if (others.length === 0) return [];
  const shares = others.map(({ name, mean }) => `${name} ${Math.round((100 * mean) / best.mean)}%`);
  return [
    `Modelled, with ${clients} at once: ${best.name} leads. Of its throughput, the others have: ${shares.join(', ')}.`,
  ];
}

export function modeledLead({ settings: { modeling } }: DeclusteringFindings): string[] {
  if (!modeling) return [];
  return [
    `Modelled figures replay the demands of real queries in a queueing network of ${modeling.model}, with ${modeling.schedulers} more processors for the schedulers. No query finds another's pages in memory, so sharing does not change them.`,
  ];
}

/** Names every strategy that is close to the best, since a simulation cannot rank those. */
export function modeledFinding({ settings, results }: DeclusteringFindings): Pick<Page, 'finding'> {
  if (!results.every(({ modeled }) => modeled)) return {};
  const clients = Math.max(...settings.clients);
  const leads = settings.workloads.map((name) => {
    const ranking = modeledRanking(
      results.filter(({ workload }) => workload === name),
      clients,
    );
    const leaders = ranking.filter(({ mean }) => mean >= (1 - CLOSE_PERCENT / 100) * ranking[0].mean);
    return `on ${name}, ${leaders.map((leader) => leader.name).join(' and ')}`;
  });
  return {
    finding: `With ${clients} at once, the best modelled throughput (to within ${CLOSE_PERCENT}%) is: ${leads.join('; ')}.`,
  };
}
