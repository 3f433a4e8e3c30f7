/**
 * Learning one column's type from its texts. Every way of reading them starts as possible, and a value that does not
 * fit one rules it out. What the survivors have seen then gives the narrowest type that loses nothing.
 */

import {
  ANY_FRACTION,
  DatetimeTrait,
  NUMBER_FRACTION_DIGITS,
  NUMBER_SURVEY_BYTES,
  NUMBER_TRAITS,
  NUMBER_WHOLE_DIGITS,
  NumberTrait,
} from '../../kernels/file-abi.js';
import type { Spelling } from '../../plan/files.js';
import { BOOLEAN, isDatetime, isNumeric, type SqlType } from '../../types/index.js';
import type { Arena } from '../../vector/arena.js';
import { parseVector } from '../../vector/cast.js';
import { readValue } from '../../vector/vector.js';
import type { ReadOptions } from '../source/read-options.js';
import { plainNumbers, timestamps } from './spellings.js';
import type { Texts } from './tokenizer.js';

export interface Seen {
  /** NumberTraits or DatetimeTraits. */
  readonly traits: number;
  readonly wholeDigits: number;
  readonly fractionDigits: number;
  /** The bits of `surveyFractions`. */
  readonly fractions: number;
}

export interface Reading extends Seen {
  readonly family: 'boolean' | 'number' | 'datetime';
  readonly spelling: Spelling;
}

const NOTHING: Seen = { traits: 0, wholeDigits: 0, fractionDigits: 0, fractions: 0 };

function readingsFor(
  declared: SqlType | undefined,
  { decimal_mark: decimal, date_order: order }: ReadOptions,
  isJson: boolean,
): Reading[] {
  const of = (family: Reading['family'], spellings: readonly Spelling[]): Reading[] =>
    spellings.map((spelling) => ({ family, spelling, ...NOTHING }));
  const marks: Spelling[] =
    decimal === ',' ? ['comma'] : decimal === '.' ? ['plain', 'point'] : ['plain', 'point', 'comma'];
  const numbers = of('number', isJson ? ['plain'] : marks);
  const datetimes = of('datetime', order ? [order] : isJson && !declared ? ['ymd'] : ['ymd', 'dmy', 'mdy']);
  if (declared) return isNumeric(declared) ? numbers : isDatetime(declared) ? datetimes : [];
  return [...of('boolean', ['plain']), ...numbers, ...datetimes];
}

/** What a reading would see in texts that the plainest of its family has read, if that is sure to be the same. */
function implied({ family, spelling }: Reading, plainest: Seen): Seen | undefined {
  if (family === 'datetime') return plainest.traits & DatetimeTrait.NotIso ? undefined : plainest;
  const hasFraction = plainest.traits & NumberTrait.Fraction;
  const traits = plainest.traits | NumberTrait.Ungrouped | (plainest.fractionDigits > 0 ? NumberTrait.Punctuated : 0);
  return hasFraction && spelling === 'comma' ? undefined : { ...plainest, traits };
}

export class ColumnSurvey {
  readonly name: string;
  readonly key: string | undefined;
  readonly declared: SqlType | undefined;
  /** Those still possible. For a declared type the last is kept whatever comes, and names the value at fault later. */
  readings: readonly Reading[];
  /** A value to show in a message. Undefined until there has been one. */
  example: string | undefined;
  /** The DatetimeTraits that make a column text: JSON's strings are dates only if they are spelled as ISO 8601 says. */
  readonly foreignTraits: number;
  private hasFailed = false;

  constructor(name: string, key: string | undefined, declared: SqlType | undefined, options: ReadOptions) {
    const isJson = key !== undefined;
    this.name = name;
    this.key = key;
    this.declared = declared;
    this.readings = readingsFor(declared, options, isJson);
    this.foreignTraits = isJson && !declared && !options.date_order ? DatetimeTrait.NotIso : 0;
  }

  /** Whether more values could change anything. */
  get isOpen(): boolean {
    return this.readings.length > 0 && !this.hasFailed;
  }

  observe(texts: Texts, count: number, arena: Arena): void {
    const { heap } = arena;
    const first = texts.nulls ? heap.slice(texts.nulls, count).indexOf(0) : 0;
    if (first < 0) return;
    this.example ??= readValue(heap, texts, first) as string;
    const plainest: { [Family in Reading['family']]?: Seen } = {};
    const survivors = this.readings.flatMap((reading) => {
      const known = plainest[reading.family];
      const seen = (known && implied(reading, known)) ?? this.read(reading, texts, count, arena);
      if (!seen) return [];
      if (reading.spelling === 'plain' || reading.family === 'datetime') plainest[reading.family] ??= seen;
      if (seen.traits & NumberTrait.Punctuated && !/[.,]/.test(this.example as string))
        this.findExample(texts, count, /[.,]/, arena);
      return {
        ...reading,
        traits: reading.traits | seen.traits,
        wholeDigits: Math.max(reading.wholeDigits, seen.wholeDigits),
        fractionDigits: Math.max(reading.fractionDigits, seen.fractionDigits),
        fractions: reading.fractions | seen.fractions,
      };
    });
    this.hasFailed = survivors.length === 0 && this.declared !== undefined;
    this.readings = this.hasFailed ? [this.mostPatient(texts, count, arena)] : survivors;
  }

  private findExample(texts: Texts, count: number, pattern: RegExp, { heap }: Arena): void {
    for (let row = 0; row < count && !pattern.test(this.example as string); row++)
      this.example = (readValue(heap, texts, row) as string | null) ?? this.example;
  }

  /** The reading that gets furthest into texts that none can read. */
  private mostPatient(texts: Texts, count: number, arena: Arena): Reading {
    let [fewest, most] = [0, count];
    const survivors = (rows: number): Reading[] => this.readings.filter((each) => this.read(each, texts, rows, arena));
    while (fewest + 1 < most) {
      const middle = (fewest + most) >> 1;
      if (survivors(middle).length > 0) fewest = middle;
      else most = middle;
    }
    return survivors(fewest)[0];
  }

  private read({ family, spelling }: Reading, texts: Texts, count: number, arena: Arena): Seen | undefined {
    const { heap, kernels } = arena;
    const isStrict = !this.declared;
    if (family !== 'datetime' && isStrict && texts.hasStrings) return undefined;
    if (family === 'boolean')
      return typeof parseVector(texts, count, BOOLEAN, true, arena) === 'number' ? undefined : NOTHING;
    const seen = arena.zeroed(NUMBER_SURVEY_BYTES);
    const values = (family === 'datetime' ? timestamps : plainNumbers)(texts, count, spelling, seen, arena);
    if (typeof values === 'number') return undefined;
    const fits =
      family === 'datetime'
        ? (heap.int32(seen) & this.foreignTraits) === 0
        : kernels.surveyNumbers(isStrict, values.values, values.nulls, count, seen);
    const [traits, wholeDigits, fractionDigits] = [NUMBER_TRAITS, NUMBER_WHOLE_DIGITS, NUMBER_FRACTION_DIGITS].map(
      (field) => heap.int32(seen + field),
    );
    if (!fits) return undefined;
    const fractions =
      isStrict && fractionDigits > 0 ? kernels.surveyFractions(values.values, values.nulls, count, ANY_FRACTION, 0) : 0;
    return { traits, wholeDigits, fractionDigits, fractions };
  }
}
