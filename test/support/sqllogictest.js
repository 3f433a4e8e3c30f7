/** A runner for SQLite's sqllogictest format. It answers to the engine name "postgresql". */
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { open } from '../../dist/index.js';
import { CORPUS } from './files.js';
import { openPostgres } from './postgres.js';

export function parseRecords(text) {
  const records = [];
  let block = [];
  for (const [index, raw] of [...text.split('\n'), ''].entries()) {
    const line = raw.replace(/\r$/, '');
    if (line.startsWith('#')) continue;
    if (line.trim() !== '') {
      block.push({ line, number: index + 1 });
      continue;
    }
    const lines = block.map((entry) => entry.line);
    const number = block[0]?.number;
    block = [];
    let skipped = false;
    while (/^(skipif|onlyif) /.test(lines[0] ?? '')) {
      const [word, engine] = lines.shift().split(/\s+/);
      skipped ||= (engine.toLowerCase() === 'postgresql') === (word === 'skipif');
    }
    const [kind, types, sort = 'nosort'] = lines.shift()?.split(/\s+/) ?? [];
    if (kind === 'halt' && !skipped) break;
    if (skipped || (kind !== 'query' && kind !== 'statement')) continue;
    const cut = lines.includes('----') ? lines.indexOf('----') : lines.length;
    records.push({ number, kind, types, sort, sql: lines.slice(0, cut).join('\n'), expected: lines.slice(cut + 1) });
  }
  return records;
}

function printed(value, letter) {
  if (value === null) return 'NULL';
  if (letter === 'T') return String(value).replace(/[^ -~]/g, '@') || '(empty)';
  if (letter === 'R')
    return Number(value)
      .toFixed(3)
      .replace(/^-(0\.000)$/, '$1');
  const whole =
    typeof value === 'string' || typeof value === 'bigint'
      ? (/^-?\d+/.exec(value)?.[0] ?? 0)
      : Math.trunc(Number(value));
  return String(BigInt.asIntN(32, BigInt(whole)));
}

const byBytes = (left, right) => Number(left > right) - Number(left < right);

/** What is wrong with the engine's answer to a record, or undefined. `run` gives a statement's rows as arrays. */
export async function faultIn({ kind, types, sort, sql, expected }, run) {
  let rows;
  try {
    rows = await run(sql);
  } catch (error) {
    return kind === 'statement' && types === 'error' ? undefined : `${error.code} ${error.message}`;
  }
  if (kind === 'statement') return types === 'error' ? 'it should have failed' : undefined;
  if (rows.some((row) => row.length !== types.length)) return 'the number of columns differs';
  const table = rows.map((row) => row.map((value, column) => printed(value, types[column])));
  if (sort === 'rowsort') table.sort((left, right) => byBytes(left.join('\0'), right.join('\0')));
  const values = sort === 'valuesort' ? table.flat().sort(byBytes) : table.flat();
  const digest = createHash('md5')
    .update(values.map((value) => `${value}\n`).join(''))
    .digest('hex');
  const actual = /values hashing to/.test(expected[0] ?? '')
    ? [`${values.length} values hashing to ${digest}`]
    : values;
  return actual.join('\n') === expected.join('\n')
    ? undefined
    : `expected ${expected.slice(0, 9)} but got ${actual.slice(0, 9)}`;
}

/** Runs a file of the corpus, or its first records. A record that PostgreSQL also gets wrong is excused. */
export async function faultsInFile(file, { nodes = 2, count = Infinity, settings = '' } = {}) {
  const db = await open({ nodes });
  await db.exec(settings);
  const records = parseRecords(readFileSync(join(CORPUS, 'sqllogictest', file), 'utf8')).slice(0, count);
  const failed = new Map();
  for (const record of records) {
    const fault = await faultIn(record, async (sql) => (await db.query(sql)).arrays());
    if (fault) failed.set(record, `line ${record.number}: ${fault}`);
  }
  const { faults } = await db.check();
  await db.close();
  const failedCount = failed.size;
  if (failedCount > 0) {
    const postgres = await openPostgres();
    for (const record of records.filter((record) => record.kind === 'statement' || failed.has(record)))
      if (await faultIn(record, postgres.query)) failed.delete(record);
    await postgres.close();
  }
  return { records: records.length, excused: failedCount - failed.size, faults: [...faults, ...failed.values()] };
}
