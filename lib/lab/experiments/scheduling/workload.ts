/** The database and the six tests of Boral's thesis (1981, section 4.2.3 and Table 4.1), drawn from a seed. */
import { type RandomSource, randomBelow, randomSource } from '../../../random.js';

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

function sampleExponential(random: RandomSource, mean: number, least: number, most: number): number {
  return Math.max(least, Math.min(most, -mean * Math.log(1 - random())));
}

function sampleWithoutReplacement<Item>(random: RandomSource, items: readonly Item[], count: number): Item[] {
  const left = [...items];
  return Array.from({ length: count }, () => left.splice(randomBelow(random, left.length), 1)[0]);
}

export function generateRelations(prefix: string, meanRows: number, seed: number): Relation[] {
  const random = randomSource(seed);
  return Array.from({ length: RELATION_COUNT }, (_, i) => ({
    name: `${prefix}_${i}`,
    rows: Math.ceil(meanRows * sampleExponential(random, 1, ...SIZE_BOUNDS)),
    rowBytes: Math.round(sampleExponential(random, ROW_BYTES.mean, ROW_BYTES.least, ROW_BYTES.most)),
  }));
}

export function creationOf({ name, rows, rowBytes }: Relation): string {
  return `CREATE TABLE ${name} WITH (decluster = 'round_robin') AS SELECT unique1, unique2,
    left(stringu1 || stringu2, ${rowBytes - KEY_BYTES}) AS filler FROM wisconsin(${rows})`;
}

/** A chain of joins over selections. A row finds one partner on average, so results neither vanish nor explode at any scale. */
function generateQuery(random: RandomSource, relations: readonly Relation[], joinCount: number): string {
  const parts = sampleWithoutReplacement(random, relations, joinCount + 1).map(({ name, rows }, i) => {
    const selected = Math.max(1, Math.round(rows * sampleExponential(random, MEAN_SELECTED_SHARE, 0, 1)));
    const selection = `(SELECT * FROM ${name} WHERE unique1 < ${selected}) t${i}`;
    return i === 0 ? selection : `JOIN ${selection} ON t${i - 1}.unique1 % ${selected} = t${i}.unique2 % ${selected}`;
  });
  return `SELECT * FROM ${parts.join(' ')}`;
}

/** A test has the same queries whichever others are run. */
export function generateQueries(test: Test, relations: readonly Relation[], seed: number): string[] {
  const random = randomSource(seed, 1);
  const classes = CLASSES.map((joinCounts) =>
    joinCounts.map((joinCount) => generateQuery(random, relations, joinCount)),
  );
  const choosing = randomSource(seed, 2 + TESTS.indexOf(test));
  const queries = classes.flatMap((all, i) => sampleWithoutReplacement(choosing, all, TAKEN[test][i]));
  return sampleWithoutReplacement(choosing, queries, queries.length);
}
