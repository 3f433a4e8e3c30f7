/** Functions of doubles. */
import { MathFunction, NO_ROW } from '../../abi';
import { get, isNull, put } from '../vector/bytes';

/** Beyond this, a double has no fraction to round. */
const WHOLE_FROM: f64 = 4503599627370496.0;

/** Rounds at a decimal place, half away from zero, as the number's shortest digits would be rounded. */
function roundAt(value: f64, digits: f64, truncates: bool): f64 {
  const unit = 10 ** abs(digits);
  const size = abs(value);
  const scaled = digits < 0 ? size / unit : size * unit;
  if (!(scaled < WHOLE_FROM)) return value;
  const threshold = floor(scaled - 0.25) + (truncates ? 1 : 0.5);
  const whole = floor(scaled - 0.25) + f64(size >= (digits < 0 ? threshold * unit : threshold / unit));
  return whole === 0 ? 0 : copysign(digits < 0 ? whole * unit : whole / unit, value);
}

/** As in C and PostgreSQL, and unlike JavaScript, 1 to any power is 1. A negative number has no fractional power. */
function power(base: f64, exponent: f64): f64 {
  if (base === 1 || (base === -1 && abs(exponent) === f64.POSITIVE_INFINITY)) return 1;
  const isUndefined = (base < 0 && floor(exponent) !== exponent) || (base === 0 && exponent < 0);
  return isUndefined ? f64.NaN : base ** exponent;
}

// @inline
function apply(name: MathFunction, x: f64, y: f64): f64 {
  switch (name) {
    case MathFunction.Abs:
      return abs(x);
    case MathFunction.Round:
      return nearest(x);
    case MathFunction.Trunc:
      return trunc(x);
    case MathFunction.Floor:
      return floor(x);
    case MathFunction.Ceil:
      return ceil(x);
    case MathFunction.Sqrt:
      return sqrt(x);
    case MathFunction.Cbrt:
      return Math.cbrt(x);
    case MathFunction.Exp:
      return Math.exp(x);
    case MathFunction.Ln:
      return Math.log(x);
    case MathFunction.Log10:
      return Math.log10(x);
    case MathFunction.Sin:
      return Math.sin(x);
    case MathFunction.Cos:
      return Math.cos(x);
    case MathFunction.Tan:
      return Math.tan(x);
    case MathFunction.Asin:
      return Math.asin(x);
    case MathFunction.Acos:
      return Math.acos(x);
    case MathFunction.Atan:
      return Math.atan(x);
    case MathFunction.Atan2:
      return Math.atan2(x, y);
    case MathFunction.Power:
      return power(x, y);
    default:
      return roundAt(x, y, name === MathFunction.TruncTo);
  }
}

/** Fails on a row whose result is infinite or NaN when no argument is. A function of one argument gets it twice. */
// @kernel
export function mathFunction(name: MathFunction, xs: usize, ys: usize, nulls: usize, count: i32, out: usize): i32 {
  for (let i = 0; i < count; i++) {
    const x = get<f64>(xs, i);
    const y = get<f64>(ys, i);
    const result = apply(name, x, y);
    put<f64>(out, i, result);
    if (isFinite(result) || isNull(nulls, i)) continue;
    if (isNaN(result) ? !isNaN(x) && !isNaN(y) : isFinite(x) && isFinite(y)) return i;
  }
  return NO_ROW;
}
