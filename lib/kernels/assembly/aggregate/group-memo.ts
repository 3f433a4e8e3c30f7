/** A memo from small keys straight to their groups. A row's keys make one code, as digits make a number. */
import { Kind, NO_ROW } from '../../abi';
import {
  MEMO_CREDIT,
  MEMO_ENTRIES,
  MEMO_EXTEND,
  MEMO_IS_COMPLETE,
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
  const whole = nulls || kind === Kind.Bool ? 0 : count & ~7;
  const radixes = i32x4.splat(radix);
  const end = codes + usize(whole << 2);
  let most = i32x4.splat(0);
  let highs = most;
  let from = values;
  let at = codes;
  if (whole && kind === Kind.Int32) {
    const base = v128.load32_splat(key, MEMO_RANGE_LEAST);
    do {
      const first = i32x4.sub(v128.load(from), base);
      const second = i32x4.sub(v128.load(from, 16), base);
      most = i32x4.max_u(most, i32x4.max_u(first, second));
      v128.store(at, i32x4.add(i32x4.mul(v128.load(at), radixes), first));
      v128.store(at, i32x4.add(i32x4.mul(v128.load(at, 16), radixes), second), 16);
      from += 32;
      at += 32;
    } while (at < end);
  } else if (whole) {
    const base = v128.load64_splat(key, MEMO_RANGE_LEAST);
    do {
      const first = i64x2.sub(v128.load(from), base);
      const second = i64x2.sub(v128.load(from, 16), base);
      const digits = i32x4.shuffle(first, second, 0, 2, 4, 6);
      highs = v128.or(highs, v128.or(first, second));
      most = i32x4.max_u(most, digits);
      v128.store(at, i32x4.add(i32x4.mul(v128.load(at), radixes), digits));
      from += 32;
      at += 16;
    } while (at < end);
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

/** What `measure` has found: the least value, and how many there are from that to the greatest. */
let leastFound: i64 = 0;
let sizeFound: i64 = 0;

/** Finds the range of a key's integers in this batch, and says whether a memo could cover it. */
function measure(key: usize, count: i32): bool {
  const kind = load<i32>(key, MEMO_KEY_KIND);
  const values = load<usize>(key, MEMO_KEY_VALUES);
  const nulls = load<usize>(key, MEMO_KEY_NULLS);
  let least = i64.MAX_VALUE;
  let most = i64.MIN_VALUE;
  for (let i = 0; i < count; i++) {
    if (isNull(nulls, i)) continue;
    least = min(least, integerAt(kind, values, i));
    most = max(most, integerAt(kind, values, i));
  }
  if (most < least) least = most = load<i64>(key, MEMO_RANGE_LEAST);
  leastFound = least;
  sizeFound = most - least + 1;
  return u64(most - least) < u64(MAX_ENTRIES);
}

/** Gives a key a range that covers this batch, unless that is too large. It keeps the old values too, if they lie close by. */
function fitRange(key: usize, wasValid: bool, count: i32): bool {
  const dictionary = load<i32>(key, MEMO_KEY_DICTIONARY);
  let least: i64 = 0;
  let size = i64(load<i32>(key, MEMO_KEY_ENTRY_COUNT));
  if (!dictionary) {
    if (!measure(key, count)) return false;
    // These count from the least value. Differences wrap round, as in `appendDigits`.
    const oldFirst = load<i64>(key, MEMO_RANGE_LEAST) - leastFound;
    const oldEnd = oldFirst + load<i32>(key, MEMO_RANGE_SIZE);
    const reach = sizeFound + ENTRIES_PER_ROW;
    const isClose = wasValid && oldFirst >= -reach && oldFirst <= reach && oldEnd <= sizeFound + reach;
    const first = isClose && oldFirst <= 0 ? oldFirst : -(sizeFound >> MARGIN_SHIFT);
    least = leastFound + first;
    size = (isClose && oldEnd >= sizeFound ? oldEnd : sizeFound + (sizeFound >> MARGIN_SHIFT)) - first;
  }
  store<i64>(key, least, MEMO_RANGE_LEAST);
  store<i32>(key, i32(size), MEMO_RANGE_SIZE);
  store<i32>(key, dictionary, MEMO_RANGE_DICTIONARY);
  if (load<usize>(key, MEMO_KEY_NULLS)) store<i32>(key, 1, MEMO_RANGE_HAS_NULL);
  return true;
}

/** Adds at least so many entries after the others, or before them. It grows by half at least, so that copying stays cheap. */
function extendBy(memo: usize, needed: i64, isAtStart: bool): bool {
  const key = keyAt(memo, 0);
  const size = load<i32>(key, MEMO_RANGE_SIZE);
  const credit = load<i32>(memo, MEMO_CREDIT);
  const added = i32(max<i64>(needed, size >> 1));
  if (needed > credit || added > credit) return false;
  const entries = callBack(load<i32>(memo, MEMO_EXTEND), isAtStart ? -added : added);
  if (!entries) return false;
  store<i32>(memo, entries, MEMO_ENTRIES);
  store<i32>(memo, credit - added, MEMO_CREDIT);
  store<i32>(key, size + added, MEMO_RANGE_SIZE);
  if (isAtStart) store<i64>(key, load<i64>(key, MEMO_RANGE_LEAST) - added, MEMO_RANGE_LEAST);
  return true;
}

/** Widens a complete memo of one integer key to cover this batch. It keeps what it knows, and so stays complete. */
function extend(memo: usize, count: i32): bool {
  const key = keyAt(memo, 0);
  if (!load<i32>(memo, MEMO_IS_COMPLETE) || load<i32>(memo, MEMO_KEY_COUNT) > 1) return false;
  if (load<i32>(key, MEMO_KEY_DICTIONARY) || load<i32>(key, MEMO_RANGE_HAS_NULL) || !measure(key, count)) return false;
  const before = load<i64>(key, MEMO_RANGE_LEAST) - leastFound;
  if (before < -i64(MAX_ENTRIES) || before > MAX_ENTRIES) return false;
  const after = sizeFound - before - load<i32>(key, MEMO_RANGE_SIZE);
  return (before <= 0 || extendBy(memo, before, true)) && (after <= 0 || extendBy(memo, after, false));
}

/** Starts afresh with ranges that cover this batch, if that is affordable. */
function restart(memo: usize, count: i32): bool {
  const wasValid = load<i32>(memo, MEMO_IS_VALID) !== 0;
  let entryCount: i64 = 1;
  store<i32>(memo, 0, MEMO_IS_VALID);
  store<i32>(memo, 0, MEMO_IS_COMPLETE);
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
  store<usize>(memo, entries, MEMO_ENTRIES);
  store<i32>(memo, credit - i32(entryCount), MEMO_CREDIT);
  store<i32>(memo, 1, MEMO_IS_VALID);
  return true;
}

/** Writes each code's entry, and says whether none is 0. */
function readEntries(entries: usize, codes: usize, count: i32, groups: usize): bool {
  const end = codes + usize((count & ~7) << 2);
  let least = i32x4.splat(-1);
  let out = groups;
  for (let at = codes; at < end; at += 32, out += 32) {
    const first = readFour(entries, at, 0);
    const second = readFour(entries, at, 16);
    v128.store(out, first);
    v128.store(out, second, 16);
    least = i32x4.min_u(least, i32x4.min_u(first, second));
  }
  let areKnown = i32x4.all_true(least);
  for (let i = count & ~7; i < count; i++) {
    put<u32>(groups, i, get<u32>(entries, get<i32>(codes, i)));
    areKnown = areKnown && get<u32>(groups, i) !== 0;
  }
  return areKnown;
}

// @inline
function readFour(entries: usize, codes: usize, offset: usize): v128 {
  const one = v128.load32_zero(entries + (load<usize>(codes + offset) << 2));
  const two = v128.load32_lane(entries + (load<usize>(codes + offset, 4) << 2), one, 1);
  const three = v128.load32_lane(entries + (load<usize>(codes + offset, 8) << 2), two, 2);
  return v128.load32_lane(entries + (load<usize>(codes + offset, 12) << 2), three, 3);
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

/** Writes each row's code, if the memo covers this batch or can be made to. */
function cover(memo: usize, groupCount: i32, count: i32, codes: usize): bool {
  const skipped = load<i32>(memo, MEMO_SKIPPED);
  store<i32>(memo, max(0, skipped - 1), MEMO_SKIPPED);
  if (skipped) return false;
  for (let k = 0; k < load<i32>(memo, MEMO_KEY_COUNT); k++)
    if (!load<usize>(keyAt(memo, k), MEMO_KEY_VALUES)) return false;
  if (load<i32>(memo, MEMO_IS_VALID) && encode(memo, count, codes)) return true;
  if (extend(memo, count) && encode(memo, count, codes)) return true;
  if (!restart(memo, count)) return false;
  store<i32>(memo, i32(groupCount === 0), MEMO_IS_COMPLETE);
  return encode(memo, count, codes);
}

/**
 * Writes each row's code and group, and selects the rows whose groups must be looked for and then given to `rememberGroups`.
 * Returns their count, or NO_ROW if the memo does not suit this batch. The table has `groupCount` groups.
 */
// @kernel
export function recallGroups(
  memo: usize,
  groupCount: i32,
  count: i32,
  codes: usize,
  groups: usize,
  unknown: usize,
): i32 {
  store<i32>(memo, min(MAX_ENTRIES, load<i32>(memo, MEMO_CREDIT) + ENTRIES_PER_ROW * count), MEMO_CREDIT);
  if (!cover(memo, groupCount, count, codes)) {
    store<i32>(memo, 0, MEMO_IS_COMPLETE);
    return NO_ROW;
  }
  const entries = load<usize>(memo, MEMO_ENTRIES);
  return readEntries(entries, codes, count, groups) ? 0 : selectUnknown(entries, codes, groups, count, unknown);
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
  readEntries(entries, codes, count, groups);
}
