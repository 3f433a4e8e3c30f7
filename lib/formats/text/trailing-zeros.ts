/**
 * Whether reading a column as numbers would make two of its texts equal, as with the versions 1.10 and 1.1. That takes a
 * fraction that ends in a zero, and fractions of several lengths. Few columns have both, and only those are searched.
 */

import { ANY_FRACTION, NUMBER_SURVEY_BYTES, PADDED_FRACTION } from '../../kernels/file-abi.js';
import type { Spelling } from '../../plan/files.js';
import { DOUBLE } from '../../types/index.js';
import type { Arena } from '../../vector/arena.js';
import { parseVector, quoteText } from '../../vector/cast.js';
import { readValue, type Vector } from '../../vector/vector.js';
import { plainNumbers } from './spellings.js';

/** A sample with this many different padded values and no clash holds measurements, so the rest is not searched. */
const MEASURED_VALUES = 1000;
/** Bounds the memory of a search. */
const MAX_PADDED_VALUES = 250_000;
/** In a column so named, 1.10 is changed even if there is no 1.1. */
const LABEL_NAME = /(^|[^a-z])(version|ver|release|revision|section|chapter|clause|code)s?$/i;

export class TrailingZeros {
  /** What is wrong with the column, once that is known. */
  finding: string | undefined;
  private readonly fractions: number;
  private readonly spelling: Spelling;
  private readonly isLabel: boolean;
  /** The bits of each padded value's fraction. */
  private readonly padded = new Map<number, number>();

  /** `fractions` are the bits of `surveyFractions` for all that was surveyed. */
  constructor(name: string, fractions: number, spelling: Spelling) {
    this.fractions = fractions;
    this.spelling = spelling;
    this.isLabel = LABEL_NAME.test(name.replace(/(?<=[a-z])(?=[A-Z])/g, ' '));
  }

  get needsSearch(): boolean {
    const lengths = this.fractions & ~PADDED_FRACTION;
    return !this.finding && lengths !== this.fractions && (this.isLabel || (lengths & (lengths - 1)) !== 0);
  }

  /** The fractions whose presence anywhere in the file calls for a search of all of it. */
  get telling(): number {
    if (this.finding || this.padded.size >= MEASURED_VALUES) return 0;
    return this.needsSearch || !(this.fractions & PADDED_FRACTION) ? PADDED_FRACTION : ~this.fractions;
  }

  private spelled(value: number, bits: number): string {
    return quoteText(value.toFixed(31 - Math.clz32(bits)).replace('.', this.spelling === 'comma' ? ',' : '.'));
  }

  /** The first pass over the texts collects the padded values, and the second looks for their other spellings. */
  search(pass: 'collect' | 'compare', texts: Vector, count: number, arena: Arena): void {
    const { heap, kernels } = arena;
    const plain = plainNumbers(texts, count, this.spelling, arena.zeroed(NUMBER_SURVEY_BYTES), arena);
    const numbers = typeof plain === 'number' ? plain : parseVector(plain, count, DOUBLE, false, arena);
    if (typeof plain === 'number' || typeof numbers === 'number') return;
    const fractions = arena.zeroed(count * 4);
    kernels.surveyFractions(plain.values, plain.nulls, count, ANY_FRACTION, fractions);
    const textAt = (row: number): string => quoteText(readValue(heap, texts, row) as string);
    for (let row = 0; row < count && !this.finding; row++) {
      const bits = heap.int32(fractions + row * 4);
      if (!(bits & (pass === 'collect' ? PADDED_FRACTION : ANY_FRACTION))) continue;
      const value = heap.view.getFloat64(numbers.values + row * 8, true);
      const known = this.padded.get(value);
      if (this.isLabel) this.finding = `${textAt(row)} was read as the number ${value}`;
      else if (known && known !== bits)
        this.finding = `${this.spelled(value, known)} and ${textAt(row)} were read as the same number`;
      else if (!known && pass === 'collect' && this.padded.size < MAX_PADDED_VALUES) this.padded.set(value, bits);
    }
  }
}
