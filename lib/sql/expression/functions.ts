/** Scalar functions: the arguments that each takes, and the operations that it becomes. */
import { invalidValue, SqlState, unsupported } from '../../error.js';
import { DATE_FIELDS, TRUNCATION_FIELDS } from '../../expression/dates.js';
import { integerConstant, isUntyped } from '../../functions/constants.js';
import { intervalPart, type Operand, secondsOf, shift } from '../../functions/interval.js';
import {
  arithmetic,
  choose,
  compare,
  convert,
  negate,
  roundDouble,
  settle,
  TypeFault,
} from '../../functions/typing.js';
import {
  cast,
  constant,
  type Expression,
  hasValue,
  isNotNull,
  type OperationName,
  operation,
  predicate,
} from '../../plan/expression.js';
import {
  BIGINT,
  DATE,
  DOUBLE,
  decimal,
  INEXACT_DECIMAL,
  INTEGER,
  isDatetime,
  isExact,
  isFloat,
  isInteger,
  isNumeric,
  MAX_DECIMAL_DIGITS,
  type SqlType,
  TEXT,
  TIMESTAMP,
  wholeDigits,
} from '../../types/index.js';
import { formatDatetime } from './date-patterns.js';
import { constantValue } from './parameters.js';

/** Returns undefined for arguments that the function does not take. */
type ScalarFunction = (args: readonly Expression[]) => Expression | undefined;

const text = (value: string): Expression => constant(value, TEXT);
const int = integerConstant;
const LONGEST = int(2 ** 31 - 1);

/** An argument as a parameter's type, if it converts without being asked. */
export function accept(argument: Expression, type: SqlType): Expression | undefined {
  const from = argument.type;
  const widens =
    (type === DOUBLE && isNumeric(from)) ||
    (isInteger(type) && isInteger(from)) ||
    (type === TIMESTAMP && isDatetime(from));
  return widens || isUntyped(argument) || from.name === type.name ? convert(argument, type) : undefined;
}

/** A function with fixed parameter types. An expression in their list is an optional parameter's default. */
function taking(
  parameters: readonly (SqlType | Expression)[],
  build: (...args: Expression[]) => Expression,
): ScalarFunction {
  return (args) => {
    const accepted = parameters.map((parameter, i) => {
      if ('op' in parameter) return args[i] ? accept(args[i], parameter.type) : parameter;
      return args[i] && accept(args[i], parameter);
    });
    return args.length <= parameters.length && accepted.every(Boolean)
      ? build(...(accepted as Expression[]))
      : undefined;
  };
}

function kernel(op: OperationName, result: SqlType, ...parameters: (SqlType | Expression)[]): ScalarFunction {
  return taking(parameters, (...args) => operation(op, result, ...args));
}

function numeric(build: (...args: Expression[]) => Expression | undefined, fewest = 1, most = fewest): ScalarFunction {
  return (args) => {
    const typed = args.map((argument) => (isUntyped(argument) ? convert(argument, DOUBLE) : argument));
    return args.length >= fewest && args.length <= most && typed.every(({ type }) => isNumeric(type))
      ? build(...typed)
      : undefined;
  };
}

function roundExact(value: Expression, digits: number): Expression {
  const whole = wholeDigits(value.type) + 1;
  if (digits >= 0) return cast(value, decimal(whole + digits, Math.min(digits, MAX_DECIMAL_DIGITS)));
  const unit = 10n ** BigInt(Math.min(-digits, MAX_DECIMAL_DIGITS - 1));
  const shrunk = arithmetic('*', truncateExact(value, 0), constant(1n, decimal(-digits, -digits)));
  return arithmetic('*', cast(shrunk, decimal(whole, 0)), int(unit));
}

function truncateExact(value: Expression, digits: number): Expression {
  if (digits >= value.type.scale) return roundExact(value, digits);
  const unit = digits > 0 ? constant(1n, decimal(digits, digits)) : int(10n ** BigInt(-digits));
  return cast(
    arithmetic('-', value, arithmetic('%', value, unit)),
    decimal(wholeDigits(value.type) + 1 + Math.max(digits, 0), Math.max(digits, 0)),
  );
}

