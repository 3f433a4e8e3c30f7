/**
 * Operators hand one another pipelines, not rows. A source yields one, each operator above it adds its part, and the first
 * that must see all its input, the sink, compiles and runs it:
 *
 *   scan yields     scan
 *   filter yields   scan → filter
 *   aggregate runs  scan → filter → aggregate, and then yields a pipeline over its groups
 *
 * Invariant: a pipeline has run to its end before its stream is asked for the next.
 */
import type { Kind } from '../kernels/abi.js';
import { batchOf, rowsOf } from '../pipeline/batches.js';
import { Code } from '../pipeline/code.js';
import { Stop } from '../pipeline/program.js';
import type { Pipeline, Rows } from '../pipeline/rows.js';
import type { Batch } from '../vector/batch.js';
import type { OperatorContext } from './context.js';
import { isPause, Pause, pull, type Stream } from './stream.js';

export type Pipelines = Stream<Pipeline>;

/** Generates the end of a pipeline. With `handOver` it returns to TypeScript to yield something of its own, and then resumes. */
export type Sink<Item = never> = (rows: Rows, handOver: (items: () => Iterable<Item | Pause>) => void) => void;

/** Adds an operator to each pipeline. It must call `consume` exactly once, and not for an empty batch. */
export function* mapPipelines(input: Pipelines, step: (rows: Rows, consume: (rows: Rows) => void) => void): Pipelines {
  for (const item of input)
    yield isPause(item) ? item : (code, consume): void => item(code, (rows) => step(rows, consume));
}

/** The same pipeline, with this operator's part of it charged to the operator, and its rows counted. */
export function counted(pipeline: Pipeline, { account, counters }: OperatorContext): Pipeline {
  return (code, consume) => {
    const consumer = code.account;
    code.as(account, () =>
      pipeline(code, (rows) => {
        code.count(rows.count, (total) => {
          counters.rows += total;
        });
        code.as(consumer, () => consume(rows));
      }),
    );
  };
}

/** Compiles a pipeline and runs it to its end. */
function* runPipeline<Item = never>(pipeline: Pipeline, sink: Sink<Item>, context: OperatorContext): Stream<Item> {
  const { allocator, query } = context;
  const code = new Code(allocator.child(), context.account);
  pipeline(code, (rows) => sink(rows, (items) => code.suspend(items as () => Iterable<Pause>)));
  const program = code.link();
  try {
    for (let stop = query.proceed(program); stop !== Stop.Done; stop = query.proceed(program)) {
      if (typeof stop === 'number') yield Pause.Busy;
      else {
        const own = query.charge(stop.account);
        for (const item of stop.run()) {
          const handlers = query.charge(own);
          yield item;
          query.charge(handlers);
        }
        query.charge(own);
        if (query.isSliceOver()) yield Pause.Busy;
      }
    }
  } finally {
    program.report();
    allocator.close(code.allocator);
  }
}

/** Runs each pipeline into the sink. */
export function* drainInto<Item = never>(input: Pipelines, sink: Sink<Item>, context: OperatorContext): Stream<Item> {
  for (const item of input) {
    if (isPause(item)) yield item;
    else yield* runPipeline(item, sink, context);
  }
}

/** For an operator that works a batch at a time in TypeScript: its input, with every column produced. */
export function toBatches(input: Pipelines, columnCount: number, context: OperatorContext): Stream {
  const arena = context.arena();
  const sink: Sink<Batch> = (rows, handOver) => {
    const read = batchOf(rows.code, rows.count, rows.firstColumns(columnCount));
    handOver(() => [read(arena.reset())]);
  };
  return drainInto(input, sink, context);
}

/** For such an operator's output: one pipeline, or none if there are no rows. */
export function* fromBatches(batches: Stream, kinds: readonly Kind[]): Pipelines {
  let batch: Batch | undefined;
  function* advance(): Stream<never> {
    do batch = yield* pull(batches);
    while (batch?.count === 0);
  }
  try {
    yield* advance();
    if (!batch) return;
    yield (code, consume): void => {
      const count = code.parameter((batch as Batch).count);
      code.while(
        () => count,
        () => {
          consume(rowsOf(code, count, kinds, () => batch as Batch));
          code.suspend(function* () {
            yield* advance();
            code.write(count, batch?.count ?? 0);
          });
        },
      );
    };
  } finally {
    batches.return();
  }
}
