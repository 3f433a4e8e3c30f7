/** The filter for any keys: a Bloom filter of their hashes. kernels/assembly/join/bit-filter.ts has its layout. */

import type { Code } from '../../pipeline/code.js';
import { allocateArray, type Column, keyHashes, placementHashes } from '../../pipeline/columns.js';
import { type BitFilterPlan, type BuildFilterPlan, type FilterForm, typesOf } from '../../plan/plan.js';
import type { SqlType } from '../../types/index.js';
import { type Int, i32 } from '../../wasm/terms.js';
import type { OperatorContext } from '../context.js';
import type { FilterMaker, FilterTest } from './form.js';

const WORD_BYTES = 4;
/** A filter has from 8 to 16 bits a key, and lets 1% to 5% of absent keys through. */
const KEYS_PER_WORD = 4;
/** A filter this full passes most keys, and is not worth sending. */
const USELESS_KEYS_PER_WORD = 20;
/** Up to this size a filter has a word for each key, since it fits the processor's cache anyway. */
const SPARSE_WORDS = 8192;
const PASS_ALL = new Uint8Array(WORD_BYTES).fill(0xff);

/** The key hash is the cheaper, above all for texts and decimals. A row with a NULL key matches nothing, so any hash will do for it. */
function hashesOf(form: FilterForm, code: Code, keys: readonly Column[], types: readonly SqlType[], count: Int): Int {
  const values = keys.map((key) => ({ ...key, nulls: 0 }));
  return form.type === 'bloom' && form.isRouted
    ? placementHashes(code, values, types, count)
    : keyHashes(code, values, count);
}

export function bloomMaker(plan: BuildFilterPlan, context: OperatorContext): FilterMaker {
  const types = plan.keys.map((key) => typesOf(plan)[key]);
  const affordable = 2 ** Math.floor(Math.log2(Math.max(1, plan.maxBytes / WORD_BYTES)));
  let wordCount = Math.min(affordable, 2 ** Math.ceil(Math.log2(Math.max(1, plan.expectedRows / KEYS_PER_WORD))));
  context.budget(plan.maxBytes).grow(wordCount * WORD_BYTES);
  const words = context.allocator.zeroed(wordCount * WORD_BYTES);
  const maxKeys = wordCount * USELESS_KEYS_PER_WORD;
  let keyCount = 0;
  return {
    add(code, keys, count) {
      const room = code.parameter(Math.max(0, maxKeys - keyCount));
      code.count(count, (total) => {
        keyCount += total;
      });
      code.if(i32.gt(room, 0), () => {
        const hashes = hashesOf(plan.form, code, keys, types, count);
        code.kernels.addToBitFilter(words, code.parameter(wordCount), hashes, count, allocateArray(code, 4, count));
        code.set(room, i32.sub(room, count));
      });
    },
    finish() {
      if (keyCount > maxKeys) return PASS_ALL;
      const leastWords = Math.max(1, keyCount / KEYS_PER_WORD, Math.min(keyCount, SPARSE_WORDS));
      for (; wordCount / 2 >= leastWords; wordCount /= 2) context.kernels.foldBitFilter(words, wordCount);
      return context.heap.slice(words, wordCount * WORD_BYTES);
    },
  };
}

/** A row is tested against the filter of the node that it would be sent to. */
export function bloomTest(plan: BitFilterPlan, messages: readonly Uint8Array[], context: OperatorContext): FilterTest {
  const builderCount = messages.length;
  const filterBytes = Math.max(...messages.map((message) => message.length));
  context.budget(builderCount * filterBytes).grow(builderCount * filterBytes);
  const filters = context.allocator.allocate(builderCount * filterBytes);
  for (const [builder, message] of messages.entries()) {
    const words = filters + builder * filterBytes;
    context.heap.bytes.set(message, words);
    for (let bytes = message.length; bytes < filterBytes; bytes *= 2)
      context.kernels.stretchBitFilter(words, bytes / WORD_BYTES);
  }
  const types = plan.keys.map(({ type }) => type);
  return (code, keys, count, out) => {
    const [ways, wordCount] = [builderCount, filterBytes / WORD_BYTES].map((value) => code.parameter(value));
    return code.kernels.testBitFilters(
      filters,
      ways,
      wordCount,
      hashesOf(plan.form, code, keys, types, count),
      count,
      out,
    );
  };
}