function rounding(op: 'round' | 'trunc', exactly: typeof roundExact): ScalarFunction {
  return ([subject, places, ...rest]) => {
    const [value, count] = [
      subject && (isUntyped(subject) ? convert(subject, DOUBLE) : subject),
      places && accept(places, INTEGER),
    ];
    if (!value || !isNumeric(value.type) || (places && !count) || rest.length > 0) return undefined;
    if (!isExact(value.type)) {
      if (count) return operation(`${op}_to`, value.type, value, cast(count, DOUBLE));
      return op === 'round' ? roundDouble(value) : operation(op, value.type, value);
    }
    if (!count) return isInteger(value.type) ? value : exactly(value, 0);
    const digits = constantValue(count, `the digits of ${op}`) as number | null;
    if (digits !== null && Math.abs(digits) >= MAX_DECIMAL_DIGITS)
      throw invalidValue(`${op} takes fewer than ${MAX_DECIMAL_DIGITS} digits`);
    return digits === null ? constant(null, value.type) : exactly(value, digits);
  };
}

function toWhole(op: 'floor' | 'ceil'): ScalarFunction {
  return numeric((value) => {
    if (value.type.name !== 'decimal') return isInteger(value.type) ? value : operation(op, value.type, value);
    const cut = truncateExact(value, 0);
    const stepped = cast(arithmetic(op === 'floor' ? '-' : '+', cut, int(1)), cut.type);
    return choose(compare(op === 'floor' ? '<' : '>', value, cut), stepped, cut);
  });
}

const length = (value: Expression): Expression => operation('length', INTEGER, value);
export const substring = (value: Expression, from: Expression, count: Expression = LONGEST): Expression =>
  operation('substring', TEXT, value, from, count);
/** How many characters left() and right() take: a negative count means all but that many. */
const endLength = (value: Expression, count: Expression): Expression =>
  choose(
    compare('<', count, int(0)),
    operation('greatest', INTEGER, arithmetic('+', length(value), count), int(0)),
    count,
  );
export const concatenate = (...parts: Expression[]): Expression =>
  parts.reduce((left, right) => operation('||', TEXT, left, right));
const orEmpty = (value: Expression): Expression => operation('coalesce', TEXT, value, text(''));

function padding(side: 'left' | 'right'): ScalarFunction {
  return taking([TEXT, INTEGER, text(' ')], (value, width, fill) => {
    const atLeastZero = (count: Expression): Expression => choose(compare('<', count, int(0)), int(0), count);
    const missing = atLeastZero(arithmetic('-', width, length(value)));
    const pad = substring(operation('repeat', TEXT, fill, missing), int(1), missing);
    return substring(side === 'left' ? concatenate(pad, value) : concatenate(value, pad), int(1), atLeastZero(width));
  });
}

function overlay(value: Expression, part: Expression, from: Expression, count = length(part)): Expression {
  return concatenate(
    substring(value, int(1), arithmetic('-', from, int(1))),
    part,
    substring(value, arithmetic('+', from, count)),
  );
}

const concatWithSeparator: ScalarFunction = ([first, ...parts]) => {
  const separator = first && accept(first, TEXT);
  if (!separator || parts.length === 0) return undefined;
  const joined = concatenate(...parts.map((part) => orEmpty(concatenate(separator, convert(part, TEXT)))));
  return substring(joined, arithmetic('+', length(separator), int(1)));
};

const POSTGRES_DATE_FIELDS =
  /^(millenni(um|a)|centur(y|ies)|decades?|m(illi|icro)seconds?|[mu]s|[mu]secs?|julian|timezone(_hour|_minute)?|[ydhmsw]|(yr|mon|hr|min|sec)s?|qtr)$/;

function fieldName(field: Expression, known: readonly string[]): string {
  const given = String(constantValue(field, 'the name of a date field')).toLowerCase();
  const name = known.find((candidate) => candidate === given || `${candidate}s` === given);
  if (!name && POSTGRES_DATE_FIELDS.test(given)) throw unsupported(`the date field '${given}' here`);
  if (!name) throw invalidValue(`the date field must be one of ${known.join(', ')}, not '${given}'`);
  return name;
}

