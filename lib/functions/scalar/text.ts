/** Functions of text. */
import { GammaError, invalidValue, SqlState, unsupported } from '../../error.js';
import { callOf, constant, type Expression, hasValue, isNotNull, operation, predicate } from '../../plan/expression.js';
import { INTEGER, TEXT } from '../../types/index.js';
import { integerConstant as int, textConstant as text } from '../constants.js';
import { ANY, type CallContext } from '../signature.js';
import { arithmetic, choose, compare, convert, TypeFault } from '../typing.js';
import { type ScalarFunction, type ScalarSignature, valuesOf } from './definition.js';

const LONGEST = int(2 ** 31 - 1);
const TEXT_TO_TEXT = [{ parameters: [TEXT], returns: TEXT }];
const TEXT_TO_INTEGER = [{ parameters: [TEXT], returns: INTEGER }];
const TRIMMING = { parameters: [TEXT, TEXT], defaults: [text(' ')] };
const SUBSTRING_AT = { parameters: [TEXT, INTEGER, INTEGER], defaults: [LONGEST] };
/** A change of case can triple a character's bytes. */
const RECASED_BYTES = { perByte: 3 };

const length = (value: Expression): Expression => callOf('length', INTEGER, value);
export const substring = (value: Expression, from: Expression, count: Expression = LONGEST): Expression =>
  callOf('substring', TEXT, value, from, count);
export const concatenate = (...parts: Expression[]): Expression =>
  parts.reduce((left, right) => callOf('||', TEXT, left, right));
const orEmpty = (value: Expression): Expression => operation('coalesce', TEXT, value, text(''));

/** How many characters left() and right() take: a negative count means all but that many. */
const endLength = (value: Expression, count: Expression): Expression =>
  choose(
    compare('<', count, int(0)),
    operation('greatest', INTEGER, arithmetic('+', length(value), count), int(0)),
    count,
  );

function right([value, count]: readonly Expression[]): Expression {
  return substring(value, arithmetic('+', arithmetic('-', length(value), endLength(value, count)), int(1)));
}

function padding(side: 'left' | 'right'): ScalarSignature[] {
  const formula = ([value, width, fill]: readonly Expression[]): Expression => {
    const atLeastZero = (count: Expression): Expression => choose(compare('<', count, int(0)), int(0), count);
    const missing = atLeastZero(arithmetic('-', width, length(value)));
    const pad = substring(callOf('repeat', TEXT, fill, missing), int(1), missing);
    return substring(side === 'left' ? concatenate(pad, value) : concatenate(value, pad), int(1), atLeastZero(width));
  };
  return [{ parameters: [TEXT, INTEGER, TEXT], defaults: [text(' ')], formula }];
}

function overlay([value, part, from, count = length(part)]: readonly Expression[]): Expression {
  return concatenate(
    substring(value, int(1), arithmetic('-', from, int(1))),
    part,
    substring(value, arithmetic('+', from, count)),
  );
}

function concatWithSeparator([separator, ...parts]: readonly Expression[]): Expression {
  const joined = concatenate(...parts.map((part) => orEmpty(concatenate(separator, convert(part, TEXT)))));
  return substring(joined, arithmetic('+', length(separator), int(1)));
}

function substringByPattern([, ...patterns]: readonly Expression[]): Expression {
  if (patterns.some((pattern) => hasValue(pattern) && pattern.value === null)) return constant(null, TEXT);
  throw unsupported('substring with a pattern (write a position without quotes)');
}

