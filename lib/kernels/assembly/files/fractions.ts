/** How many digits follow the point in each number, which is all that tells 1.10 from 1.1. */
import { PADDED_FRACTION } from '../../file-abi';
import { end, isDigit, openText, POINT, position, ZERO } from '../expression/scanner';
import { isNull, put } from '../vector/bytes';
import { viewAt } from '../vector/view';

const MAX_WIDTH = 30;

/** Of the open text. */
// @inline
function fractionOf(): i32 {
  let at = end;
  let digits = 0;
  while (at > position && isDigit(load<u8>(at - 1))) digits |= load<u8>(--at) - ZERO;
  if (digits === 0 || at === position || load<u8>(at - 1) !== POINT) return 0;
  return (1 << min(i32(end - at), MAX_WIDTH)) | (load<u8>(end - 1) === ZERO ? PADDED_FRACTION : 0);
}

/**
 * A fraction of n digits is bit n, with PADDED_FRACTION if it ends in a zero. One of zeros alone is nothing. Returns the
 * `wanted` bits that any number has, and writes each row's bits to `out` unless that is 0.
 */
// @kernel
export function surveyFractions(views: usize, nulls: usize, count: i32, wanted: i32, out: usize): i32 {
  let all = 0;
  for (let row = 0; row < count; row++) {
    if (isNull(nulls, row)) continue;
    openText(viewAt(views, row));
    if (wanted === PADDED_FRACTION && load<u8>(end - 1) !== ZERO) continue;
    const bits = fractionOf();
    if (out) put<i32>(out, row, bits);
    all |= bits;
  }
  return all & wanted;
}
