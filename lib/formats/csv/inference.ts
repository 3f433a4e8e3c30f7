/** Guessing a CSV column's type: the first of a fixed list that reads every value seen without losing any of its text. */
import { parseVector } from '../../expression/cast.js';
import { Kind } from '../../kernels/abi.js';
import type { Arena } from '../../vector/arena.js';
import { BIGINT, BOOLEAN, DATE, DOUBLE, decimal, INTEGER, type SqlType, TEXT, TIMESTAMP } from '../../vector/types.js';
import { type Vector, vectorOf } from '../../vector/vector.js';

const GUESSES = [BOOLEAN, INTEGER, BIGINT, decimal(38, 0), DOUBLE, DATE, TIMESTAMP];

export function fitsType(texts: Vector, count: number, type: SqlType, strict: boolean, arena: Arena): boolean {
  return type.name === 'text' || typeof parseVector(texts, count, type, strict, arena) !== 'number';
}

export class TypeGuess {
  private candidates = GUESSES;
  private sawValue = false;

  get type(): SqlType {
    return (this.sawValue && this.candidates[0]) || TEXT;
  }

  /** `texts` has NULL for an empty field. */
  observe(texts: Vector, count: number, arena: Arena): void {
    this.sawValue ||= !texts.nulls || arena.heap.slice(texts.nulls, count).includes(0);
    this.candidates = this.candidates.filter((type) => fitsType(texts, count, type, true, arena));
  }

  observeText(text: string, arena: Arena): void {
    this.observe(vectorOf(Kind.Text, [text], arena), 1, arena);
  }
}
