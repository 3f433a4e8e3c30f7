/**
 * Compares the declustering strategies as the number of concurrent clients grows. Every strategy is asked the same
 * sequences of queries. The times of a trial are withheld if any of its answers has the wrong number of rows.
 */

import type { Connection, Database } from '../../../index.js';
import { randomBelow, randomSource } from '../../../random.js';
import type { MetricsOf } from '../../baseline/metrics.js';
import { type Batch, type Batching, type Client, runBatches } from '../../method/closed-loop.js';
import { type Estimate, estimateOf, sumOf } from '../../method/confidence.js';
import { describeMachine, type Machine, scratchName } from '../../method/machine.js';
import { halfNormalChances, sampleIndex } from '../../method/sampling.js';
import { describeEnvironment, type Findings, type Progress } from '../../method/timing.js';
import { DeclusteringModel, type Predicted } from './model.js';
import type { Prediction } from './queueing.js';
import {
  creationOf,
  layoutOf,
  type Sharing,
  SIGMAS,
  type Strategy,
  settingsOf,
  sqlOf,
  usualFragmentRows,
  WORKLOAD_BY_NAME,
  type WorkloadName,
  wrongCount,
} from './workload.js';

const WARM_UP_BATCHES = 2;
const FIRST_WARM_UPS = 8;

export interface DeclusteringSettings extends Batching {
  readonly strategies: readonly Strategy[];
  readonly workloads: readonly WorkloadName[];
  readonly sharing: readonly Sharing[];
  readonly clients: readonly number[];
  /** How many identical tables there are, and the rows of each. */
  readonly relations: number;
  readonly rows: number;
  /** The capacity of a grid's cell. */
  readonly fragmentRows?: number;
  readonly seed: number;
  /** The database's model, if it has one, and how many of that machine's processors run schedulers. */
  readonly modeling?: { readonly model: string; readonly schedulers: number };
}

interface Trial {
  readonly workload: WorkloadName;
  readonly sharing: Sharing;
  readonly clients: number;
  readonly strategy: Strategy;
}

/** The estimates are null when an answer was wrong. */
export interface DeclusteringOutcome extends Trial {
  readonly queriesPerSecond: Estimate | null;
  readonly responseMs: Estimate | null;
  readonly nodesPerQuery: number;
  /** The queries answered in the timed batches. */
  readonly queries: number;
  /** Under a model, unless an answer was wrong. */
  readonly modeled?: Prediction;
}

export const METRICS: MetricsOf<DeclusteringOutcome> = {
  caseFields: ['workload', 'sharing', 'clients', 'strategy'],
  figures: [
    { kind: 'estimate', path: 'queriesPerSecond', better: 'higher' },
    { kind: 'estimate', path: 'responseMs', better: 'lower' },
    { kind: 'estimate', path: 'modeled.queriesPerSecond', better: 'higher', isModeled: true },
    { kind: 'estimate', path: 'modeled.responseMs', better: 'lower', isModeled: true },
  ],
};

type FullSettings = DeclusteringSettings & Machine & { readonly fragmentRows: number };
export type DeclusteringFindings = Findings<FullSettings, DeclusteringOutcome>;

function outcomeOf(trial: Trial, batches: readonly Batch[], isTrusted: boolean): DeclusteringOutcome {
  const estimate = (figure: (batch: Batch) => number): Estimate | null =>
    isTrusted ? estimateOf(batches.map(figure)) : null;
  const queries = sumOf(batches.map((batch) => batch.queries));
  return {
    ...trial,
    queriesPerSecond: estimate((batch) => (1000 * batch.queries) / batch.elapsedMs),
    responseMs: estimate((batch) => batch.responseMs / batch.queries),
    nodesPerQuery: sumOf(batches.map(({ nodesUsed }) => nodesUsed)) / queries,
    queries,
  };
}

class Experiment {
  readonly results: DeclusteringOutcome[] = [];
  readonly notes: string[] = [];
  private readonly db: Database;
  private readonly settings: FullSettings;
  private readonly progress: Progress;
  private readonly tablesByLayout = new Map<string, string[]>();
  private readonly model: DeclusteringModel | undefined;

  constructor(db: Database, settings: FullSettings, progress: Progress) {
    this.db = db;
    this.settings = settings;
    this.progress = progress;
    this.model = settings.modeling && new DeclusteringModel(db, { ...settings, ...settings.modeling });
  }

  /** The trials that are to be compared follow one another closely, so that a slowdown of the computer affects them equally. */
  async run(workload: WorkloadName): Promise<void> {
    const { strategies, sharing: sharings, clients: clientCounts, batchMs, runs } = this.settings;
    await this.keepOnly(strategies.map((strategy) => this.layoutFor({ strategy, workload })));
    for (const strategy of strategies) await this.create(this.layoutFor({ strategy, workload }));
    const predictions = await this.predict(workload);
    // Otherwise the first trials would pay for reading the pages in, and the very first for most of V8's optimising.
    const faults = new Map<Strategy, string>();
    for (let round = this.results.length === 0 ? FIRST_WARM_UPS : 1; round > 0; round--)
      for (const strategy of strategies) {
        const trial = { workload, sharing: 'low', clients: Math.max(...clientCounts), strategy } as const;
        const { fault } = await this.measure(trial, { runs: WARM_UP_BATCHES, batchMs });
        if (fault !== undefined) faults.set(strategy, fault);
      }
    for (const clients of clientCounts)
      for (const sharing of sharings)
        for (const strategy of strategies) {
          const trial = { workload, sharing, clients, strategy };
          const predicted = predictions.get(`${strategy} ${clients}`);
          const { batches, fault = faults.get(strategy) ?? predicted?.fault } = await this.measure(trial, {
            runs,
            batchMs,
          });
          const modeled = fault === undefined && predicted ? { modeled: predicted.prediction } : {};
          this.results.push({ ...outcomeOf(trial, batches, fault === undefined), ...modeled });
          if (fault !== undefined) this.notes.push(`${nameOf(trial)}: the times are withheld, because ${fault}.`);
        }
  }

