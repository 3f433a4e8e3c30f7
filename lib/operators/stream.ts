/**
 * Operators are generators that pull from one another. Between batches a stream may yield a pause, which every
 * operator passes up to the node's task loop. That is all the scheduling there is: a task is never pre-empted.
 */
import { Pause, type Task } from '../plan/task.js';
import type { Batch } from '../vector/batch.js';

export { Pause, type Task };

export type Stream<Item = Batch> = Generator<Item | Pause, void, void>;

export function isPause(item: unknown): item is Pause {
  return typeof item === 'number';
}

export function* drain<Item>(input: Stream<Item>, consume: (item: Item) => void): Task {
  for (const item of input) {
    if (isPause(item)) yield item;
    else consume(item);
  }
}

export function* flatMap<In, Out>(input: Stream<In>, expand: (item: In) => Iterable<Out | Pause>): Stream<Out> {
  for (const item of input) {
    if (isPause(item)) yield item;
    else yield* expand(item);
  }
}

/** Maps batches one to one, and leaves out those that end up empty. */
export function* mapBatches(input: Stream, map: (batch: Batch) => Batch): Stream {
  for (const item of input) {
    const mapped = isPause(item) ? item : map(item);
    if (isPause(mapped) || mapped.count > 0) yield mapped;
  }
}

/** The next item of a stream, or undefined at its end. */
export function* pull<Item>(input: Stream<Item>): Task<Item | undefined> {
  for (let next = input.next(); !next.done; next = input.next()) {
    if (!isPause(next.value)) return next.value;
    yield next.value;
  }
  return undefined;
}
