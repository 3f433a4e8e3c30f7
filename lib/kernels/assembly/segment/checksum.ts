/** The checksum of stored pages, which is part of the file format. */
import { PAGE_BYTES } from '../../abi';
import { get, put } from '../vector/bytes';
import { mix } from '../vector/hash';

const CHECKSUM_FACTOR = 0x9e3779b1;

// @inline
function stir(state: v128, words: v128): v128 {
  const product = i32x4.mul(v128.xor(state, words), i32x4.splat(CHECKSUM_FACTOR));
  return v128.xor(product, i32x4.shr_u(product, 15));
}

/** Sixteen lanes, each stirred by a bijection, so damage to one word always changes the sum. */
// @kernel
export function checksumPage(page: usize): i32 {
  let first = i32x4(1, 2, 3, 4);
  let second = i32x4(5, 6, 7, 8);
  let third = i32x4(9, 10, 11, 12);
  let fourth = i32x4(13, 14, 15, 16);
  for (let at = page; at < page + PAGE_BYTES; at += 64) {
    first = stir(first, v128.load(at));
    second = stir(second, v128.load(at, 16));
    third = stir(third, v128.load(at, 32));
    fourth = stir(fourth, v128.load(at, 48));
  }
  const lanes = stir(stir(stir(stir(i32x4.splat(0), first), second), third), fourth);
  const half = mix(mix(i32x4.extract_lane(lanes, 0)) ^ i32x4.extract_lane(lanes, 1));
  return mix(mix(half ^ i32x4.extract_lane(lanes, 2)) ^ i32x4.extract_lane(lanes, 3));
}

// @kernel
export function checksumPages(pages: usize, pageCount: i32, out: usize): void {
  for (let page = 0; page < pageCount; page++) put<i32>(out, page, checksumPage(pages + page * PAGE_BYTES));
}

/** The first page that does not have its checksum, or `pageCount`. */
// @kernel
export function findDamagedPage(pages: usize, pageCount: i32, checksums: usize): i32 {
  let page = 0;
  while (page < pageCount && checksumPage(pages + page * PAGE_BYTES) === get<i32>(checksums, page)) page++;
  return page;
}
