/** The names of a file's columns, and how they meet those of a table or of another file. */
import { foldName } from '../../catalog/catalog.js';
import { GammaError, SqlState } from '../../error.js';
import { MAX_COLUMNS } from '../../limits.js';
import type { Column } from '../../types/index.js';

/** Hands out names that differ whatever their case: an empty one is numbered, and a repeated one gets a suffix. */
export class Namer {
  private readonly taken = new Set<string>();

  next(given: string | null): string {
    const wanted = given?.trim() || `column${this.taken.size}`;
    let name = wanted;
    for (let copy = 1; this.taken.has(foldName(name)); copy++) name = `${wanted}_${copy}`;
    this.taken.add(foldName(name));
    return name;
  }
}

export function distinctNames(given: readonly (string | null)[]): string[] {
  const namer = new Namer();
  return given.map((name) => namer.next(name));
}

/** Keys for a result's rows. A name that repeats gets a suffix, so that no value is lost. */
export function distinctKeys(names: readonly string[]): string[] {
  const taken = new Set(names);
  return names.map((name, column) => {
    let key = name;
    for (let copy = 1; names.indexOf(name) < column && taken.has(key); copy++) key = `${name}_${copy}`;
    taken.add(key);
    return key;
  });
}

export function checkColumnCount(file: string, count: number): void {
  if (count > MAX_COLUMNS)
    throw new GammaError(SqlState.tooManyColumns, `'${file}' has more than the limit of ${MAX_COLUMNS} columns`);
}

export function columnNamed<Named extends { readonly name: string }>(
  columns: readonly Named[],
  name: string,
): Named | undefined {
  const folded = foldName(name.trim());
  return (
    columns.find((column) => column.name === name) ?? columns.find((column) => foldName(column.name.trim()) === folded)
  );
}

export function notInTable(file: string, name: string): GammaError {
  return new GammaError(SqlState.undefinedColumn, `'${file}' has a column "${name}", and the table has none`);
}

/** The table's column for each of the file's: by name, or in order if no name says otherwise. */
export function matchTargets(
  file: string,
  names: readonly string[],
  targets: readonly Column[],
  byPosition = false,
): readonly Column[] {
  const found = byPosition ? [] : names.map((name) => columnNamed(targets, name));
  if (!byPosition && !found.includes(undefined) && new Set(found).size === names.length) return found as Column[];
  if (names.length === targets.length && found.every((target, i) => !target || target === targets[i])) return targets;
  if (found.some(Boolean)) throw notInTable(file, names[found.indexOf(undefined)]);
  throw new GammaError(
    SqlState.badCopyFileFormat,
    `'${file}' has ${names.length} columns, and the table takes ${targets.length}`,
  );
}

/** Where each column of a set's first file is in a later one. Their order may differ, but no column may. */
export function placesAmong(
  file: string,
  names: readonly string[],
  first: string,
  wanted: readonly string[],
): number[] {
  const places = new Map(names.map((name, place) => [foldName(name), place]));
  const lacking = wanted.find((name) => !places.has(foldName(name)));
  const extra = names.find((name) => !wanted.some((other) => foldName(other) === foldName(name)));
  if ((lacking ?? extra) === undefined) return wanted.map((name) => places.get(foldName(name)) as number);
  const [has, hasNot] = lacking === undefined ? [file, first] : [first, file];
  throw new GammaError(
    SqlState.badCopyFileFormat,
    `'${has}' has a column "${lacking ?? extra}", and '${hasNot}' has none`,
  );
}
