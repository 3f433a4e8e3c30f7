/**
 * Bit filters. Each joining node enters the keys of its build side in a Bloom filter and sends it to the nodes that
 * scan the probe side, where rows without a partner are dropped before they are decoded or sent.
 */
import { Evaluator } from '../expression/compile.js';
import { allocateArray, placementHashes } from '../pipeline/columns.js';
import { type BitFilterPlan, type BuildFilterPlan, typesOf } from '../plan/plan.js';
import { i32, select } from '../wasm/terms.js';
import type { OperatorContext } from './context.js';
import { mapPipelines, type Pipelines } from './pipelines.js';

const WORD_BYTES = 4;
/** A filter has from 8 to 16 bits a key, and lets 1% to 5% of absent keys through. */
const KEYS_PER_WORD = 4;
/** A filter this full passes most keys, and is not worth sending. */
const USELESS_KEYS_PER_WORD = 20;
/** Up to this size a filter has a word for each key, since it fits the processor's cache anyway. */
const SPARSE_WORDS = 8192;
const PASS_ALL = new Uint8Array(WORD_BYTES).fill(0xff);

/** A filter that drops less than one in so many rows of a trial is skipped for the next batches. */
const WEAK_DROP_ODDS = 4;
const TRIAL_ROWS = 4096;
const SKIPPED_BATCHES = 64;

export function* buildFilter(plan: BuildFilterPlan, context: OperatorContext): Pipelines {
  const { allocator, kernels, query } = context;
  if (plan.onlyOn !== undefined && plan.onlyOn !== query.node) return yield* query.pipelinesOf(plan.input);
  const types = plan.keys.map((key) => typesOf(plan)[key]);
  const affordable = 2 ** Math.floor(Math.log2(Math.max(1, plan.maxBytes / WORD_BYTES)));
  let wordCount = Math.min(affordable, 2 ** Math.ceil(Math.log2(Math.max(1, plan.expectedRows / KEYS_PER_WORD))));
  context.budget(plan.maxBytes).grow(wordCount * WORD_BYTES);
  const words = allocator.zeroed(wordCount * WORD_BYTES);
  let keyCount = 0;
  yield* mapPipelines(query.pipelinesOf(plan.input), (rows, consume) => {
    const { code, count } = rows;
    const room = code.parameter(Math.max(0, Math.min(2 ** 30, wordCount * USELESS_KEYS_PER_WORD - keyCount)));
    code.count(count, (total) => {
      keyCount += total;
    });
    const keys = rows.columnsAt(plan.keys);
    code.if(i32.gt(room, 0), () => {
      const hashes = placementHashes(code, keys, types, count);
      code.kernels.addToBitFilter(words, code.parameter(wordCount), hashes, count, allocateArray(code, 4, count));
      code.set(room, i32.sub(room, count));
    });
    consume(rows);
  });
  const useless = keyCount > Math.min(2 ** 30, wordCount * USELESS_KEYS_PER_WORD);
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

export function* bitFilter(plan: BitFilterPlan, context: OperatorContext): Pipelines {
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

  const types = plan.keys.map(({ type }) => type);
  yield* mapPipelines(query.pipelinesOf(plan.input), (rows, consume) => {
    const { code, count } = rows;
    const [tried, dropped, batchesToSkip] = [0, 0, 0].map((value) => code.parameter(value));
    const passing = { rows: allocateArray(code, 4, count), count: code.let(count) };
    const evaluator = new Evaluator(rows);
    // Keys that are computed here, outside the condition, are there for the join too.
    const keys = plan.keys.map((key) => evaluator.column(key));
    const test = (): void => {
      const hashes = placementHashes(code, keys, types, count);
      const [ways, wordCount] = [builderCount, filterBytes / WORD_BYTES].map((value) => code.parameter(value));
      code.set(passing.count, code.kernels.testBitFilters(filters, ways, wordCount, hashes, count, passing.rows));
      code.increment(tried, count);
      code.increment(dropped, i32.sub(count, passing.count));
      code.if(i32.ge(tried, TRIAL_ROWS), () => {
        code.set(batchesToSkip, select(i32.lt(i32.mul(dropped, WEAK_DROP_ODDS), tried), SKIPPED_BATCHES, 0));
        code.set(tried, 0);
        code.set(dropped, 0);
      });
    };
    code.if(batchesToSkip, () => code.increment(batchesToSkip, -1), test);
    code.if(passing.count, () => consume(rows.keep(passing)));
  });
}
