/** The dictionary encoding of a vector of texts. */
import { MAX_DICTIONARY_BYTES, MAX_DICTIONARY_ENTRIES, VIEW_BYTES } from '../../abi';
import { get, put, scaleHash } from '../vector/bytes';
import { keyTextWord, mix } from '../vector/hash';
import { textEquals, textLength, viewAt } from '../vector/view';

const SLOT_COUNT = 4 * MAX_DICTIONARY_ENTRIES;
/** Each holds an entry's number plus one. */
const SLOTS = memory.data(2 * SLOT_COUNT, 16);

/**
 * Lists the different texts in `entries`, in the order of their first rows, and gives each row its 32-bit place in that list.
 * Returns how many there are, or 0 as soon as they are too many or too long.
 */
// @kernel
export function makeDictionary(views: usize, count: i32, entries: usize, codes: usize): i32 {
  memory.fill(SLOTS, 0, 2 * SLOT_COUNT);
  let entryCount = 0;
  let textBytes = 0;
  for (let i = 0; i < count; i++) {
    const view = viewAt(views, i);
    if (textLength(view) > MAX_DICTIONARY_BYTES) return 0;
    let slot = scaleHash(mix(keyTextWord(view)), SLOT_COUNT);
    while (get<u16>(SLOTS, slot) && !textEquals(viewAt(entries, get<u16>(SLOTS, slot) - 1), 0, view, 0))
      slot = (slot + 1) & (SLOT_COUNT - 1);
    if (!get<u16>(SLOTS, slot)) {
      textBytes += textLength(view);
      if (entryCount === MAX_DICTIONARY_ENTRIES || textBytes > MAX_DICTIONARY_BYTES) return 0;
      v128.store(entries + entryCount * VIEW_BYTES, v128.load(view));
      put<u16>(SLOTS, slot, u16(++entryCount));
    }
    put<i32>(codes, i, get<u16>(SLOTS, slot) - 1);
  }
  return entryCount;
}
