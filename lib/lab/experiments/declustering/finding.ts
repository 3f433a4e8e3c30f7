import type { DeclusteringFindings } from './run.js';
import type { Strategy } from './workload.js';

/** Names the strategy with the most throughput on each workload, at the highest client count. */
export function declusteringFinding(
  { settings, results }: DeclusteringFindings,
  names: Record<Strategy, string>,
): string {
  if (results.some(({ queriesPerSecond }) => !queriesPerSecond))
    return 'An answer was wrong, so some times are withheld.';
  const [sharing] = settings.sharing;
  const clients = Math.max(...settings.clients);
  const leads = settings.workloads.map((workload) => {
    const [best, ...others] = results
      .filter((outcome) => outcome.workload === workload && outcome.sharing === sharing && outcome.clients === clients)
      .flatMap(({ strategy, queriesPerSecond }) => (queriesPerSecond ? [{ strategy, ...queriesPerSecond }] : []))
      .sort((left, right) => right.mean - left.mean);
    if (others.length === 0) return `${names[best.strategy]} answers ${best.mean.toFixed(1)} a second on ${workload}`;
    const isClose = others.some(
      ({ mean, margin }) => margin === null || mean + margin >= best.mean - Number(best.margin),
    );
    return `${names[best.strategy]} leads on ${workload}${isClose ? ' (not beyond the noise)' : ''}`;
  });
  return `In measured throughput with ${sharing} sharing and ${clients} at once, ${leads.join(', ')}.`;
}
