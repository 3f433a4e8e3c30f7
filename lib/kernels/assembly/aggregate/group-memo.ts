/** A memo from small keys straight to their groups. A row's keys make one code, as digits make a number. */
import { Kind, NO_ROW } from '../../abi';
import {
  MEMO_CREDIT,
  MEMO_ENTRIES,
  MEMO_IS_VALID,
  MEMO_KEY_BYTES,
  MEMO_KEY_COUNT,
  MEMO_KEY_DICTIONARY,
  MEMO_KEY_ENTRY_COUNT,
  MEMO_KEY_KIND,
  MEMO_KEY_NULLS,
  MEMO_KEY_VALUES,
  MEMO_KEYS,
  MEMO_RANGE_DICTIONARY,
  MEMO_RANGE_HAS_NULL,
  MEMO_RANGE_LEAST,
  MEMO_RANGE_SIZE,
  MEMO_RESERVE,
  MEMO_SKIPPED,
} from '../../aggregate-abi';
import { callBack } from '../host';
import { get, isNull, put } from '../vector/bytes';
import { gather } from '../vector/vector';

/** A new memo has to be cleared. Each row that has gone by pays for this many entries. */
const ENTRIES_PER_ROW = 16;
const MAX_ENTRIES = 1 << 24;
/** After keys with too many values, this many batches go straight to the hash table. */
const SKIPPED_BATCHES = 16;
/** A range is widened by 1/64 at both ends, since later rows will reach a little further. */
const MARGIN_SHIFT = 6;
/** An entry whose group is being looked for. No row lies at this address. */
const PENDING = 1;

// @inline
function keyAt(memo: usize, index: i32): usize {
  return memo + MEMO_KEYS + usize(index * MEMO_KEY_BYTES);
}

// @inline
function integerAt(kind: Kind, values: usize, row: i32): i64 {
  if (kind === Kind.Int32) return get<i32>(values, row);
  return kind === Kind.Int64 ? get<i64>(values, row) : i64(get<u8>(values, row));
}

/** Appends a digit to each code: a value's distance from the least of its range. Says whether all are in the range. */
function appendDigits(key: usize, isFirst: bool, count: i32, codes: usize): bool {
  const kind = load<i32>(key, MEMO_KEY_KIND);
  const values = load<usize>(key, MEMO_KEY_VALUES);
  const nulls = load<usize>(key, MEMO_KEY_NULLS);
  const least = load<i64>(key, MEMO_RANGE_LEAST);
  const size = load<u32>(key, MEMO_RANGE_SIZE);
  const hasNull = load<u32>(key, MEMO_RANGE_HAS_NULL);
  if (load<i32>(key, MEMO_KEY_DICTIONARY) !== load<i32>(key, MEMO_RANGE_DICTIONARY) || (nulls && !hasNull))
    return false;
  const radix = isFirst ? 0 : size + hasNull;
  const whole = nulls || kind === Kind.Bool ? 0 : count & ~3;
  const radixes = i32x4.splat(radix);
  const base = kind === Kind.Int32 ? i32x4.splat(i32(least)) : i64x2.splat(least);
  let most = i32x4.splat(0);
  let highs = most;
  for (let at: usize = 0; kind === Kind.Int32 && at < usize(whole << 2); at += 16) {
    const digits = i32x4.sub(v128.load(values + at), base);
    most = i32x4.max_u(most, digits);
    v128.store(codes + at, i32x4.add(i32x4.mul(v128.load(codes + at), radixes), digits));
  }
  for (let at: usize = 0; kind === Kind.Int64 && at < usize(whole << 2); at += 16) {
    const first = i64x2.sub(v128.load(values + 2 * at), base);
    const second = i64x2.sub(v128.load(values + 2 * at, 16), base);
    const digits = i32x4.shuffle(first, second, 0, 2, 4, 6);
    highs = v128.or(highs, v128.or(first, second));
    most = i32x4.max_u(most, digits);
    v128.store(codes + at, i32x4.add(i32x4.mul(v128.load(codes + at), radixes), digits));
  }
  if (v128.any_true(v128.or(i64x2.shr_u(highs, 32), i32x4.ge_u(most, i32x4.splat(size))))) return false;
  for (let i = whole; i < count; i++) {
    const distance = u64(integerAt(kind, values, i) - least);
    if (distance >= size && !isNull(nulls, i)) return false;
    put<u32>(codes, i, get<u32>(codes, i) * radix + (isNull(nulls, i) ? size : u32(distance)));
  }
  return true;
}

function encode(memo: usize, count: i32, codes: usize): bool {
  for (let k = 0; k < load<i32>(memo, MEMO_KEY_COUNT); k++)
    if (!appendDigits(keyAt(memo, k), k === 0, count, codes)) return false;
  return true;
}

