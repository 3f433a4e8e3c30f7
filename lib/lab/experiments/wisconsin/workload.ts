/** The 19 queries of Tables 3 to 6 in DeWitt et al., "The Gamma Database Machine Project" (1990), in their order. */

export interface WisconsinTables {
  /** Without indexes. */
  readonly a: string;
  readonly b: string;
  readonly bprime: string;
  /** With a clustered index on unique1, and a non-clustered one on unique2 wherever the paper has it. */
  readonly indexed: string;
  readonly result: string;
}

export interface WisconsinQuery {
  readonly name: string;
  /** Runs once, before the first run. */
  readonly setup?: string;
  /** `key` is a value of unique1 and of unique2, and another for each run. */
  sql(key: number): string;
  /** Is not timed. */
  undo?(key: number): string;
  readonly resultRows: number;
}

/** Gamma's timings show none of these optimisations, and the paper says which access path each query takes. */
export const PAPER_SETTINGS = `SET bit_filters = off; SET segment_skipping = off; SET broadcast_joins = off;
  SET join_algorithm = hybrid; SET access_path = index`;

/**
 * The Wisconsin rows that fit one of Gamma's nodes' hash tables. Section 6.3 gives two figures. In Table 4, the 30 nodes
 * hold half of 1,000,000 rows. In the speedup and scaleup experiments each node holds its 20,000 at once, and a tenth more
 * allows for an uneven hash.
 */
export const HASH_TABLE_ROWS = { timings: 500_000 / 30, scaling: 22_000 };
/** The join memory that one such row takes here, with its slots and its share of the write buffers. */
const JOIN_BYTES_PER_ROW = 325;

/** The paper's settings, and its hash-table memory on each of `nodes`. */
export function paperConditions(nodes: number, hashTableRows = HASH_TABLE_ROWS.timings): string {
  return `${PAPER_SETTINGS}; SET join_memory = '${Math.round(nodes * hashTableRows * JOIN_BYTES_PER_ROW)}'`;
}

export function creationOf({ a, b, bprime, indexed }: WisconsinTables, rows: number): string[] {
  const create = (table: string, where = 'true'): string =>
    `CREATE TABLE ${table} WITH (decluster = 'hash(unique1)') AS SELECT * FROM wisconsin(${rows}) WHERE ${where}`;
  return [
    create(a),
    create(b),
    create(bprime, `unique2 < ${Math.floor(rows / 10)}`),
    `${create(indexed)}; CREATE INDEX ON ${indexed} (unique1) WITH (clustered)`,
  ];
}

export function queriesOf(tables: WisconsinTables, rows: number, columns: readonly string[]): WisconsinQuery[] {
  const { a, b, bprime, indexed, result } = tables;
  const [hundredth, tenth] = [Math.floor(rows / 100), Math.floor(rows / 10)];
  const secondary = `CREATE INDEX ${indexed}_unique2 ON ${indexed} (unique2)`;

  const stored = (name: string, query: string, resultRows: number): WisconsinQuery => ({
    name,
    sql: () => `CREATE TABLE ${result} AS ${query}`,
    undo: () => `DROP TABLE ${result}`,
    resultRows,
  });
  const selection = (name: string, table: string, column: string, count: number): WisconsinQuery =>
    stored(name, `SELECT * FROM ${table} WHERE ${column} >= ${tenth} AND ${column} < ${tenth + count}`, count);
  const join = (name: string, inner: string, key: string): WisconsinQuery => {
    const both = `a.*, ${columns.map((column) => `b.${column} AS b_${column}`).join(', ')}`;
    const where = inner === b ? ` WHERE b.${key} < ${tenth}` : '';
    return stored(name, `SELECT ${both} FROM ${a} a JOIN ${inner} b ON a.${key} = b.${key}${where}`, tenth);
  };
  const append = (name: string, table: string): WisconsinQuery => ({
    name,
    sql(key) {
      const values = columns.map((column) => (column.startsWith('string') ? "repeat('x', 52)" : rows + key));
      return `INSERT INTO ${table} VALUES (${values.join(', ')})`;
    },
    undo: (key) => `DELETE FROM ${table} WHERE unique1 = ${rows + key}`,
    resultRows: 1,
  });
  const modification = (name: string, column: string, by: string): WisconsinQuery => ({
    name,
    sql: (key) => `UPDATE ${indexed} SET ${column} = ${column} + ${rows} WHERE ${by} = ${key}`,
    undo: (key) =>
      `UPDATE ${indexed} SET ${column} = ${column} - ${rows} WHERE ${by} = ${column === by ? rows + key : key}`,
    resultRows: 1,
  });

  return [
    selection('select-1pct', a, 'unique1', hundredth),
    selection('select-10pct', a, 'unique1', tenth),
    selection('select-1pct-clustered', indexed, 'unique1', hundredth),
    selection('select-10pct-clustered', indexed, 'unique1', tenth),
    { ...selection('select-1pct-nonclustered', indexed, 'unique2', hundredth), setup: secondary },
    { name: 'select-one-clustered', sql: (key) => `SELECT * FROM ${indexed} WHERE unique1 = ${key}`, resultRows: 1 },
    join('join-abprime', bprime, 'unique2'),
    join('join-aselb', b, 'unique2'),
    join('join-abprime-local', bprime, 'unique1'),
    join('join-aselb-local', b, 'unique1'),
    stored('aggregate-scalar', `SELECT min(unique3) FROM ${a}`, 1),
    stored('aggregate-min-20', `SELECT twenty, min(unique3) FROM ${a} GROUP BY twenty`, 20),
    stored('aggregate-sum-20', `SELECT twenty, sum(unique3) FROM ${a} GROUP BY twenty`, 20),
    append('append-no-index', a),
    { ...append('append-one-index', indexed), setup: `DROP INDEX ${indexed}_unique2` },
    {
      name: 'delete-one',
      sql: (key) => `DELETE FROM ${indexed} WHERE unique1 = ${key}`,
      undo: (key) => `INSERT INTO ${indexed} SELECT * FROM ${a} WHERE unique1 = ${key}`,
      resultRows: 1,
    },
    { ...modification('modify-partition-key', 'unique1', 'unique1'), setup: secondary },
    modification('modify-plain', 'oddonepercent', 'unique1'),
    modification('modify-indexed', 'unique2', 'unique2'),
  ];
}
