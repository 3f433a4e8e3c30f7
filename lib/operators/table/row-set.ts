import { MARK_BLOCK_ROWS } from '../../storage/deletion-vector.js';

/** Row ids, as a bitmap for each block that has any. */
export class RowSet {
  /** By the first id of each. */
  readonly blocks: Map<number, Uint8Array>;
  count: number;

  constructor({ blocks = new Map(), count = 0 }: Partial<Pick<RowSet, 'blocks' | 'count'>> = {}) {
    this.blocks = blocks;
    this.count = count;
  }

  /** Says whether the id is new. */
  add(id: number): boolean {
    const offset = id % MARK_BLOCK_ROWS;
    const bits = this.blocks.get(id - offset) ?? this.addBlock(id - offset);
    if ((bits[offset >> 3] >> (offset & 7)) & 1) return false;
    bits[offset >> 3] |= 1 << (offset & 7);
    this.count++;
    return true;
  }

  /** The ids in order, a block's at a time. Each array replaces the one before. */
  *inBlocks(): Generator<Uint32Array> {
    const ids = new Uint32Array(Math.min(this.count, MARK_BLOCK_ROWS));
    for (const [first, bits] of [...this.blocks].sort(([left], [right]) => left - right)) {
      let count = 0;
      for (let byte = 0; byte < bits.length; byte++)
        for (let bit = 0; bits[byte] >> bit; bit++) if ((bits[byte] >> bit) & 1) ids[count++] = first + 8 * byte + bit;
      yield ids.subarray(0, count);
    }
  }

  private addBlock(first: number): Uint8Array {
    const bits = new Uint8Array(MARK_BLOCK_ROWS / 8);
    this.blocks.set(first, bits);
    return bits;
  }
}
