/**
 * What is compared. A suite has statements that make its tables in either engine, queries, and targets for our time ÷ DuckDB's.
 * A query with a large answer, or none, has a `check` that stands for it. One that stores its answer names the table as `into`.
 */
import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { creating, WIDE_ROW_BYTES } from '../tables.js';
import { sqlText } from './duckdb.js';

export const counted = (count) => (count >= 1e6 ? `${count / 1e6}M` : `${count / 1e3}K`);
const KEY_KINDS = { dense: ['dense'], sparse: ['sparse'], text: ['name'], 'two columns': ['high', 'low'] };

/** Needs both payloads of every pair. A plain sum of them would need 128 bits, and cost more than the faster joins do. */
const paired = (probe, build) => `sum(CAST(${probe} < ${build} AS INTEGER))`;

/** The most that the geometric means of each measure, and the worst case of runs 2 and 3, may be. */
export const TARGETS = {
  joins: { first: 0.8, next: 0.5, worst: 1.25, warm: 0.67 },
  memory: { first: 0.8, next: 0.6, worst: 1.25, warm: 0.67 },
  aggregation: { first: 1.2, next: 0.7, worst: 1.5, warm: 0.9 },
  h2o: { first: 1.2, next: 0.7, worst: 1.5 },
  scans: { first: 1.2, next: 0.7, worst: 1.5, warm: 1 },
  tpch: { first: 1.25, next: 0.75, worst: 1.5, warm: 1.5 },
  load: { warm: 0.8 },
};

export function joinSuite(rows) {
  const [large, medium, small] = [rows, rows / 10, rows / 1000].map(counted);
  const on = (kind) => KEY_KINDS[kind].map((column) => `p.${column} = b.${column}`).join(' AND ');
  const inner = (size, matching, probe, build, kind) => ({
    name: `${large} × ${size}, ${kind}, ${matching}`,
    sql: `SELECT count(*), ${paired('p.payload', 'b.payload')} FROM ${probe} p JOIN ${build} b ON ${on(kind)}`,
    shape: { probe, build, keys: KEY_KINDS[kind] },
  });
  const everyKind = (...given) => Object.keys(KEY_KINDS).map((kind) => inner(...given, kind));
  const exists = (name, test) => ({
    name: `${large} × ${medium}, ${name}`,
    sql: `SELECT count(*), max(payload) FROM a p WHERE ${test} (SELECT 1 FROM tenth b WHERE ${on('sparse')})`,
  });
  return {
    name: 'joins',
    setup: creating(rows, ['a', 'b', 'tenth', 'facts', 'parents', 'visits', 'few', 'skewed', 'full_a', 'full_bprime']),
    queries: [
      inner(small, '100%', 'visits', 'few', 'dense'),
      inner(small, '10%', 'visits', 'few', 'sparse'),
      ...everyKind(medium, '10%', 'a', 'tenth'),
      ...everyKind(medium, '100%', 'facts', 'parents'),
      ...everyKind(large, '100%', 'a', 'b'),
      {
        name: `${large} × ${medium}, left`,
        sql: `SELECT count(b.payload), ${paired('p.payload', 'coalesce(b.payload, 0)')} FROM a p LEFT JOIN tenth b ON ${on('sparse')}`,
      },
      exists('semi', 'EXISTS'),
      exists('anti', 'NOT EXISTS'),
      inner(medium, 'Zipf', 'skewed', 'parents', 'sparse'),
      {
        name: 'joinABprime, stored',
        into: 'joined',
        sql: 'CREATE TABLE joined AS SELECT * FROM full_a JOIN full_bprime ON a_unique1 = b_unique1',
        check: 'SELECT count(*), sum(a_unique2), sum(b_unique2), max(a_string2), min(b_string2) FROM joined',
      },
    ],
  };
}

/** Both engines are opened with each query's `memory`. */
export function memorySuite(rows) {
  const sums = [0, 1, 2, 3, 4].map((i) => paired(`p.c${i}`, `b.c${(i + 1) % 5}`));
  return {
    name: 'memory',
    setup: creating(rows, ['wide_a', 'wide_b']),
    queries: [2, 4, 8].map((share) => ({
      name: `${counted(rows)} × ${counted(rows)} in 1/${share} of the build side`,
      memory: (rows * WIDE_ROW_BYTES) / share,
      sql: `SELECT count(*), ${sums.join(', ')} FROM wide_a p JOIN wide_b b ON p.sparse = b.sparse`,
    })),
  };
}

