/** The two tables of the join experiment, and the query over them. */
import { type Database, emitWarnings, GammaError } from '../../../index.js';
import { quoteName } from '../../method/sql-text.js';
import type { Progress } from '../../method/timing.js';

export interface JoinFiles {
  readonly build: string;
  readonly probe: string;
  /** The key column in each. */
  readonly buildKey: string;
  readonly probeKey: string;
}

export interface InputSettings {
  /** The size of A. Bprime is a tenth of it. */
  readonly rows?: number;
  readonly files?: JoinFiles;
  /** The share of A's rows that are given one and the same key. */
  readonly skew: number;
  /** The same for Bprime. */
  readonly buildSkew?: number;
  /** Whether both tables are declustered on their key, so that no row need move. */
  readonly isLocal?: boolean;
}

export interface Inputs {
  readonly buildRows: number;
  readonly probeRows: number;
  readonly sql: string;
}

const declusteringOn = (key: string, { isLocal }: InputSettings): string =>
  isLocal ? `hash(${quoteName(key)})` : 'round_robin';

async function createWisconsin(
  db: Database,
  [build, probe]: readonly string[],
  settings: InputSettings,
  progress: Progress,
): Promise<number[]> {
  const { rows = 0, skew, buildSkew = 0 } = settings;
  const { columns } = await db.query('SELECT * FROM wisconsin(0)');
  // The first row of B is in Bprime, so its key is one that matches.
  const [[hotKey]] = (await db.query('SELECT unique1 FROM wisconsin($1) WHERE unique2 = 0', [rows])).arrays();
  const create = async (table: string, rowCount: number, share: number, chooser: string): Promise<number> => {
    const skewed = columns.map(({ name }) =>
      name === 'unique1' ? `CASE WHEN ${chooser} < $3 THEN $4 ELSE unique1 END AS unique1` : name,
    );
    const created = await db.query(
      `CREATE TABLE ${table} WITH (decluster = '${declusteringOn('unique1', settings)}')
       AS SELECT ${skewed.join(', ')} FROM wisconsin($1) WHERE unique2 < $2`,
      [rows, rowCount, Math.round(rowCount * share), hotKey],
    );
    return created.rowCount;
  };
  progress(`generating A, ${rows} rows`);
  const probeRows = await create(probe, rows, skew, 'unique1');
  progress('generating Bprime');
  return [await create(build, Math.ceil(rows / 10), buildSkew, 'unique2'), probeRows];
}

/** Unless the join is local, both tables are declustered round-robin, so both must be redistributed. The checksum reads every column of every pair. */
export async function createInputs(
  db: Database,
  tables: readonly string[],
  settings: InputSettings,
  progress: Progress,
): Promise<Inputs> {
  const { files } = settings;
  const keys = [files?.buildKey ?? 'unique1', files?.probeKey ?? 'unique1'];
  const counts: number[] = files ? [] : await createWisconsin(db, tables, settings, progress);
  for (const [side, file] of (files ? [files.build, files.probe] : []).entries()) {
    progress(`loading ${file}`);
    const loaded = await db.load(tables[side], file, { decluster: declusteringOn(keys[side], settings) });
    emitWarnings(loaded.files);
    counts.push(loaded.rowCount);
  }
  const sides: string[][] = [];
  for (const [side, table] of tables.entries()) {
    const names = (await db.query(`SELECT * FROM ${table} LIMIT 0`)).columns.map(({ name }) => name);
    if (!names.some((name) => name.toLowerCase() === keys[side].toLowerCase())) {
      throw new GammaError(
        '42703',
        `'${side ? files?.probe : files?.build}' has no column "${keys[side]}"; it has ${names.join(', ')}`,
      );
    }
    sides.push(names.map((name) => `${table}.${quoteName(name)}`));
  }
  const [build, probe] = tables;
  const condition = `${probe}.${quoteName(keys[1])} = ${build}.${quoteName(keys[0])}`;
  return {
    buildRows: counts[0],
    probeRows: counts[1],
    sql: `SELECT count(*), sum(hash(${sides.flat().join(', ')})) FROM ${probe} JOIN ${build} ON ${condition}`,
  };
}
