/** Operations on dates and timestamps. */
import { GammaError, SqlState } from '../error.js';
import { DateField, NO_ROW } from '../kernels/abi.js';
import { TIMESTAMP } from '../types/index.js';
import { outOfRange } from '../vector/cast.js';
import { strict } from './evaluator.js';

/** PostgreSQL's names, in the order of DateField. An operation takes the field's number as its second argument. */
export const DATE_FIELDS =
  'year quarter month week day hour minute second microsecond dow isodow doy isoyear decade century'.split(' ');
export const TRUNCATION_FIELDS = DATE_FIELDS.slice(0, DateField.Second + 1);

export const DATES = {
  date_part: strict(({ kernels, args, count, out, arena }) =>
    kernels.datePart(arena.heap.int32(args[1]), args[0], count, out),
  ),
  date_trunc: strict(({ kernels, args, count, out, arena }) =>
    kernels.truncateDates(arena.heap.int32(args[1]), args[0], count, out),
  ),
  add_interval: strict(({ kernels, args, nulls, count, out }) => {
    if (kernels.addIntervals(args[0], args[1], args[2], nulls, count, out) !== NO_ROW) throw outOfRange(TIMESTAMP);
  }),
  make_date: strict(({ kernels, args, nulls, count, out, arena }) => {
    const failed = kernels.makeDates(args[0], args[1], args[2], nulls, count, out);
    if (failed === NO_ROW) return;
    throw new GammaError(
      SqlState.datetimeFieldOverflow,
      `there is no date ${args.map((part) => arena.heap.int32(part + 4 * failed)).join('-')}`,
    );
  }),
};
