/** The fields of a date or timestamp, by their names. */
import { invalidValue, unsupported } from '../../error.js';
import { DateField } from '../../kernels/abi.js';
import { callOf, type Expression } from '../../plan/expression.js';
import { INTEGER } from '../../types/index.js';
import { integerConstant } from '../constants.js';
import type { CallContext } from '../signature.js';

/** PostgreSQL's names, in the order of DateField. A kernel function takes the field's number as its second argument. */
export const DATE_FIELDS =
  'year quarter month week day hour minute second microsecond dow isodow doy isoyear decade century'.split(' ');
export const TRUNCATION_FIELDS = DATE_FIELDS.slice(0, DateField.Second + 1);

const POSTGRES_DATE_FIELDS =
  /^(millenni(um|a)|centur(y|ies)|decades?|m(illi|icro)seconds?|[mu]s|[mu]secs?|julian|timezone(_hour|_minute)?|[ydhmsw]|(yr|mon|hr|min|sec)s?|qtr)$/;

export function fieldName(field: Expression, known: readonly string[], { constantValue }: CallContext): string {
  const given = String(constantValue(field, 'the name of a date field')).toLowerCase();
  const name = known.find((candidate) => candidate === given || `${candidate}s` === given);
  if (!name && POSTGRES_DATE_FIELDS.test(given)) throw unsupported(`the date field '${given}' here`);
  if (!name) throw invalidValue(`the date field must be one of ${known.join(', ')}, not '${given}'`);
  return name;
}

export function fieldOf(datetime: Expression, name: string): Expression {
  return callOf('date_part', INTEGER, datetime, integerConstant(DATE_FIELDS.indexOf(name)));
}
