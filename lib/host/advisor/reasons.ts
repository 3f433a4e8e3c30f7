/** Says in plain words why the recommendation is what it is. */
import { placingColumns, rowCountOf, type Table } from '../../catalog/schema.js';
import { type Degree, delayMs, type QueryType, weightedMean } from './parallelism.js';
import { bestOf, joinsInPlace, type Outcome } from './simulation.js';
import { declusterText } from './statement.js';

export interface Findings {
  readonly table: Table;
  readonly types: readonly QueryType[];
  readonly diskCount: number;
  readonly isCold: boolean;
  readonly degree: Degree;
  readonly outcomes: readonly Outcome[];
  readonly best: Outcome;
  readonly hash: Outcome;
  readonly range: Outcome;
  readonly current: Outcome;
}

const figure = (value: number): string => value.toLocaleString('en-US', { maximumFractionDigits: 1 });
const counted = (count: number, one: string): string => `${figure(count)} ${one}${figure(count) === '1' ? '' : 's'}`;
const percent = (share: number): string => (share < 0.001 ? 'under 0.1%' : `${figure(100 * share)}%`);
const nameOf = ({ declustering }: Outcome, { table }: Findings): string => declusterText(declustering, table);
const dimensionsOf = ({ declustering }: Outcome): number =>
  declustering.method === 'grid' ? declustering.columns.length : 0;
const selects = (types: readonly QueryType[]): boolean => types.some(({ restrictions }) => restrictions.length > 0);

function aboutWorkload({ table, types }: Findings): string {
  if (types.length === 0) return 'Nothing searches the table, and new rows cost the same wherever they go.';
  const uses = new Map<string, number>();
  for (const { restrictions, share } of types) {
    const ways = restrictions.map(
      ({ column, isRange }) => `${isRange ? 'a range' : 'value'} of ${table.columns[column].name}`,
    );
    const use = ways.length > 0 ? `select by ${ways.join(' and ')}` : 'look at every row';
    uses.set(use, (uses.get(use) ?? 0) + share);
  }
  const commonest = [...uses].sort((left, right) => right[1] - left[1]).slice(0, 4);
  return `Of the queries, ${commonest.map(([use, share]) => `${percent(share)} ${use}`).join(', ')}.`;
}

function aboutDegree({ table, diskCount, isCold, degree: { degree, by } }: Findings): string {
  const disks =
    degree === diskCount && degree > 1 ? `all ${degree} disks` : `${degree} of ${counted(diskCount, 'disk')}`;
  const rows = counted(rowCountOf(table), 'row');
  if (rowCountOf(table) === 0) return 'The table is empty, so one disk is enough. Ask again once it has its rows.';
  if (diskCount === 1) return 'There is only one disk, so every declustering comes to the same.';
  if (by === 'work') return `It has only ${rows}, but its longest queries are worth spreading over ${disks}.`;
  if (degree === diskCount) return `With ${rows}, the table is large enough for ${disks}.`;
  return isCold
    ? `The table is cold, with under 1% of the recorded accesses, so its ${rows} are kept on ${disks}.`
    : `The table is small, so it is kept on ${disks}: for ${rows}, more nodes would cost more to start than they save.`;
}

function aboutChoice(findings: Findings): string[] {
  const { types, best, hash, range } = findings;
  const { declustering, nodesPerQuery } = best;
  if (best.degree === 1 || types.length === 0) return [];
  const name = nameOf(best, findings);
  if (declustering.method === 'round_robin')
    return ['No column would clearly serve these queries better than round_robin, which spreads the rows most evenly.'];
  const others = [hash, range]
    .filter((other) => other !== best)
    .map((other) => `${figure(other.nodesPerQuery)} with ${nameOf(other, findings)}`);
  const comparison = `With ${name} a query uses ${counted(nodesPerQuery, 'node')}, against ${others.join(' and ')}.`;
  const reasons = selects(types) ? [comparison] : [];
  const inPlace = weightedMean(types, (type) => Number(joinsInPlace(declustering, type)));
  if (inPlace > 0) reasons.push(`${percent(inPlace)} of the queries join on that key, so its rows need not move.`);
  if (declustering.method === 'grid') {
    const { fragmentRows = 0, idealNodes } = declustering;
    const ideal = `${idealNodes.join(' and ')} ${String(idealNodes) === '1' ? 'node' : 'nodes'}`;
    reasons.push(`The grid has fragments of ${counted(fragmentRows, 'row')}, for queries that run best on ${ideal}.`);
  }
  return reasons;
}

function aboutGrids(findings: Findings): string[] {
  const { types, best, outcomes } = findings;
  if (placingColumns(best.declustering).length === 0 || dimensionsOf(best) > 1) return [];
  const grids = outcomes.filter((outcome) => dimensionsOf(outcome) > 1);
  if (grids.length === 0)
    return selects(types) && dimensionsOf(best) === 0
      ? ['One dimension beats a grid here: the queries select by only one column.']
      : [];
  const grid = bestOf(grids);
  const flaw =
    grid.nodesPerQuery < 0.9 * best.nodesPerQuery && grid.imbalance > best.imbalance
      ? `fill its fullest disk to ${figure(grid.imbalance)} times the average`
      : `use ${counted(grid.nodesPerQuery, 'node')} a query, which is no clear gain`;
  return [`One dimension beats a grid here: ${nameOf(grid, findings)} would ${flaw}.`];
}

/** Why a declustering that starts no more nodes was passed over. */
function aboutRivals(findings: Findings): string[] {
  const { types, best, hash, range } = findings;
  return [hash, range]
    .filter((rival) => rival !== best && rival.nodesPerQuery <= best.nodesPerQuery && selects(types))
    .flatMap((rival) => {
      const start = `${nameOf(rival, findings)} would use ${counted(rival.nodesPerQuery, 'node')}, but`;
      if (rival.imbalance > 1.1 * best.imbalance)
        return [`${start} its fullest disk would have ${figure(rival.imbalance)} times the average.`];
      const delay = weightedMean(types, (type, i) => delayMs(type, rival.nodes[i]) - delayMs(type, best.nodes[i]));
      return delay >= 1
        ? [`${start} that is too few for the long queries, which adds ${figure(delay)} ms on average.`]
        : [];
    });
}

function aboutPresent(findings: Findings): string[] {
  const { best, current, types } = findings;
  const name = nameOf(current, findings);
  if (name === nameOf(best, findings) && current.degree === best.degree && current.cost <= 1.1 * best.cost)
    return ['The table is placed like this already, so there is nothing to change.'];
  const placed = `${name} on ${counted(current.degree, 'disk')}`;
  return types.length > 0 ? [`As it is now, ${placed}, a query uses ${counted(current.nodesPerQuery, 'node')}.`] : [];
}

export function reasonsFor(findings: Findings): string[] {
  return [aboutWorkload, aboutChoice, aboutGrids, aboutRivals, aboutDegree, aboutPresent].flatMap((say) =>
    say(findings),
  );
}