/** The parser calls this for LIKE … ESCAPE. It respells the pattern with the usual backslash. */
function likeEscape([pattern, escaping]: readonly Expression[], { constantValue }: CallContext): Expression {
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

export const TEXT_FUNCTIONS: readonly ScalarFunction[] = [
  {
    name: '||',
    signatures: [],
    kernel: {
      name: 'concatText',
      arguments: [...valuesOf(2), 'nulls', 'count', 'bytes', 'out'],
      bytes: { perByte: 1 },
    },
  },
  {
    name: 'length',
    aliases: ['char_length', 'character_length'],
    signatures: TEXT_TO_INTEGER,
    kernel: { name: 'measureText', arguments: [0, { values: 0 }, 'count', 'out'] },
    lackingArities: [2],
  },
  {
    name: 'octet_length',
    signatures: TEXT_TO_INTEGER,
    kernel: { name: 'measureText', arguments: [1, { values: 0 }, 'count', 'out'] },
  },
  {
    name: 'lower',
    signatures: TEXT_TO_TEXT,
    kernel: { name: 'changeCase', arguments: [0, { values: 0 }, 'count', 'bytes', 'out'], bytes: RECASED_BYTES },
  },
  {
    name: 'upper',
    signatures: TEXT_TO_TEXT,
    kernel: { name: 'changeCase', arguments: [1, { values: 0 }, 'count', 'bytes', 'out'], bytes: RECASED_BYTES },
  },
  {
    name: 'initcap',
    signatures: [
      { parameters: [TEXT], formula: ([value]) => callOf('capitalise', TEXT, callOf('lower', TEXT, value)) },
    ],
  },
  {
    name: 'capitalise',
    signatures: [],
    kernel: { name: 'capitaliseWords', arguments: [{ values: 0 }, 'count', 'bytes', 'out'], bytes: RECASED_BYTES },
  },
  {
    name: 'ascii',
    signatures: TEXT_TO_INTEGER,
    kernel: { name: 'firstCodes', arguments: [{ values: 0 }, 'count', 'out'] },
  },
  {
    name: 'chr',
    signatures: [{ parameters: [INTEGER], returns: TEXT }],
    kernel: {
      name: 'charactersOf',
      arguments: [{ values: 0 }, 'nulls', 'count', 'bytes', 'out'],
      bytes: { perRow: 4 },
      failure: ([code]) => new GammaError(SqlState.programLimitExceeded, `there is no character ${code}`),
    },
  },
  {
    name: 'translate',
    signatures: [{ parameters: [TEXT, TEXT, TEXT], returns: TEXT }],
    kernel: {
      name: 'translateText',
      arguments: [...valuesOf(3), 'nulls', 'count', 'bytes', 'out'],
      bytes: { perByte: 4 },
    },
  },
  {
    name: 'overlay',
    signatures: [
      { parameters: [TEXT, TEXT, INTEGER], formula: overlay },
      { parameters: [TEXT, TEXT, INTEGER, INTEGER], formula: overlay },
    ],
  },
  {
    name: 'reverse',
    signatures: TEXT_TO_TEXT,
    kernel: { name: 'reverseText', arguments: [{ values: 0 }, 'count', 'bytes', 'out'], bytes: { perByte: 1 } },
  },
  {
    name: 'substring',
    signatures: [
      // Where no argument is a number, PostgreSQL takes the second for a pattern, even if it is all digits.
      { parameters: [ANY, TEXT], isVariadic: true, formula: substringByPattern },
      { ...SUBSTRING_AT, returns: TEXT },
    ],
    kernel: {
      name: 'substrings',
      arguments: [...valuesOf(3), 'nulls', 'count', 'out'],
      failure: () => new GammaError(SqlState.substringError, 'the length of a substring must not be negative'),
    },
  },
  {
    name: 'substr',
    signatures: [{ ...SUBSTRING_AT, formula: ([value, from, count]) => substring(value, from, count) }],
  },
  {
    name: 'left',
    signatures: [
      { parameters: [TEXT, INTEGER], formula: ([value, count]) => substring(value, int(1), endLength(value, count)) },
    ],
  },
  { name: 'right', signatures: [{ parameters: [TEXT, INTEGER], formula: right }] },
  {
    name: 'btrim',
    signatures: [
      {
        ...TRIMMING,
        formula: ([value, unwanted]) => callOf('rtrim', TEXT, callOf('ltrim', TEXT, value, unwanted), unwanted),
      },
    ],
  },
  {
    name: 'ltrim',
    signatures: [{ ...TRIMMING, returns: TEXT }],
    kernel: { name: 'trimText', arguments: [1, ...valuesOf(2), 'nulls', 'count', 'out'] },
  },
  {
    name: 'rtrim',
    signatures: [{ ...TRIMMING, returns: TEXT }],
    kernel: { name: 'trimText', arguments: [0, ...valuesOf(2), 'nulls', 'count', 'out'] },
  },
  {
    name: 'strpos',
    aliases: ['position'],
    signatures: [{ parameters: [TEXT, TEXT], returns: INTEGER }],
    kernel: { name: 'findPositions', arguments: [...valuesOf(2), 'count', 'out'] },
  },
  {
    name: 'starts_with',
    signatures: [
      {
        parameters: [TEXT, TEXT],
        formula: ([value, start]) => predicate('=', substring(value, int(1), length(start)), start),
      },
    ],
  },
  {
    name: 'replace',
    signatures: [{ parameters: [TEXT, TEXT, TEXT], returns: TEXT }],
    kernel: { name: 'replaceText', arguments: [...valuesOf(3), 'nulls', 'count', 'bytes', 'out'], bytes: 'measured' },
  },
  {
    name: 'split_part',
    signatures: [{ parameters: [TEXT, TEXT, INTEGER], returns: TEXT }],
    kernel: {
      name: 'splitParts',
      arguments: [...valuesOf(3), 'nulls', 'count', 'out'],
      failure: () => invalidValue('the position in split_part must not be zero'),
    },
  },
  {
    name: 'repeat',
    signatures: [{ parameters: [TEXT, INTEGER], returns: TEXT }],
    kernel: { name: 'repeatText', arguments: [...valuesOf(2), 'nulls', 'count', 'bytes', 'out'], bytes: 'measured' },
  },
  { name: 'lpad', signatures: padding('left') },
  { name: 'rpad', signatures: padding('right') },
  {
    name: 'concat',
    signatures: [
      {
        parameters: [ANY],
        isVariadic: true,
        formula: (parts) => concatenate(...parts.map((part) => orEmpty(convert(part, TEXT)))),
      },
    ],
  },
  { name: 'concat_ws', signatures: [{ parameters: [TEXT, ANY], isVariadic: true, formula: concatWithSeparator }] },
  { name: 'like_escape', signatures: [{ parameters: [TEXT, TEXT], formula: likeEscape }] },
];