export function datePart(field: Expression, source: Operand): Expression | undefined {
  const name = fieldName(field, [...DATE_FIELDS, 'epoch']);
  if (source.op === 'interval') return intervalPart(name, source);
  const datetime = accept(source, TIMESTAMP);
  if (!datetime) return undefined;
  if (name === 'epoch') return secondsOf(operation('-', BIGINT, datetime, constant(0n, TIMESTAMP)));
  const part = (of: string): Expression => operation('date_part', INTEGER, datetime, int(DATE_FIELDS.indexOf(of)));
  return name === 'second' ? secondsOf(part('microsecond')) : part(name);
}

/** PostgreSQL has these for NUMERIC too, and takes that form when a decimal is given and no float. */
function decimalOrFloat(op: OperationName, arity = 1): ScalarFunction {
  return (args) => {
    const isDecimal =
      args.some(({ type }) => type.name === 'decimal' || type.isInexactDecimal) &&
      !args.some(({ type }) => isFloat(type));
    return kernel(op, isDecimal ? INEXACT_DECIMAL : DOUBLE, ...Array<SqlType>(arity).fill(DOUBLE))(args);
  };
}

const logarithm: ScalarFunction = (args) => {
  const [base, value] = args.map((argument) => decimalOrFloat('log10')([argument]));
  if (args.length === 1) return base;
  return args.length === 2 && base && value
    ? arithmetic('/', cast(value, INEXACT_DECIMAL), cast(base, INEXACT_DECIMAL))
    : undefined;
};

/** NaN is neither above nor below zero here, although it sorts above every number. */
function sign(value: Expression): Expression {
  const isAbove = isExact(value.type) ? compare('>', value, int(0)) : compare('<', negate(value), int(0));
  return arithmetic('-', cast(isAbove, INTEGER), cast(compare('<', value, int(0)), INTEGER));
}

const substringAt = kernel('substring', TEXT, TEXT, INTEGER, LONGEST);

/** Where no argument is a number, PostgreSQL takes the second for a pattern, even if it is all digits. */
const substringOrPattern: ScalarFunction = (args) => {
  const rest = args.slice(1);
  if (rest.length === 0 || rest.some(({ type }) => type.name !== 'text')) return substringAt(args);
  if (rest.some((argument) => hasValue(argument) && argument.value === null)) return constant(null, TEXT);
  throw unsupported('substring with a pattern (write a position without quotes)');
};

const withAliases = (names: string, definition: ScalarFunction): [string, ScalarFunction][] =>
  names.split(' ').map((name) => [name, definition]);

