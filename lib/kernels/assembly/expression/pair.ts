/**
 * Pairs: a number kept as the unevaluated sum of two doubles, about 32 digits (Dekker, 1971). Sums of doubles use
 * them, so that the result hardly depends on the order in which nodes and packets deliver the rows.
 */
import { get, put } from '../vector/bytes';

const PAIR_BYTES = 16;
/** 2^27 + 1, which splits a double into halves whose products are exact. */
const SPLITTER = 134217729.0;

// @inline
export function pairAt(pairs: usize, index: i32): usize {
  return pairs + usize(index * PAIR_BYTES);
}

/** Adds big + small to the pair at `pair`. */
// @inline
export function addToPair(pair: usize, big: f64, small: f64): void {
  const before = load<f64>(pair);
  const sum = before + big;
  const taken = sum - before;
  store<f64>(pair, sum);
  store<f64>(pair, load<f64>(pair, 8) + (before - (sum - taken) + (big - taken) + small), 8);
}

// @inline
function upperHalf(value: f64): f64 {
  return value * SPLITTER - (value * SPLITTER - value);
}

/** What rounding takes from left × right. */
// @inline
export function productError(left: f64, right: f64): f64 {
  const leftUpper = upperHalf(left);
  const rightUpper = upperHalf(right);
  const leftLower = left - leftUpper;
  const rightLower = right - rightUpper;
  return (
    leftUpper * rightUpper - left * right + leftUpper * rightLower + leftLower * rightUpper + leftLower * rightLower
  );
}

/** The small part of an infinite sum is NaN, and means nothing. */
// @inline
function doubleOf(pair: usize): f64 {
  return isFinite(load<f64>(pair, 8)) ? load<f64>(pair) + load<f64>(pair, 8) : load<f64>(pair);
}

/** Exact products. Without `right`, the values themselves. */
// @kernel
export function pairProducts(left: usize, right: usize, count: i32, out: usize): void {
  for (let i = 0; i < count; i++) {
    const value = get<f64>(left, i);
    store<f64>(pairAt(out, i), right ? value * get<f64>(right, i) : value);
    store<f64>(pairAt(out, i), right ? productError(value, get<f64>(right, i)) : 0, 8);
  }
}

// @kernel
export function pairSums(left: usize, right: usize, count: i32, out: usize): void {
  for (let i = 0; i < count; i++) {
    v128.store(pairAt(out, i), v128.load(pairAt(left, i)));
    addToPair(pairAt(out, i), load<f64>(pairAt(right, i)), load<f64>(pairAt(right, i), 8));
  }
}

// @kernel
export function pairsToDoubles(pairs: usize, count: i32, out: usize): void {
  for (let i = 0; i < count; i++) put<f64>(out, i, doubleOf(pairAt(pairs, i)));
}

const TOTAL = memory.data(PAIR_BYTES, 16);
/** Below this share of its terms, a difference of pairs is rounding noise. */
const NOISE = 1e-29;

// @inline
function addProduct(left: f64, leftSmall: f64, right: f64, rightSmall: f64): void {
  addToPair(
    TOTAL,
    left * right,
    productError(left, right) + left * rightSmall + leftSmall * right + leftSmall * rightSmall,
  );
}

/** (n Σxy - Σx Σy) / n */
// @kernel
export function coMoments(counts: usize, xs: usize, ys: usize, products: usize, count: i32, out: usize): void {
  for (let i = 0; i < count; i++) {
    const n = get<f64>(counts, i);
    const x = pairAt(xs, i);
    const y = pairAt(ys, i);
    const xy = pairAt(products, i);
    v128.store(TOTAL, i32x4.splat(0));
    addProduct(n, 0, load<f64>(xy), load<f64>(xy, 8));
    addProduct(-load<f64>(x), -load<f64>(x, 8), load<f64>(y), load<f64>(y, 8));
    const total = load<f64>(TOTAL) + load<f64>(TOTAL, 8);
    put<f64>(out, i, abs(total) <= abs(n * load<f64>(xy)) * NOISE * sqrt(n) ? 0 : total / n);
  }
}
