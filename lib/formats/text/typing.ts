/** From the surveys of a file's columns to their types. Where one column can be read in two ways, the others get a say. */
import { SqlState } from '../../error.js';
import { DatetimeTrait, NumberTrait } from '../../kernels/file-abi.js';
import type { FileColumn, Spelling } from '../../plan/files.js';
import {
  BIGINT,
  BOOLEAN,
  DATE,
  DOUBLE,
  decimal,
  INTEGER,
  MAX_DECIMAL_DIGITS,
  type SqlType,
  TEXT,
  TIMESTAMP,
} from '../../types/index.js';
import { quoteText } from '../../vector/cast.js';
import type { ColumnSurvey, Reading, Seen } from './survey.js';

export interface Typed extends FileColumn {
  readonly warning?: string;
}

type Choice = Partial<Typed> & { readonly type: SqlType };

const MARK_OF: { [Each in Spelling]?: Spelling } = { plain: 'point', point: 'point', comma: 'comma' };

const TELEPHONE_DIGITS = 7;

function numberType({ traits, wholeDigits, fractionDigits }: Seen): SqlType {
  // A plus makes a telephone number, unless there are also minuses or short fractions.
  const isSigned = traits & NumberTrait.Minus || (traits & NumberTrait.Fraction && fractionDigits < TELEPHONE_DIGITS);
  if (!(traits & NumberTrait.Digits) || (traits & NumberTrait.Plus && !isSigned)) return TEXT;
  if (!(traits & (NumberTrait.Fraction | NumberTrait.Beyond64Bits)))
    return traits & NumberTrait.Beyond32Bits ? BIGINT : INTEGER;
  if (!(traits & NumberTrait.TooLongForDouble)) return DOUBLE;
  const fits = !(traits & NumberTrait.Floating) && wholeDigits + fractionDigits <= MAX_DECIMAL_DIGITS;
  return fits ? decimal(MAX_DECIMAL_DIGITS, fractionDigits) : TEXT;
}

/** The one spelling that all the columns which leave no doubt have. */
function consensus(surveys: readonly ColumnSurvey[], family: Reading['family'], telling: number): Spelling | undefined {
  const proven = surveys.flatMap(({ readings }) => {
    const spellings = new Set(readings.map(({ spelling }) => MARK_OF[spelling] ?? spelling));
    const isTelling = readings.some((each) => each.family === family && each.traits & telling && !isOnlyGrouped(each));
    return isTelling && spellings.size === 1 ? [...spellings] : [];
  });
  return new Set(proven).size === 1 ? proven[0] : undefined;
}

/** Such as 192.168.100.200 or 555 123 456. */
function isOnlyGrouped({ family, traits }: Reading): boolean {
  const { OddlyGrouped, Fraction, Ungrouped } = NumberTrait;
  return family === 'number' && (traits & (OddlyGrouped | Fraction | Ungrouped)) === OddlyGrouped;
}

export class Typing {
  readonly mark: Spelling | undefined;
  readonly order: Spelling | undefined;
  private readonly file: string;
  private readonly delimiter: string;

  constructor(file: string, surveys: readonly ColumnSurvey[], delimiter: string, givenMark: string | undefined) {
    this.file = file;
    this.delimiter = delimiter;
    this.mark = givenMark
      ? givenMark === ','
        ? 'comma'
        : 'point'
      : consensus(surveys, 'number', NumberTrait.Punctuated);
    this.order = consensus(surveys, 'datetime', DatetimeTrait.OrderMatters);
  }

  /** With `isGuess`, the survey has seen only a sample. */
  columnOf(survey: ColumnSurvey, isGuess: boolean): Typed {
    const { name, key, declared, readings, example } = survey;
    const family = example === undefined && !declared ? undefined : readings[0]?.family;
    let choice: Choice = { type: family === 'boolean' ? BOOLEAN : TEXT };
    if (family === 'number') choice = this.number(survey);
    if (family === 'datetime') choice = this.datetime(survey, isGuess);
    return { ...choice, name, key, type: declared ?? choice.type, isStrict: isGuess && !declared };
  }

  private number({ name, readings, example = '', declared }: ColumnSurvey): Choice {
    const [point, comma] = (['point', 'comma'] as const).map((mark) =>
      readings.find(({ spelling }) => MARK_OF[spelling] === mark),
    );
    const choose = (reading: Reading): Choice => {
      const isNumber = declared || !isOnlyGrouped(reading) || this.mark === 'comma' || this.delimiter === ';';
      const type = isNumber ? numberType(reading) : TEXT;
      const isRounded = !declared && type === DOUBLE && reading.traits & NumberTrait.LongFraction;
      const warning = `'${this.file}', column "${name}": numbers with over 17 digits were rounded to doubles; the option types changes that`;
      return { type, spelling: reading.spelling, warning: isRounded ? warning : undefined };
    };
    if (!point || !comma) return choose(readings[0]);
    if (this.mark) return choose(this.mark === 'comma' ? comma : point);
    if (!(comma.traits & NumberTrait.Punctuated) || (this.delimiter === ',' && point.spelling === 'plain'))
      return choose(point);
    const doubt = `'${this.file}', column "${name}": ${quoteText(example)} may have a decimal mark or a thousands separator`;
    const usual =
      point.spelling === 'plain'
        ? this.delimiter === ';'
          ? undefined
          : point
        : { ',': point, ';': comma }[this.delimiter];
    if (usual?.spelling === 'plain') return choose(usual);
    if (usual)
      return {
        ...choose(usual),
        warning: `${doubt}; the option decimal_mark was taken to be '${usual === comma ? ',' : '.'}'`,
      };
    return {
      type: DOUBLE,
      refusal: {
        code: SqlState.invalidTextRepresentation,
        message: `${doubt}; set the option decimal_mark to '.' or ','`,
      },
    };
  }

  private datetime({ name, readings, example = '', declared, foreignTraits }: ColumnSurvey, isGuess: boolean): Choice {
    const [{ traits }] = readings;
    const orders = readings.map(({ spelling }) => spelling);
    const type = traits & DatetimeTrait.Time ? TIMESTAMP : DATE;
    const isClear = orders.length === 1 || !(traits & DatetimeTrait.OrderMatters);
    // Dates with dots are day-first wherever they are written.
    const usual = traits & DatetimeTrait.Dotted ? 'dmy' : this.order;
    const spelling = orders.find((order) => order === usual) ?? (isClear ? orders[0] : undefined);
    const telling =
      (orders.length > 1 ? DatetimeTrait.OrderMatters : 0) | (declared ? 0 : DatetimeTrait.Time) | foreignTraits;
    if (spelling) return { type, spelling, unseenTraits: isGuess ? telling & ~traits : 0 };
    const parts = orders.includes('ymd') ? 'day, month and year' : 'day and month';
    const message = `'${this.file}', column "${name}": ${parts} cannot be told apart in dates such as ${quoteText(example)}; set the option date_order to ${orders.map((order) => `'${order}'`).join(' or ')}`;
    return { type, refusal: { code: SqlState.invalidDatetimeFormat, message } };
  }
}