/** Gives a key a range that covers this batch, unless that is too large. It keeps the old values too, if they lie close by. */
function fitRange(key: usize, wasValid: bool, count: i32): bool {
  const kind = load<i32>(key, MEMO_KEY_KIND);
  const values = load<usize>(key, MEMO_KEY_VALUES);
  const nulls = load<usize>(key, MEMO_KEY_NULLS);
  const dictionary = load<i32>(key, MEMO_KEY_DICTIONARY);
  let least: i64 = 0;
  let size = i64(load<i32>(key, MEMO_KEY_ENTRY_COUNT));
  if (!dictionary) {
    let most = i64.MIN_VALUE;
    least = i64.MAX_VALUE;
    for (let i = 0; i < count; i++) {
      if (isNull(nulls, i)) continue;
      const value = integerAt(kind, values, i);
      least = min(least, value);
      most = max(most, value);
    }
    if (most < least) least = most = load<i64>(key, MEMO_RANGE_LEAST);
    if (u64(most - least) >= u64(MAX_ENTRIES)) return false;
    // Differences wrap round, as in `appendDigits`.
    const needed = most - least + 1;
    const oldFirst = load<i64>(key, MEMO_RANGE_LEAST) - least;
    const oldEnd = oldFirst + load<i32>(key, MEMO_RANGE_SIZE);
    let first = -(needed >> MARGIN_SHIFT);
    let end = needed - first;
    if (
      wasValid &&
      oldFirst >= -needed - ENTRIES_PER_ROW &&
      oldFirst <= needed &&
      oldEnd <= 2 * needed + ENTRIES_PER_ROW
    ) {
      first = oldFirst <= 0 ? oldFirst : first;
      end = oldEnd >= needed ? oldEnd : end;
    }
    least += first;
    size = end - first;
  }
  store<i64>(key, least, MEMO_RANGE_LEAST);
  store<i32>(key, i32(size), MEMO_RANGE_SIZE);
  store<i32>(key, dictionary, MEMO_RANGE_DICTIONARY);
  if (nulls) store<i32>(key, 1, MEMO_RANGE_HAS_NULL);
  return true;
}

/** Starts afresh with ranges that cover this batch, if that is affordable. */
function restart(memo: usize, count: i32): bool {
  const wasValid = load<i32>(memo, MEMO_IS_VALID) !== 0;
  let entryCount: i64 = 1;
  store<i32>(memo, 0, MEMO_IS_VALID);
  for (let k = 0; k < load<i32>(memo, MEMO_KEY_COUNT) && entryCount <= MAX_ENTRIES; k++) {
    const key = keyAt(memo, k);
    if (!fitRange(key, wasValid, count)) entryCount = i64.MAX_VALUE;
    else entryCount *= load<i32>(key, MEMO_RANGE_SIZE) + load<i32>(key, MEMO_RANGE_HAS_NULL);
  }
  const credit = load<i32>(memo, MEMO_CREDIT);
  if (entryCount > credit && entryCount <= credit + i64(SKIPPED_BATCHES * ENTRIES_PER_ROW) * count) return false;
  const entries = entryCount > credit ? 0 : usize(callBack(load<i32>(memo, MEMO_RESERVE), i32(entryCount)));
  if (!entries) {
    store<i32>(memo, SKIPPED_BATCHES, MEMO_SKIPPED);
    return false;
  }
  memory.fill(entries, 0, usize(entryCount << 2));
  store<usize>(memo, entries, MEMO_ENTRIES);
  store<i32>(memo, credit - i32(entryCount), MEMO_CREDIT);
  store<i32>(memo, 1, MEMO_IS_VALID);
  return true;
}

/** Selects one row for each code that the memo does not know. `groups` has what the memo said of each row. */
function selectUnknown(entries: usize, codes: usize, groups: usize, count: i32, out: usize): i32 {
  let found = 0;
  for (let first = 0; first < count; first += 4) {
    if (i32x4.all_true(v128.load(groups + usize(first << 2)))) continue;
    for (let i = first; i < min(first + 4, count); i++) {
      const entry = entries + usize(get<i32>(codes, i) << 2);
      const group = load<u32>(entry);
      store<u32>(entry, group | u32(group === 0 ? PENDING : 0));
      put<i32>(out, found, i);
      found += i32(group === 0);
    }
  }
  return found;
}

/**
 * Writes each row's code and group, and selects the rows whose groups must be looked for and then given to `rememberGroups`.
 * Returns their count, or NO_ROW if the memo does not suit this batch.
 */
// @kernel
export function recallGroups(memo: usize, count: i32, codes: usize, groups: usize, unknown: usize): i32 {
  store<i32>(memo, min(MAX_ENTRIES, load<i32>(memo, MEMO_CREDIT) + ENTRIES_PER_ROW * count), MEMO_CREDIT);
  const skipped = load<i32>(memo, MEMO_SKIPPED);
  store<i32>(memo, max(0, skipped - 1), MEMO_SKIPPED);
  if (skipped) return NO_ROW;
  for (let k = 0; k < load<i32>(memo, MEMO_KEY_COUNT); k++)
    if (!load<usize>(keyAt(memo, k), MEMO_KEY_VALUES)) return NO_ROW;
  const isCovered = load<i32>(memo, MEMO_IS_VALID) && encode(memo, count, codes);
  if (!isCovered && !(restart(memo, count) && encode(memo, count, codes))) return NO_ROW;
  const entries = load<usize>(memo, MEMO_ENTRIES);
  gather(4, entries, codes, count, groups);
  return selectUnknown(entries, codes, groups, count, unknown);
}

/** Enters the groups that were found for the unknown rows, and writes every row's group again. */
// @kernel
export function rememberGroups(
  memo: usize,
  count: i32,
  codes: usize,
  groups: usize,
  unknown: usize,
  unknownCount: i32,
  found: usize,
): void {
  const entries = load<usize>(memo, MEMO_ENTRIES);
  for (let i = 0; i < unknownCount; i++) put<u32>(entries, get<i32>(codes, get<i32>(unknown, i)), get<u32>(found, i));
  gather(4, entries, codes, count, groups);
}
