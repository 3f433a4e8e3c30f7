/** to_char for dates and timestamps. Its pattern is a constant, and becomes a concatenation of ordinary expressions. */

import { unsupported } from '../../error.js';
import { callOf, cast, constant, type Expression, isNotNull } from '../../plan/expression.js';
import { INTEGER, TEXT } from '../../types/index.js';
import { integerConstant as int, textConstant as text } from '../constants.js';
import { arithmetic, choose, compare } from '../typing.js';
import { fieldOf } from './date-fields.js';

const MONTHS = 'January February March April May June July August September October November December'.split(' ');
const DAYS = 'Sunday Monday Tuesday Wednesday Thursday Friday Saturday'.split(' ');
/** PostgreSQL pads a full name to the longest. */
const NAME_WIDTH = 9;

/** Each is (field + added) ÷ divisor, perhaps modulo something, plus `first`. */
const NUMBERS: Record<
  string,
  { field: string; width: number; added?: number; divisor?: number; modulus?: number; first?: number }
> = {
  YYYY: { field: 'year', width: 4 },
  IYYY: { field: 'isoyear', width: 4 },
  YY: { field: 'year', width: 2, modulus: 100 },
  Q: { field: 'quarter', width: 1 },
  MM: { field: 'month', width: 2 },
  IW: { field: 'week', width: 2 },
  DDD: { field: 'doy', width: 3 },
  DD: { field: 'day', width: 2 },
  ID: { field: 'isodow', width: 1 },
  D: { field: 'dow', width: 1, first: 1 },
  HH24: { field: 'hour', width: 2 },
  HH12: { field: 'hour', width: 2, added: 11, modulus: 12, first: 1 },
  HH: { field: 'hour', width: 2, added: 11, modulus: 12, first: 1 },
  MI: { field: 'minute', width: 2 },
  SS: { field: 'microsecond', width: 2, divisor: 1_000_000 },
  MS: { field: 'microsecond', width: 3, divisor: 1000, modulus: 1000 },
  US: { field: 'microsecond', width: 6, modulus: 1_000_000 },
};

/** Anything with a letter is a piece too, so that a code which we lack is refused and not copied. */
const PIECE =
  /"((?:\\.|[^"])*)"?|(FM)?(SSSS|IDDD|YYYY|IYYY|YYY|MONTH|MON|DAY|DY|DDD|HH24|HH12|YY|MM|IW|DD|ID|HH|MI|SS|MS|US|AM|PM|T[A-Z](?<=TH|TZ|TM)|[A-SU-Z])|[^"]/gis;

function numberOf(datetime: Expression, code: string, isPadded: boolean): Expression {
  const { field, width, added = 0, divisor = 1, modulus, first = 0 } = NUMBERS[code];
  const divided = arithmetic('/', arithmetic('+', fieldOf(datetime, field), int(added)), int(divisor));
  const digits = cast(arithmetic('+', modulus ? arithmetic('%', divided, int(modulus)) : divided, int(first)), TEXT);
  // PostgreSQL keeps the zeros of a fraction even under FM.
  if (!isPadded && code !== 'MS' && code !== 'US') return digits;
  const zeros = callOf('repeat', TEXT, text('0'), arithmetic('-', int(width), callOf('length', INTEGER, digits)));
  return callOf('||', TEXT, zeros, digits);
}

/** The code's own letter case is that of the name. */
function nameOf(datetime: Expression, written: string, isPadded: boolean): Expression {
  const code = written.toUpperCase();
  const inCase = (name: string): string =>
    written === code ? name.toUpperCase() : written[0] === code[0] ? name : name.toLowerCase();
  if (code === 'AM' || code === 'PM')
    return choose(compare('<', fieldOf(datetime, 'hour'), int(12)), text(inCase('AM')), text(inCase('PM')));
  const isMonth = code.startsWith('MON');
  const isShort = code === 'MON' || code === 'DY';
  const names = (isMonth ? MONTHS : DAYS).map((name) =>
    inCase(isShort ? name.slice(0, 3) : name.padEnd(isPadded ? NAME_WIDTH : 0)),
  );
  const place = isMonth ? fieldOf(datetime, 'month') : arithmetic('+', fieldOf(datetime, 'dow'), int(1));
  return callOf('split_part', TEXT, text(names.join(',')), text(','), place);
}

export function formatDatetime(datetime: Expression, pattern: string | null): Expression {
  if (!pattern) return constant(null, TEXT);
  const pieces = [...pattern.matchAll(PIECE)].map(([whole, quoted, fill, written]) => {
    if (written === undefined) return text(quoted?.replace(/\\(.)/gs, '$1') ?? whole);
    const code = written.toUpperCase();
    if (Object.hasOwn(NUMBERS, code)) return numberOf(datetime, code, !fill);
    if (/^(MONTH|MON|DAY|DY|AM|PM)$/.test(code)) return nameOf(datetime, written, !fill);
    throw unsupported(`"${written}" in the pattern of to_char (put plain text in double quotes)`);
  });
  return choose(
    isNotNull(datetime),
    pieces.reduce((left, right) => callOf('||', TEXT, left, right)),
  );
}
