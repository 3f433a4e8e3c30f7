/** What an experiment can learn about its machine through SQL. */
import { randomUUID } from 'node:crypto';
import type { Database } from '../../index.js';

export interface Machine {
  readonly nodes: number;
  /** Those that are up. */
  readonly disks: number;
}

/** A name that no user's table has. */
export function scratchName(experiment: string): string {
  return `${experiment}_${randomUUID().slice(0, 8)}`;
}

export async function downNodesOf(db: Database): Promise<number[]> {
  return (await db.query("SELECT node FROM gamma_nodes WHERE state = 'down' ORDER BY node")).arrays().map(Number);
}

/** No system table lists the disks, but a new table has a fragment on each. */
export async function describeMachine(db: Database): Promise<Machine> {
  const nodes = (await db.query('SELECT * FROM gamma_nodes')).rowCount;
  const table = scratchName('disks');
  await db.exec(`CREATE TABLE ${table} (id INTEGER) WITH (replicas = 1)`);
  try {
    return { nodes, disks: (await db.query('SELECT * FROM gamma_fragments WHERE table_name = $1', [table])).rowCount };
  } finally {
    await db.exec(`DROP TABLE ${table}`);
  }
}
