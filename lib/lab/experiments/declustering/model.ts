/** Predicts a workload's throughput on a modelled machine: runs a sample of its queries alone, and has the queueing model replay them. */
import type { Database, PreparedStatement } from '../../../index.js';
import { type RandomSource, randomBelow, randomSource } from '../../../random.js';
import { type Demand, type Prediction, simulateClients } from './queueing.js';
import { type Selection, settingsOf, sqlOf, type Workload, wrongCount } from './workload.js';

const SAMPLES_PER_DISK = 10;
/** Queries of a few rows on a few nodes are cheap, and it takes more of them to load the nodes evenly. */
const FEW_ROWS = 100;
const MORE_SAMPLES_PER_DISK = 100;

interface Sample {
  readonly demands: readonly Demand[];
  /** Says what was wrong with an answer. */
  readonly fault?: string;
}

/** Holds either a prediction or a fault. */
export interface Predicted {
  readonly prediction?: Prediction;
  readonly fault?: string;
}

interface ModelSettings {
  readonly rows: number;
  readonly disks: number;
  readonly schedulers: number;
  readonly seed: number;
}

export class DeclusteringModel {
  private readonly db: Database;
  private readonly settings: ModelSettings;
  private readonly samples = new Map<string, Sample>();

  constructor(db: Database, settings: ModelSettings) {
    this.db = db;
    this.settings = settings;
  }

  /** Workloads that ask the same of the same table share their samples. */
  async predict(workload: Workload, table: string, clients: number, onQuery: () => void): Promise<Predicted> {
    const kinds: (readonly Demand[])[] = [];
    for (const selection of workload.selections) {
      const key = [sqlOf(selection, table), selection.resultRows(this.settings.rows), workload.accessPath].join();
      const sample = this.samples.get(key) ?? (await this.sample(workload, selection, table, onQuery));
      this.samples.set(key, sample);
      if (sample.fault !== undefined) return { fault: sample.fault };
      kinds.push(sample.demands);
    }
    const anyOf = <T>(items: readonly T[], random: RandomSource): T => items[randomBelow(random, items.length)];
    return {
      prediction: simulateClients((random) => anyOf(anyOf(kinds, random), random), { ...this.settings, clients }),
    };
  }

  private async sample(workload: Workload, selection: Selection, table: string, onQuery: () => void): Promise<Sample> {
    const { rows, disks, seed } = this.settings;
    const resultRows = selection.resultRows(rows);
    const connection = this.db.connect();
    // One query starts in each of many equal stretches of the keys. A freer choice would make some node busier than it is.
    const take = async (statement: PreparedStatement, count: number): Promise<Sample> => {
      const random = randomSource(seed);
      const demands: Demand[] = [];
      for (let stretch = 0; stretch < count; stretch++) {
        onQuery();
        const least = Math.floor(((stretch + random()) / count) * (rows - resultRows + 1));
        const { rowCount, stats } = await statement.query([least, least + resultRows - 1]);
        if (rowCount !== resultRows) return { demands: [], fault: wrongCount(rowCount, resultRows) };
        const { modeledMs, modeled } = stats;
        if (modeledMs === undefined || !modeled) throw new Error('the database was opened without a model');
        demands.push({ aloneMs: modeledMs, hostMs: modeled.hostMs, nodes: modeled.nodes });
      }
      return { demands };
    };
    try {
      await connection.exec(settingsOf(workload));
      const statement = await connection.prepare(sqlOf(selection, table));
      const first = await take(statement, disks * SAMPLES_PER_DISK);
      const needsMore = resultRows <= FEW_ROWS && first.demands.some(({ nodes }) => nodes.length < disks);
      return needsMore ? await take(statement, disks * MORE_SAMPLES_PER_DISK) : first;
    } finally {
      await connection.close();
    }
  }
}
