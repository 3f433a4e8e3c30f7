import { SLOT_BYTES } from '../../../kernels/abi.js';
import { TABLE_BLOOM_WORD_COUNT, TABLE_BLOOM_WORDS, TABLE_SLOT_COUNT, TABLE_SLOTS } from '../../../kernels/join-abi.js';
import { Pause, type Task } from '../../stream.js';
import type { JoinTable } from './table.js';

/** That is 8 to 16 bits for each key. */
const SLOTS_PER_WORD = 8;
const SLOTS_AT_ONCE = 8192;

/**
 * Gives a table a Bloom filter of the hashes in its slots, if there is memory to spare. It is for joins without a bit
 * filter whose probes mostly miss. It is a sixteenth of the slots' size, so most of those are turned away without a
 * cache miss.
 */
export function* addBloomFilter(table: JoinTable): Task {
  const { allocator, context } = table;
  const [slots, slotCount] = [table.get(TABLE_SLOTS), table.get(TABLE_SLOT_COUNT)];
  const wordCount = 2 ** Math.ceil(Math.log2(slotCount / SLOTS_PER_WORD));
  if (!table.tryReserve(4 * wordCount)) return;
  const words = allocator.zeroed(4 * wordCount);
  const hashes = allocator.allocate(2 * 4 * SLOTS_AT_ONCE);
  for (let first = 0; first < slotCount; first += SLOTS_AT_ONCE) {
    const count = Math.min(SLOTS_AT_ONCE, slotCount - first);
    context.kernels.listSlotHashes(slots + first * SLOT_BYTES, count, hashes);
    context.kernels.addToBitFilter(words, wordCount, hashes, count, hashes + 4 * SLOTS_AT_ONCE);
    if (context.query.isSliceOver()) yield Pause.Busy;
  }
  allocator.free(hashes);
  table.set(TABLE_BLOOM_WORDS, words);
  table.set(TABLE_BLOOM_WORD_COUNT, wordCount);
}
