/** Hive's partitioning: a folder named `name=value` gives that column to the rows of every file below it. */

import { sep } from 'node:path';
import { unescape as decodePercents } from 'node:querystring';
import { foldName } from '../../catalog/catalog.js';
import type { FileColumn, FilePart, FileSet } from '../../plan/files.js';
import { BIGINT, type Column, DATE, INTEGER, type SqlType, TEXT, TIMESTAMP } from '../../types/index.js';
import { columnNamed } from './column-names.js';

/** As Hive and Spark write it, and as DuckDB does. */
const NULL_VALUES = ['__HIVE_DEFAULT_PARTITION__', 'NULL'];

interface Partition {
  readonly name: string;
  readonly value: string | null;
}

/** By folded name. Of two folders with one name, the inner one counts. */
function partitionsOf(path: string): Map<string, Partition> {
  const partitions = new Map<string, Partition>();
  for (const folder of path.replaceAll(sep, '/').split('/').slice(0, -1)) {
    const [, written, value] = /^([^=]+)=(.*)$/s.exec(folder) ?? [];
    if (!written) continue;
    const name = decodePercents(written);
    partitions.set(foldName(name), { name, value: NULL_VALUES.includes(value) ? null : decodePercents(value) });
  }
  return partitions;
}

function isInteger(text: string, bits: number): boolean {
  return /^(0|-?[1-9]\d*)$/.test(text) && BigInt.asIntN(bits, BigInt(text)) === BigInt(text);
}

function isTimestamp(text: string): boolean {
  const iso = text.replace(' ', 'T');
  const isSpelled = /^(?!0000)\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d{1,6})?$/.test(iso);
  return isSpelled && new Date(`${iso}Z`).toJSON()?.slice(0, 19) === iso.slice(0, 19);
}

/** A column gets the first that holds every value as it is written, so 007 stays text. */
const TYPES: [SqlType, (text: string) => boolean][] = [
  [INTEGER, (text) => isInteger(text, 32)],
  [BIGINT, (text) => isInteger(text, 64)],
  [DATE, (text) => isTimestamp(`${text} 00:00:00`)],
  [TIMESTAMP, isTimestamp],
];

function typeOf(values: readonly (string | null)[]): SqlType {
  const given = values.filter((value) => value !== null);
  return (given.length > 0 && TYPES.find(([, fits]) => given.every(fits))?.[0]) || TEXT;
}

/** Adds the folders' columns after the files' own. Where both have a name, the files' column is the one that is read. */
export function withPartitions<Files extends Pick<FileSet, 'columns' | 'parts'>>(
  files: Files,
  isAllText: boolean,
): Files {
  const found = files.parts.map(({ name }) => partitionsOf(name));
  const names = new Map(found.flatMap((partitions) => [...partitions].map(([key, { name }]) => [key, name] as const)));
  const keys = [...names.keys()].filter((key) => !columnNamed(files.columns, key));
  if (keys.length === 0) return files;
  const values = found.map((partitions) => keys.map((key) => partitions.get(key)?.value ?? null));
  const columns = keys.map(
    (key, partition): FileColumn => ({
      name: names.get(key) as string,
      type: isAllText ? TEXT : typeOf(values.map((row) => row[partition])),
      partition,
    }),
  );
  const parts = files.parts.map((part, i): FilePart => ({ ...part, partitionValues: values[i] }));
  return { ...files, columns: [...files.columns, ...columns], parts };
}

/** The columns of a table that a file's own columns are for: all, or all but those which its folders fill. */
export function ownTargets(
  path: string,
  names: readonly (string | null)[],
  targets: readonly Column[],
): readonly Column[] {
  const partitions = partitionsOf(path);
  const rest = targets.filter(({ name }) => !partitions.has(foldName(name)));
  return rest.length === names.length && !names.some((name) => partitions.has(foldName(name?.trim() ?? '')))
    ? rest
    : targets;
}
