import type { DataType } from 'apache-arrow';
import { GammaError, SqlState } from '../error.js';
import { Kind, Syntax } from '../kernels/abi.js';
import { Style } from '../kernels/file-abi.js';
import type { Arrow, Cast, Conversion, TextForm, TypeDefinition } from './definition.js';
import {
  BIGINT,
  DEFAULT_DECIMAL,
  DOUBLE,
  decimal,
  exactKindOf,
  INTEGER,
  MAX_DECIMAL_DIGITS,
  PAIR,
  wholeDigits,
  widerNumber,
} from './numbers.js';
import type { SqlType } from './sql-type.js';
import { textFormOf } from './syntax.js';

const MAX_POSTGRES_DIGITS = 1000;
const WHOLE_NUMBER = /^\s*[+-]?\d+\s*$/;
const ANY_NUMBER = /^\s*[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?\s*$/i;
const EXACT = ['integer', 'bigint', 'decimal'] as const;

/** A text that is `wellFormed` and does not parse is out of range. */
function numberText(syntax: Syntax, kindOf: (type: SqlType) => Kind, wellFormed: RegExp): TextForm {
  return {
    ...textFormOf(syntax, kindOf),
    errorCode: (text) => (wellFormed.test(text) ? SqlState.numericValueOutOfRange : undefined),
  };
}

function holdsEvery(from: SqlType, to: SqlType): boolean {
  if (to.name === 'decimal') return to.scale >= from.scale && wholeDigits(to) >= wholeDigits(from);
  return from.name === 'integer' || from.name === to.name;
}

const BETWEEN_EXACT: Cast = {
  from: EXACT,
  to: EXACT,
  isLossless: holdsEvery,
  keepsBytes: (from, to) => holdsEvery(from, to) && from.scale === to.scale && exactKindOf(from) === exactKindOf(to),
  run({ kernels, kind, values, nulls, count, out }, from, to) {
    const [target, shift, isLossless] = [exactKindOf(to), to.scale - from.scale, holdsEvery(from, to)];
    if (isLossless && target === Kind.Int64) return kernels.widenTo64(kind, 10n ** BigInt(shift), values, count, out);
    if (isLossless && shift === 0 && kind === Kind.Int64) return kernels.widenTo128(values, count, out);
    return kernels.castExact(kind, target, shift, isLossless ? 0 : to.precision, values, nulls, count, out);
  },
};

/** An unsigned integer needs one bit more. */
function integerBits({ DataType }: Arrow, type: DataType): number {
  return DataType.isInt(type) ? type.bitWidth + Number(!type.isSigned) : Number.NaN;
}

function formatDecimal(digits: bigint, scale: number): string {
  if (scale === 0) return String(digits);
  const padded = String(digits < 0n ? -digits : digits).padStart(scale + 1, '0');
  return `${digits < 0n ? '-' : ''}${padded.slice(0, -scale)}.${padded.slice(-scale)}`;
}

const NUMBER = {
  isOrdered: true,
  widerType: widerNumber,
  hashPlacement: <Int>({ kernels, kind, values, nulls, count, out }: Conversion<Int>, { scale }: SqlType): void =>
    kernels.hashPlacement(kind, scale, false, values, nulls, count, out),
};

export const integerDefinition: TypeDefinition<'integer'> = {
  ...NUMBER,
  name: 'integer',
  sqlName: 'INTEGER',
  names: ['int2', 'int4', 'integer'],
  synonyms: ['int', 'smallint'],
  oid: 23,
  standardName: 'integer',
  type: INTEGER,
  kindOf: () => Kind.Int32,
  text: numberText(Syntax.Integer, exactKindOf, WHOLE_NUMBER),
  json: Style.Bare,
  arrow: {
    typeFor: ({ Int32 }) => new Int32(),
    sqlTypeOf: (arrow, type) => (integerBits(arrow, type) <= 32 ? INTEGER : undefined),
  },
  javaScript: { description: 'number' },
};

export const bigintDefinition: TypeDefinition<'bigint'> = {
  ...NUMBER,
  name: 'bigint',
  sqlName: 'BIGINT',
  names: ['int8', 'bigint'],
  oid: 20,
  standardName: 'bigint',
  type: BIGINT,
  kindOf: () => Kind.Int64,
  text: numberText(Syntax.Integer, exactKindOf, WHOLE_NUMBER),
  json: Style.Bare,
  arrow: {
    typeFor: ({ Int64 }) => new Int64(),
    sqlTypeOf: (arrow, type) => (integerBits(arrow, type) > 32 && integerBits(arrow, type) <= 64 ? BIGINT : undefined),
  },
  javaScript: {
    description: 'number, or bigint where a number would lose digits',
    present: (value) => (Number.isSafeInteger(Number(value)) ? Number(value) : value),
  },
};

export const decimalDefinition: TypeDefinition<'decimal'> = {
  ...NUMBER,
  name: 'decimal',
  sqlName: 'DECIMAL',
  names: ['decimal', 'numeric'],
  oid: 1700,
  standardName: 'numeric',
  type: DEFAULT_DECIMAL,
  modifiers: {
    names: ['decimal', 'numeric'],
    most: 2,
    apply([precision, scale = 0]) {
      if (precision >= 1 && precision <= MAX_DECIMAL_DIGITS && scale >= 0 && scale <= precision)
        return decimal(precision, scale);
      return new GammaError(
        precision >= 1 && precision <= MAX_POSTGRES_DIGITS
          ? SqlState.featureNotSupported
          : SqlState.invalidParameterValue,
        `DECIMAL takes a precision from 1 to ${MAX_DECIMAL_DIGITS} and a scale from 0 to that`,
      );
    },
    format: ({ precision, scale }) => `(${precision},${scale})`,
  },
  kindOf: exactKindOf,
  text: numberText(Syntax.Decimal, exactKindOf, ANY_NUMBER),
  json: Style.Bare,
  casts: [BETWEEN_EXACT],
  arrow: {
    typeFor: ({ Decimal }, { precision, scale }) => new Decimal(scale, precision, 128),
    sqlTypeOf(arrow, type) {
      if (integerBits(arrow, type) > 64) return decimal(20, 0);
      if (!arrow.DataType.isDecimal(type)) return undefined;
      const digits = Math.max(type.precision, type.scale);
      return type.scale >= 0 && digits > 0 && digits <= MAX_DECIMAL_DIGITS ? decimal(digits, type.scale) : undefined;
    },
    // 128 bits is the only width that most Arrow readers know.
    writtenAs: ({ scale }) => decimal(MAX_DECIMAL_DIGITS, scale),
  },
  javaScript: {
    description: "string, such as '12.50'",
    present: (digits, { scale }) => formatDecimal(digits as bigint, scale),
  },
};

export const doubleDefinition: TypeDefinition<'double'> = {
  ...NUMBER,
  name: 'double',
  sqlName: 'DOUBLE PRECISION',
  names: ['float4', 'float8', 'double'],
  synonyms: ['real', 'float'],
  oid: 701,
  standardName: 'double precision',
  type: DOUBLE,
  kindOf: () => Kind.Float64,
  text: numberText(Syntax.Double, () => Kind.Float64, ANY_NUMBER),
  json: Style.JsonDouble,
  casts: [
    {
      from: EXACT,
      to: ['double'],
      isLossless: (from) => from.name === 'integer',
      run: ({ kernels, kind, values, nulls, count, out }, { scale }) =>
        kernels.exactToDouble(kind, scale, values, nulls, count, out),
    },
    {
      from: ['double'],
      to: ['integer', 'bigint'],
      run: ({ kernels, values, nulls, count, out }, _, to) =>
        kernels.doubleToInteger(exactKindOf(to), values, nulls, count, out),
    },
    // By way of its shortest digits, so that 0.1 becomes 0.1 and not its binary neighbour.
    { from: ['double'], to: ['decimal'], isThroughText: true },
  ],
  arrow: {
    typeFor: ({ Float64 }) => new Float64(),
    sqlTypeOf: ({ DataType }, type) => (DataType.isFloat(type) ? DOUBLE : undefined),
  },
  javaScript: { description: 'number' },
};

export const pairDefinition: TypeDefinition<'pair'> = {
  name: 'pair',
  sqlName: 'PAIR',
  names: [],
  oid: 0,
  standardName: 'pair',
  type: PAIR,
  kindOf: () => Kind.Int128,
  isOrdered: false,
  json: Style.Bare,
  casts: [
    {
      from: ['double'],
      to: ['pair'],
      run: ({ kernels, values, count, out }) => kernels.pairProducts(values, 0, count, out),
    },
    {
      from: ['pair'],
      to: ['double'],
      run: ({ kernels, values, count, out }) => kernels.pairsToDoubles(values, count, out),
    },
  ],
  arrow: { typeFor: ({ FixedSizeBinary }) => new FixedSizeBinary(16), sqlTypeOf: () => undefined },
  javaScript: { description: 'bigint' },
};
