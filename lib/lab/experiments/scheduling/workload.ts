/** The database and the six tests of Boral's thesis (1981, section 4.2.3 and Table 4.1), drawn from a seed. */
import { drawBelow, type Random, randomOf } from '../../method/sampling.js';

export const TESTS = ['class1', 'class2', 'class3', 'class4', 'mix1', 'mix2'] as const;
export type Test = (typeof TESTS)[number];

export const MIN_SCHEDULING_ROWS = 100;
const RELATION_COUNT = 15;
/** His relations have 1 to 100 pages, and 23 on average. */
const SIZE_BOUNDS = [1 / 23, 100 / 23] as const;
const ROW_BYTES = { mean: 55, least: 10, most: 100 };
const KEY_BYTES = 8;
const MEAN_SELECTED_SHARE = 0.125;

/** How many joins each query of a class has. It has one more selection. */
const CLASSES = [
  [0, 0, 0, 0, 0],
  [1, 1, 1, 1, 1],
  [2, 2, 3, 3, 3],
  [4, 4, 5, 6, 7],
];
/** How many queries a test takes from each class. */
const TAKEN: Record<Test, readonly number[]> = {
  class1: [5, 0, 0, 0],
  class2: [0, 5, 0, 0],
  class3: [0, 0, 5, 0],
  class4: [0, 0, 0, 5],
  mix1: [2, 3, 3, 2],
  mix2: [1, 4, 4, 1],
};

export interface Relation {
  readonly name: string;
  readonly rows: number;
  readonly rowBytes: number;
}

function drawExponential(random: Random, mean: number, least: number, most: number): number {
  return Math.max(least, Math.min(most, -mean * Math.log(1 - random())));
}

function drawSome<Item>(random: Random, items: readonly Item[], count: number): Item[] {
  const left = [...items];
  return Array.from({ length: count }, () => left.splice(drawBelow(random, left.length), 1)[0]);
}

export function drawRelations(prefix: string, meanRows: number, seed: number): Relation[] {
  const random = randomOf(seed);
  return Array.from({ length: RELATION_COUNT }, (_, i) => ({
    name: `${prefix}_${i}`,
    rows: Math.ceil(meanRows * drawExponential(random, 1, ...SIZE_BOUNDS)),
    rowBytes: Math.round(drawExponential(random, ROW_BYTES.mean, ROW_BYTES.least, ROW_BYTES.most)),
  }));
}

export function creationOf({ name, rows, rowBytes }: Relation): string {
  return `CREATE TABLE ${name} WITH (decluster = 'round_robin') AS SELECT unique1, unique2,
    left(stringu1 || stringu2, ${rowBytes - KEY_BYTES}) AS filler FROM wisconsin(${rows})`;
}

/** A chain of joins over selections. A row finds one partner on average, so results neither vanish nor explode at any scale. */
function drawQuery(random: Random, relations: readonly Relation[], joinCount: number): string {
  const parts = drawSome(random, relations, joinCount + 1).map(({ name, rows }, i) => {
    const selected = Math.max(1, Math.round(rows * drawExponential(random, MEAN_SELECTED_SHARE, 0, 1)));
    const selection = `(SELECT * FROM ${name} WHERE unique1 < ${selected}) t${i}`;
    return i === 0 ? selection : `JOIN ${selection} ON t${i - 1}.unique1 % ${selected} = t${i}.unique2 % ${selected}`;
  });
  return `SELECT * FROM ${parts.join(' ')}`;
}

/** A test has the same queries whichever others are run. */
export function drawQueries(test: Test, relations: readonly Relation[], seed: number): string[] {
  const random = randomOf(seed, 1);
  const classes = CLASSES.map((joinCounts) => joinCounts.map((joinCount) => drawQuery(random, relations, joinCount)));
  const choosing = randomOf(seed, 2 + TESTS.indexOf(test));
  const queries = classes.flatMap((all, i) => drawSome(choosing, all, TAKEN[test][i]));
  return drawSome(choosing, queries, queries.length);
}
