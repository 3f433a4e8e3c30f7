import { SLOT_BYTES } from '../../kernels/abi.js';
import type { Pointer } from '../../kernels/pointer.js';
import type { Arena } from '../../vector/arena.js';
import type { Budget } from '../../vector/budget.js';
import type { Selection } from '../../vector/vector.js';
import type { OperatorContext } from '../context.js';

/** That is 8 to 16 bits for each key. */
const SLOTS_PER_WORD = 8;

/**
 * A Bloom filter of the hashes in a table's slots, for joins that keep unmatched probe rows and so can have no bit filter.
 * It is a sixteenth of the slots' size, so most of those rows are turned away without a cache miss.
 */
export class BloomFilter {
  private readonly words: Pointer;
  private readonly wordCount: number;
  private readonly budget: Budget;
  private readonly context: OperatorContext;

  private constructor(wordCount: number, budget: Budget, context: OperatorContext) {
    this.words = context.allocator.zeroed(4 * wordCount);
    this.wordCount = wordCount;
    this.budget = budget;
    this.context = context;
  }

  /** Undefined when there is no memory to spare. */
  static over(slots: Pointer, slotCount: number, budget: Budget, context: OperatorContext): BloomFilter | undefined {
    const { kernels, vectorRows } = context;
    const wordCount = 2 ** Math.ceil(Math.log2(slotCount / SLOTS_PER_WORD));
    if (!budget.tryGrow(4 * wordCount)) return undefined;
    const bloomFilter = new BloomFilter(wordCount, budget, context);
    const arena = context.arena();
    const [hashes, spare] = [arena.allocate(4 * vectorRows), arena.allocate(4 * vectorRows)];
    for (let first = 0; first < slotCount; first += vectorRows) {
      const count = Math.min(vectorRows, slotCount - first);
      kernels.listSlotHashes(slots + first * SLOT_BYTES, count, hashes);
      kernels.addToBitFilter(bloomFilter.words, wordCount, hashes, count, spare);
    }
    arena.release();
    return bloomFilter;
  }

  /** The rows whose hash may be in the table. */
  select(hashes: Pointer, count: number, arena: Arena): Selection {
    const rows = arena.allocate(4 * count);
    return { rows, count: arena.kernels.testBitFilters(this.words, 1, this.wordCount, hashes, count, rows) };
  }

  release(): void {
    this.context.allocator.free(this.words);
    this.budget.shrink(4 * this.wordCount);
  }
}