export const SCALAR_FUNCTIONS = new Map<string, ScalarFunction>([
  ...(['cbrt', 'sin', 'cos', 'tan', 'asin', 'acos', 'atan'] as const).map(
    (name) => [name, kernel(name, DOUBLE, DOUBLE)] as const,
  ),
  ...(['sqrt', 'exp', 'ln', 'log10'] as const).map((name) => [name, decimalOrFloat(name)] as const),
  ...withAliases('power pow', decimalOrFloat('power', 2)),
  ['atan2', kernel('atan2', DOUBLE, DOUBLE, DOUBLE)],
  ['log', logarithm],
  ['pi', taking([], () => constant(Math.PI, DOUBLE))],
  ['radians', taking([DOUBLE], (value) => arithmetic('*', value, constant(Math.PI / 180, DOUBLE)))],
  ['degrees', taking([DOUBLE], (value) => arithmetic('/', value, constant(Math.PI / 180, DOUBLE)))],
  ['random', taking([], () => ({ ...operation('random', DOUBLE), call: {} }))],
  [
    'abs',
    numeric((value) =>
      isExact(value.type)
        ? choose(compare('<', value, int(0)), negate(value), value)
        : operation('abs', value.type, value),
    ),
  ],
  ['sign', numeric(sign)],
  ['mod', numeric((left, right) => arithmetic('%', left, right), 2)],
  ['round', rounding('round', roundExact)],
  ['trunc', rounding('trunc', truncateExact)],
  ['floor', toWhole('floor')],
  ...withAliases('ceil ceiling', toWhole('ceil')),
  ['hash', (args) => (args.length > 0 ? operation('hash', INTEGER, ...args.map(settle)) : undefined)],

  ...withAliases('length char_length character_length', kernel('length', INTEGER, TEXT)),
  ['octet_length', kernel('octet_length', INTEGER, TEXT)],
  ['lower', kernel('lower', TEXT, TEXT)],
  ['upper', kernel('upper', TEXT, TEXT)],
  ['initcap', taking([TEXT], (value) => operation('capitalise', TEXT, operation('lower', TEXT, value)))],
  ['ascii', kernel('ascii', INTEGER, TEXT)],
  ['chr', kernel('chr', TEXT, INTEGER)],
  ['translate', kernel('translate', TEXT, TEXT, TEXT, TEXT)],
  [
    'overlay',
    (args) =>
      (args.length === 3 ? taking([TEXT, TEXT, INTEGER], overlay) : taking([TEXT, TEXT, INTEGER, INTEGER], overlay))(
        args,
      ),
  ],
  ['reverse', kernel('reverse', TEXT, TEXT)],
  ['substring', substringOrPattern],
  ['substr', substringAt],
  ['left', taking([TEXT, INTEGER], (value, count) => substring(value, int(1), endLength(value, count)))],
  [
    'right',
    taking([TEXT, INTEGER], (value, count) =>
      substring(value, arithmetic('+', arithmetic('-', length(value), endLength(value, count)), int(1))),
    ),
  ],
  [
    'btrim',
    taking([TEXT, text(' ')], (value, unwanted) =>
      operation('rtrim', TEXT, operation('ltrim', TEXT, value, unwanted), unwanted),
    ),
  ],
  ['ltrim', kernel('ltrim', TEXT, TEXT, text(' '))],
  ['rtrim', kernel('rtrim', TEXT, TEXT, text(' '))],
  ...withAliases('position strpos', kernel('strpos', INTEGER, TEXT, TEXT)),
  [
    'starts_with',
    taking([TEXT, TEXT], (value, start) => predicate('=', substring(value, int(1), length(start)), start)),
  ],
  ['replace', kernel('replace', TEXT, TEXT, TEXT, TEXT)],
  ['split_part', kernel('split_part', TEXT, TEXT, TEXT, INTEGER)],
  ['repeat', kernel('repeat', TEXT, TEXT, INTEGER)],
  ['lpad', padding('left')],
  ['rpad', padding('right')],
  [
    'concat',
    (args) => (args.length > 0 ? concatenate(...args.map((part) => orEmpty(convert(part, TEXT)))) : undefined),
  ],
  ['concat_ws', concatWithSeparator],
  ['like_escape', taking([TEXT, TEXT], likeEscape)],

  [
    'date_trunc',
    taking([TEXT, TIMESTAMP], (field, datetime) =>
      operation('date_trunc', TIMESTAMP, datetime, int(DATE_FIELDS.indexOf(fieldName(field, TRUNCATION_FIELDS)))),
    ),
  ],
  ['date', taking([TIMESTAMP], (datetime) => cast(datetime, DATE))],
  [
    'to_char',
    taking([TIMESTAMP, TEXT], (datetime, pattern) =>
      formatDatetime(datetime, constantValue(pattern, 'the pattern of to_char', null) as string | null),
    ),
  ],
  [
    'to_timestamp',
    taking([DOUBLE], (seconds) => {
      const micros = cast(arithmetic('*', seconds, constant(1e6, DOUBLE)), BIGINT);
      return shift(constant(0n, TIMESTAMP), { months: constant(0n, BIGINT), micros });
    }),
  ],
  ['make_date', kernel('make_date', DATE, INTEGER, INTEGER, INTEGER)],
]);

/** LIKE … ESCAPE: respells the pattern with the usual backslash. */
function likeEscape(pattern: Expression, escaping: Expression): Expression {
  const [spelled, mark] = [pattern, escaping].map(
    (part) => constantValue(part, 'LIKE with ESCAPE', null) as string | null,
  );
  if (spelled === null || mark === null) return choose(isNotNull(escaping), pattern);
  if ([...mark].length > 1) throw new TypeFault(SqlState.invalidEscapeSequence, 'ESCAPE takes one character');
  let escaped = false;
  const characters = [...spelled].map((character) => {
    const respelled = escaped ? character : character === mark ? '\\' : character.replace('\\', '\\\\');
    escaped = !escaped && character === mark;
    return respelled;
  });
  return text(characters.join(''));
}
