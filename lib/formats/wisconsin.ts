/** The Wisconsin benchmark's relation: 13 integers and three 52-character strings, 208 bytes a row. */
import { Kind, VIEW_BYTES } from '../kernels/abi.js';
import { type Column, INTEGER, TEXT } from '../types/index.js';
import type { Arena } from '../vector/arena.js';
import { Batch } from '../vector/batch.js';
import { gatherArray, selectRange } from '../vector/vector.js';

export const WISCONSIN_STRING_BYTES = 52;

/** The first line whose limit covers the row count gives the generator and the prime that scramble unique1. */
const SCRAMBLERS = [
  { limit: 1_000, generator: 279, prime: 1_009 },
  { limit: 10_000, generator: 2_969, prime: 10_007 },
  { limit: 100_000, generator: 21_395, prime: 100_003 },
  { limit: 1_000_000, generator: 2_107, prime: 1_000_003 },
  { limit: 10_000_000, generator: 211, prime: 10_000_019 },
  { limit: 100_000_000, generator: 21, prime: 100_000_007 },
];

export const MAX_WISCONSIN_ROWS = SCRAMBLERS[SCRAMBLERS.length - 1].limit;

export interface WisconsinColumn extends Column {
  /** Made from the row number, and not from unique1. */
  readonly sequential?: boolean;
  readonly modulus?: number;
  readonly factor?: number;
  readonly addend?: number;
}

const remainder = (name: string, modulus: number, factor = 1, addend = 0): WisconsinColumn => ({
  name,
  type: INTEGER,
  modulus,
  factor,
  addend,
});

export const WISCONSIN_COLUMNS: readonly WisconsinColumn[] = [
  { name: 'unique1', type: INTEGER },
  { name: 'unique2', type: INTEGER, sequential: true },
  remainder('two', 2),
  remainder('four', 4),
  remainder('ten', 10),
  remainder('twenty', 20),
  remainder('onepercent', 100),
  remainder('tenpercent', 10),
  remainder('twentypercent', 5),
  remainder('fiftypercent', 2),
  { name: 'unique3', type: INTEGER },
  remainder('evenonepercent', 100, 2),
  remainder('oddonepercent', 100, 2, 1),
  { name: 'stringu1', type: TEXT },
  { name: 'stringu2', type: TEXT, sequential: true },
  { name: 'string4', type: TEXT, sequential: true, modulus: 4 },
];

/** Generates the relation's rows in order. Each value of unique1 follows from the one before, so there is no seeking. */
export class WisconsinGenerator {
  nextRow = 0;
  private readonly rowCount: number;
  private readonly scrambler: (typeof SCRAMBLERS)[number];
  private state: number;

  constructor(rowCount: number) {
    this.rowCount = rowCount;
    this.scrambler = SCRAMBLERS.find(({ limit }) => limit >= rowCount) ?? SCRAMBLERS[0];
    this.state = this.scrambler.generator;
  }

  next(count: number, columns: readonly number[], arena: Arena): Batch {
    const { kernels } = arena;
    const { generator, prime } = this.scrambler;
    const scrambled = arena.allocate(count * 4);
    const numbers = selectRange(this.nextRow, count, arena).rows;
    this.state = kernels.scrambleRows(this.state, generator, prime, this.rowCount, count, scrambled);
    this.nextRow += count;
    return new Batch(count, arena, (column, selection, into) => {
      const { type, sequential, modulus, factor = 1, addend = 0 } = WISCONSIN_COLUMNS[columns[column]];
      const rows = selection?.count ?? count;
      const whole = sequential ? numbers : scrambled;
      const source = selection ? gatherArray(4, whole, selection, into) : whole;
      if (type === TEXT) {
        const views = into.allocate(rows * VIEW_BYTES);
        kernels.spellColumn(source, rows, modulus !== undefined, into.allocate(rows * WISCONSIN_STRING_BYTES), views);
        return { kind: Kind.Text, values: views, nulls: 0 };
      }
      const values = modulus ? into.allocate(rows * 4) : source;
      if (modulus) kernels.deriveColumn(source, rows, modulus, factor, addend, values);
      return { kind: Kind.Int32, values, nulls: 0 };
    });
  }
}