export function aggregationSuite(rows) {
  const grouped = (size, kind, keys) => ({
    name: `${size} groups, ${kind}`,
    sql: `SELECT count(*), max(n), sum(total), max(total)
      FROM (SELECT count(*) AS n, sum(v) AS total FROM groups GROUP BY ${keys.join(', ')}) AS t`,
    shape: { table: 'groups', keys },
  });
  const everyKind = (size, integer, text, several) => [
    grouped(size, 'integer', [integer]),
    grouped(size, 'text', [text]),
    grouped(size, 'two columns', several),
  ];
  return {
    name: 'aggregation',
    setup: creating(rows, ['groups']),
    queries: [
      { name: '1 group', sql: 'SELECT count(*), sum(v), min(dense), max(sparse), avg(low) FROM groups' },
      ...everyKind(100, 'small', 'small_name', ['small_high', 'digit']),
      ...everyKind(counted(rows / 100), 'medium', 'medium_name', ['medium_high', 'digit']),
      ...everyKind(counted(rows), 'dense', 'name', ['high', 'low']),
      { name: `count distinct, ${counted(rows / 100)}`, sql: 'SELECT count(DISTINCT medium) FROM groups' },
      { name: `count distinct, ${counted(rows)}`, sql: 'SELECT count(DISTINCT sparse) FROM groups' },
    ],
  };
}

/** The groupings of the H2O benchmark that need only the five basic aggregates, under its numbers. Each stores its answer. */
export function h2oSuite(rows) {
  const middles = { id1: "'id050'", id3: `'id${String(rows / 200).padStart(10, '0')}'`, id4: 50, id6: rows / 200 };
  const grouped = (name, keys, aggregates) => {
    const columns = aggregates.map((aggregate, i) => `${aggregate} AS a${i}`);
    // The sums over half of the keys show a value that is stored under the wrong key.
    const sums = aggregates.map((_, i) => `sum(a${i}), sum(CASE WHEN ${keys[0]} < ${middles[keys[0]]} THEN a${i} END)`);
    return {
      name,
      into: 'answer',
      sql: `CREATE TABLE answer AS SELECT ${[...keys, ...columns].join(', ')} FROM h2o GROUP BY ${keys.join(', ')}`,
      check: `SELECT count(*), ${[...keys.map((key) => `max(${key})`), ...sums].join(', ')} FROM answer`,
    };
  };
  const medium = counted(rows / 100);
  return {
    name: 'h2o',
    setup: creating(rows, ['h2o']),
    queries: [
      grouped('q1: 100 groups, text', ['id1'], ['sum(v1)']),
      grouped('q2: 10K groups, two texts', ['id1', 'id2'], ['sum(v1)']),
      grouped(`q3: ${medium} groups, text, sum and mean`, ['id3'], ['sum(v1)', 'avg(v3)']),
      grouped('q4: 100 groups, integer, three means', ['id4'], ['avg(v1)', 'avg(v2)', 'avg(v3)']),
      grouped(`q5: ${medium} groups, integer, three sums`, ['id6'], ['sum(v1)', 'sum(v2)', 'sum(v3)']),
      grouped(`q7: ${medium} groups, text, range`, ['id3'], ['max(v1) - min(v2)']),
      grouped(
        `q10: ${counted(rows)} groups, six keys`,
        ['id1', 'id2', 'id3', 'id4', 'id5', 'id6'],
        ['sum(v3)', 'count(*)'],
      ),
    ],
  };
}

export function scanSuite(rows) {
  const selection = (name, condition) => {
    const sql = `SELECT dense, sparse, name, payload FROM a WHERE ${condition}`;
    return { name, sql, check: `SELECT count(*), sum(dense), max(sparse), max(name), min(payload) FROM (${sql}) AS t` };
  };
  const sorted = 'SELECT sparse, dense, payload FROM a ORDER BY sparse';
  return {
    name: 'scans',
    setup: creating(rows, ['a']),
    queries: [
      selection('1% selection', `dense < ${rows / 100}`),
      selection('10% selection', `dense < ${rows / 10}`),
      selection('LIKE', "name LIKE '%1234%'"),
      { name: 'top 100', sql: 'SELECT * FROM a ORDER BY sparse DESC LIMIT 100' },
      { name: 'full sort', sql: sorted, check: `${sorted} OFFSET ${rows - 1000}` },
    ],
  };
}

/** A folder with schema.sql, tables/*.csv or tables/*.parquet, and queries/*.sql. */
export function folderSuite(name, folder) {
  const files = (kind) =>
    readdirSync(join(folder, kind))
      .sort()
      .map((file) => join(folder, kind, file));
  return {
    name,
    setup: [
      readFileSync(join(folder, 'schema.sql'), 'utf8'),
      ...files('tables').map((file) =>
        file.endsWith('.parquet')
          ? `INSERT INTO ${basename(file, '.parquet')} SELECT * FROM read_parquet(${sqlText(file)})`
          : `COPY ${basename(file, '.csv')} FROM ${sqlText(file)} (FORMAT csv, HEADER true)`,
      ),
    ],
    queries: files('queries').map((file) => ({ name: basename(file, '.sql'), sql: readFileSync(file, 'utf8') })),
  };
}

/** Writes the suite derived from TPC-H with the tool that lies beside the corpus. */
export function writeTpch(corpus, folder, copies) {
  execFileSync(process.execPath, [join(corpus, '..', 'tools', 'scale-tpch.mjs'), folder, String(copies), 'csv'], {
    stdio: 'ignore',
  });
  return folder;
}
