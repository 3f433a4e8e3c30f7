/**
 * Bit filters. Each joining node enters the keys of its build side in a Bloom filter and sends it to the nodes that
 * scan the probe side, where rows without a partner are dropped before they are decoded or sent.
 */
import { compileExpression } from '../expression/calculator.js';
import { type BitFilterPlan, type BuildFilterPlan, typesOf } from '../plan/plan.js';
import { placementHashes } from '../vector/hashing.js';
import { kindsOf, type OperatorContext } from './context.js';
import { mapBatches, type Stream } from './stream.js';

const WORD_BYTES = 4;
/** A filter has from 8 to 16 bits a key, and lets 1% to 5% of absent keys through. */
const KEYS_PER_WORD = 4;
/** A filter this full passes most keys, and is not worth sending. */
const USELESS_KEYS_PER_WORD = 20;
/** Up to this size a filter has a word for each key, since it fits the processor's cache anyway. */
const SPARSE_WORDS = 8192;
const PASS_ALL = new Uint8Array(WORD_BYTES).fill(0xff);

/** A filter that passes more than this share of a trial is skipped for the next batches. */
const WEAK_PASS_RATE = 0.75;
const TRIAL_ROWS = 4096;
const SKIPPED_BATCHES = 64;

export function* buildFilter(plan: BuildFilterPlan, context: OperatorContext): Stream {
  const { allocator, kernels, query } = context;
  if (plan.onlyOn !== undefined && plan.onlyOn !== query.node) return yield* query.open(plan.input);
  const types = plan.keys.map((key) => typesOf(plan)[key]);
  const affordable = 2 ** Math.floor(Math.log2(Math.max(1, plan.maxBytes / WORD_BYTES)));
  let wordCount = Math.min(affordable, 2 ** Math.ceil(Math.log2(Math.max(1, plan.expectedRows / KEYS_PER_WORD))));
  context.budget(plan.maxBytes).grow(wordCount * WORD_BYTES);
  const words = allocator.zeroed(wordCount * WORD_BYTES);
  const arena = context.arena();
  let keyCount = 0;
  yield* mapBatches(query.open(plan.input), (batch) => {
    keyCount += batch.count;
    if (keyCount > wordCount * USELESS_KEYS_PER_WORD) return batch;
    kernels.addToBitFilter(
      words,
      wordCount,
      placementHashes(batch.columnsAt(plan.keys), types, batch.count, arena.reset()),
      batch.count,
      arena.allocate(4 * batch.count),
    );
    return batch;
  });
  const useless = keyCount > wordCount * USELESS_KEYS_PER_WORD;
  for (
    ;
    wordCount > 1 && wordCount / 2 >= Math.max(keyCount / KEYS_PER_WORD, Math.min(keyCount, SPARSE_WORDS));
    wordCount /= 2
  ) {
    kernels.foldBitFilter(words, wordCount);
  }
  const filter = useless ? PASS_ALL : context.heap.slice(words, wordCount * WORD_BYTES);
  query.exchanges.sendControlMessage(plan.receivers === 'self' ? [query.node] : plan.receivers, plan.id, filter);
}

export function* bitFilter(plan: BitFilterPlan, context: OperatorContext): Stream {
  const { allocator, heap, query } = context;
  const messages = yield* context.controlMessagesFrom(
    plan.builders === 'self' ? [query.node] : plan.builders,
    plan.source,
  );
  query.exchanges.controlMessagesOf(plan.source).clear();
  const builderCount = messages.length;
  const filterBytes = Math.max(...messages.map((message) => message.length));
  context.budget(builderCount * filterBytes).grow(builderCount * filterBytes);
  const filters = allocator.allocate(builderCount * filterBytes);
  for (const [builder, message] of messages.splice(0).entries()) {
    const words = filters + builder * filterBytes;
    heap.bytes.set(message, words);
    for (let bytes = message.length; bytes < filterBytes; bytes *= 2)
      heap.kernels.stretchBitFilter(words, bytes / WORD_BYTES);
  }

  const keys = plan.keys.map((key) => compileExpression(key, kindsOf(plan), allocator));
  const types = plan.keys.map(({ type }) => type);
  const arena = context.arena();
  let [tried, passed, batchesToSkip] = [0, 0, 0];
  yield* mapBatches(query.open(plan.input), (batch) => {
    if (batchesToSkip-- > 0) return batch;
    arena.reset();
    const hashes = placementHashes(
      keys.map((key) => key(batch)),
      types,
      batch.count,
      arena,
    );
    const rows = arena.allocate(batch.count * 4);
    const count = heap.kernels.testBitFilters(
      filters,
      builderCount,
      filterBytes / WORD_BYTES,
      hashes,
      batch.count,
      rows,
    );
    tried += batch.count;
    passed += count;
    if (tried >= TRIAL_ROWS) {
      batchesToSkip = passed > tried * WEAK_PASS_RATE ? SKIPPED_BATCHES : 0;
      tried = passed = 0;
    }
    return batch.keep({ rows, count }, arena);
  });
}
