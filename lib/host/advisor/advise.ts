/**
 * The declustering advisor. It learns how a table is searched and what that costs, chooses a degree, and then compares
 * declusterings on a sample by the nodes that the optimizer would start.
 */
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Catalog } from '../../catalog/catalog.js';
import { isReplicated } from '../../catalog/copies.js';
import { placingColumns, rowCountOf, type Table } from '../../catalog/schema.js';
import { GammaError, invalidValue, SqlState } from '../../error.js';
import { suggestion } from '../../sql/binder.js';
import type { CommitCoordinator } from '../commit/commit-coordinator.js';
import type { Heat } from '../heat/heat.js';
import type { Cluster } from '../machine/cluster.js';
import type { Advice, Candidate, WorkloadQuery } from './advice.js';
import { designsFor } from './designs.js';
import { chooseDegree, typesOf } from './parallelism.js';
import { type Findings, reasonsFor } from './reasons.js';
import { TableSample } from './sample.js';
import { bestOf, type Outcome, Simulation } from './simulation.js';
import { alterStatement, declusterText } from './statement.js';
import { measureNodeCost, sampleColumns, type TrialContext } from './trials.js';
import { searchesOfHeat, searchesOfWorkload } from './workload.js';

/** A table with less than this share of all recorded accesses is cold. */
const COLD_SHARE = 0.01;

export interface AdvisorContext extends TrialContext {
  readonly commits: Pick<CommitCoordinator, 'catalog'>;
  readonly cluster: Cluster;
  readonly heat: Heat;
}

const rounded = (value: number, digits = 2): number => Number(value.toFixed(digits));

function storedTable(name: string, catalog: Catalog): Table {
  if (typeof name !== 'string') throw invalidValue("advise takes a table's name, and then perhaps a workload");
  const table = catalog.table(name);
  if (table) return table;
  const kind = catalog.kindOf(name);
  if (kind)
    throw new GammaError(
      SqlState.wrongObjectType,
      `"${name}" is ${kind === 'view' ? 'a view' : 'an index'}, not a table`,
    );
  const names = catalog.contents.tables.map((each) => each.name);
  throw new GammaError(SqlState.undefinedTable, `table "${name}" does not exist${suggestion(name, names)}`);
}

function isColdTable(table: Table, heat: Heat, catalog: Catalog): boolean {
  const accessesOf = ({ name }: Table): number => {
    const { reads = 0, writes = 0 } = heat.of(name)?.total ?? {};
    return reads + writes;
  };
  return accessesOf(table) < COLD_SHARE * catalog.contents.tables.reduce((sum, each) => sum + accessesOf(each), 0);
}

/** A table without backups can be placed only on disks that are up. */
function disksFor(table: Table, { machine: { diskCount }, health }: Cluster): number {
  const downCount = [...health.downNodes].filter((node) => node < diskCount).length;
  return isReplicated(table) ? diskCount : diskCount - downCount;
}

function adviceOf(findings: Findings): Omit<Advice, 'nodeCostMs' | 'source'> {
  const { table, types, outcomes, best } = findings;
  const candidateOf = ({ declustering, degree, nodesPerQuery, imbalance }: Outcome): Candidate => ({
    decluster: declusterText(declustering, table),
    degree,
    nodesPerQuery: rounded(nodesPerQuery),
    imbalance: rounded(imbalance),
  });
  const others = outcomes.filter((outcome) => outcome !== best).sort((left, right) => left.cost - right.cost);
  return {
    table: table.name,
    sql: alterStatement(table, best.declustering, best.degree),
    ...candidateOf(best),
    ...(best.declustering.method === 'grid' && { fragmentRows: best.declustering.fragmentRows }),
    reasons: reasonsFor(findings),
    hash: candidateOf(findings.hash),
    range: candidateOf(findings.range),
    current: candidateOf(findings.current),
    candidates: [best, ...others].map(candidateOf),
    queries: types.map(({ text, share, matchedRows, workMs, idealNodes }, i) => ({
      query: text,
      share,
      matchedRows: rounded(matchedRows),
      workMs: rounded(workMs, 3),
      idealNodes,
      expectedNodes: rounded(best.nodes[i]),
    })),
  };
}

export async function advise(
  name: string,
  workload: readonly WorkloadQuery[] | undefined,
  context: AdvisorContext,
): Promise<Advice> {
  const { session, commits, cluster, heat } = context;
  // Its trials would wait for that transaction's locks, and the transaction for the advice.
  if (session.transaction)
    throw new GammaError(SqlState.activeSqlTransaction, 'advise cannot run inside a transaction');
  const table = storedTable(name, commits.catalog);
  const source = workload === undefined ? 'heat' : 'workload';
  const searches =
    workload === undefined ? searchesOfHeat(heat.of(name), table) : await searchesOfWorkload(workload, table, context);
  const cost = await measureNodeCost(context);

  const [rowCount, diskCount] = [rowCountOf(table), disksFor(table, cluster)];
  const types = typesOf(searches, cost, diskCount);
  const isCold = source === 'heat' && isColdTable(table, heat, commits.catalog);
  const degree = chooseDegree(types, { rowCount, diskCount, isCold });
  const designs = designsFor(table, types, rowCount, degree.degree);

  const columns = new Set([
    ...[table.declustering, ...designs].flatMap(placingColumns),
    ...types.flatMap(({ restrictions }) => restrictions.map(({ column }) => column)),
  ]);
  const sample = new TableSample(await sampleColumns(table, [...columns], context), rowCount);
  const simulation = new Simulation(table, types, sample, cost.addedMs);
  const outcomes: Outcome[] = [];
  for (const design of designs) {
    // Other statements need the host's thread too.
    await nextTurn();
    outcomes.push(simulation.ofDesign(design, degree.degree));
  }
  const [hash, range] = ['hash', 'range'].map((method) =>
    bestOf(outcomes.filter(({ declustering }) => declustering.method === method)),
  );
  const best = bestOf(outcomes);
  const findings = {
    table,
    types,
    diskCount,
    isCold,
    degree,
    outcomes,
    best,
    hash,
    range,
    current: simulation.ofPresent(),
  };
  return { ...adviceOf(findings), nodeCostMs: rounded(cost.addedMs, 3), source };
}