  /** Workloads share tables where they can, and no more are stored than one workload needs. */
  async keepOnly(layouts: readonly string[]): Promise<void> {
    for (const [layout, tables] of this.tablesByLayout) {
      if (layouts.includes(layout)) continue;
      await this.db.exec(`DROP TABLE IF EXISTS ${tables.join(', ')}`);
      this.tablesByLayout.delete(layout);
    }
  }

  /** The tables are identical and the model keeps no page between queries, so one table stands for all, at any sharing. */
  private async predict(workload: WorkloadName): Promise<Map<string, Predicted>> {
    const predictions = new Map<string, Predicted>();
    if (!this.model) return predictions;
    for (const strategy of this.settings.strategies) {
      const [table] = this.tablesByLayout.get(this.layoutFor({ strategy, workload })) as string[];
      const report = (): void => this.progress(`modelling ${workload}, ${strategy}`);
      for (const clients of this.settings.clients)
        predictions.set(
          `${strategy} ${clients}`,
          await this.model.predict(WORKLOAD_BY_NAME[workload], table, clients, report),
        );
    }
    return predictions;
  }

  private layoutFor({ strategy, workload }: Pick<Trial, 'strategy' | 'workload'>): string {
    return layoutOf(strategy, WORKLOAD_BY_NAME[workload], this.settings.fragmentRows);
  }

  private async create(layout: string): Promise<void> {
    if (this.tablesByLayout.has(layout)) return;
    const { relations, rows } = this.settings;
    const stem = scratchName('declustering');
    const tables = Array.from({ length: relations }, (_, i) => `${stem}_${i}`);
    this.tablesByLayout.set(layout, tables);
    for (const [i, table] of tables.entries()) {
      this.progress(`generating table ${i + 1} of ${relations} with ${layout}`);
      await this.db.exec(creationOf(table, layout, rows));
    }
  }

  private async measure(trial: Trial, batching: Batching): Promise<{ batches: Batch[]; fault?: string }> {
    const connections = Array.from({ length: trial.clients }, () => this.db.connect());
    const report = (): void => this.progress(nameOf(trial));
    let fault: string | undefined;
    const onFault = (found: string): void => {
      fault ??= found;
    };
    try {
      report();
      const clients: Client[] = [];
      for (const [stream, connection] of connections.entries())
        clients.push(await this.clientOf(trial, connection, stream, onFault));
      const batches = await runBatches(clients, batching, report);
      return { batches, fault };
    } finally {
      await Promise.all(connections.map((connection) => connection.close()));
    }
  }

  private async clientOf(
    trial: Trial,
    connection: Connection,
    stream: number,
    onFault: (fault: string) => void,
  ): Promise<Client> {
    const { rows, seed } = this.settings;
    const workload = WORKLOAD_BY_NAME[trial.workload];
    const { selections } = workload;
    const tables = this.tablesByLayout.get(this.layoutFor(trial)) as string[];
    const chances = halfNormalChances(tables.length, SIGMAS[trial.sharing]);
    const random = randomSource(seed, stream);
    await connection.exec(settingsOf(workload));
    const statements = await Promise.all(
      selections.map((selection) => Promise.all(tables.map((table) => connection.prepare(sqlOf(selection, table))))),
    );
    return async () => {
      const kind = randomBelow(random, selections.length);
      const statement = statements[kind][sampleIndex(random, chances)];
      const resultRows = selections[kind].resultRows(rows);
      const least = randomBelow(random, rows - resultRows + 1);
      const { rowCount, stats } = await statement.query([least, least + resultRows - 1]);
      if (rowCount !== resultRows) onFault(wrongCount(rowCount, resultRows));
      return stats.nodesUsed;
    };
  }
}

function nameOf({ workload, sharing, clients, strategy }: Trial): string {
  return `${workload}, ${sharing} sharing, ${clients} at once, ${strategy}`;
}

/** Leaves the database as it found it. */
export async function compareDeclusterings(
  db: Database,
  given: DeclusteringSettings,
  progress: Progress,
): Promise<DeclusteringFindings> {
  const machine = await describeMachine(db);
  const fragmentRows = given.fragmentRows ?? usualFragmentRows(given.rows, machine.disks);
  const settings = { ...given, fragmentRows, ...machine };
  const experiment = new Experiment(db, settings, progress);
  try {
    for (const workload of settings.workloads) await experiment.run(workload);
  } finally {
    await experiment.keepOnly([]);
  }
  const { results, notes } = experiment;
  return { experiment: 'declustering', settings, environment: describeEnvironment(), results, notes };
}
