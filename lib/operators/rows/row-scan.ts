/** The pipeline source that reads rows. TypeScript runs once for each block, whose size also bounds a vector's bytes. */
import type { Code } from '../../pipeline/code.js';
import { allocateArray, type Selected } from '../../pipeline/columns.js';
import type { Rows } from '../../pipeline/rows.js';
import { i32 } from '../../wasm/terms.js';
import type { Pipelines } from '../pipelines.js';
import { isPause, type Pause, type Task } from '../stream.js';
import type { RowBlock, RowLayout } from './layout.js';

/** A block must stay readable until the next is asked for. */
export type Blocks = Iterable<RowBlock | Pause>;

function* nextBlock(blocks: Iterator<RowBlock | Pause>): Task<RowBlock | undefined> {
  for (let next = blocks.next(); !next.done; next = blocks.next()) {
    if (isPause(next.value)) yield next.value;
    else if (next.value.rowCount > 0) return next.value;
  }
  return undefined;
}

function loopOver(
  code: Code,
  layout: RowLayout,
  advance: () => Task<RowBlock | undefined>,
  consume: (addresses: Selected) => void,
): void {
  const [next, left] = [code.variable('i32'), code.variable('i32')];
  function* open(): Task {
    const block = yield* advance();
    code.write(next, block?.start ?? 0);
    code.write(left, block?.rowCount ?? 0);
  }
  code.set(left, 0);
  code.while(
    () => {
      code.if(i32.not(left), () => code.suspend(open));
      return left;
    },
    () => {
      const count = code.let(i32.min(left, code.parameter(layout.vectorRows)));
      const rows = allocateArray(code, 4, count);
      code.set(next, code.kernels.listRows(next, count, layout.rowBytes, rows));
      code.set(left, i32.sub(left, count));
      consume({ rows, count });
    },
  );
}

/** Generates a loop over the addresses of rows, a vector at a time. `blocks` is called whenever the code reaches it. */
export function forEachVector(
  code: Code,
  layout: RowLayout,
  blocks: () => Blocks,
  consume: (addresses: Selected) => void,
): void {
  let open: Iterator<RowBlock | Pause> | undefined;
  function* advance(): Task<RowBlock | undefined> {
    open ??= blocks()[Symbol.iterator]();
    const block = yield* nextBlock(open);
    if (!block) open = undefined;
    return block;
  }
  loopOver(code, layout, advance, consume);
}

/** One pipeline, or none if there are no rows. `step` is an operator that also wants the rows' addresses. */
export function* scanRows(
  layout: RowLayout,
  blocks: Blocks,
  step = (rows: Rows, _: Selected, consume: (rows: Rows) => void): void => consume(rows),
): Pipelines {
  const open = blocks[Symbol.iterator]();
  try {
    let first = yield* nextBlock(open);
    if (!first) return;
    function* advance(): Task<RowBlock | undefined> {
      const block = first ?? (yield* nextBlock(open));
      first = undefined;
      return block;
    }
    yield (code, consume): void =>
      loopOver(code, layout, advance, (addresses) => step(layout.rowsAt(code, addresses), addresses, consume));
  } finally {
    open.return?.();
  }
}
