/** The filter for one integer key in a narrow range: a bit for each value. It needs no hash, and passes no absent key. */
import type { Pointer } from '../../kernels/pointer.js';
import type { KeyRange } from '../../plan/plan.js';
import type { OperatorContext } from '../context.js';
import type { FilterMaker, FilterTest } from './form.js';

/** With the bit for keys outside the range, in whole SIMD words. */
const bytesOf = ({ span }: KeyRange): number => 16 * Math.ceil((span + 1) / 128);

function reserve(byteCount: number, context: OperatorContext): Pointer {
  context.budget(byteCount).grow(byteCount);
  return context.allocator.allocate(byteCount);
}

export function rangeMaker(range: KeyRange, context: OperatorContext): FilterMaker {
  const byteCount = bytesOf(range);
  const bits = context.heap.fill(reserve(byteCount, context), byteCount);
  return {
    add: (code, [{ kind, values }], count) =>
      code.kernels.addToRangeFilter(bits, range.least, code.parameter(range.span), kind, values, count),
    finish: () => context.heap.slice(bits, byteCount),
  };
}

/** The builders' filters are merged into one. */
export function rangeTest(range: KeyRange, messages: readonly Uint8Array[], context: OperatorContext): FilterTest {
  const { allocator, heap, kernels } = context;
  const byteCount = bytesOf(range);
  const bits = reserve(byteCount, context);
  const other = messages.length > 1 ? allocator.allocate(byteCount) : 0;
  heap.bytes.set(messages[0], bits);
  for (const message of messages.slice(1)) {
    heap.bytes.set(message, other);
    kernels.orFlags(bits, other, byteCount, bits);
  }
  allocator.free(other);
  return (code, [{ kind, values }], count, out) =>
    code.kernels.testRangeFilter(bits, range.least, code.parameter(range.span), kind, values, count, out);
}
