/**
 * What a hash join does after it has read its inputs. TypeScript loads the table and deals with the disk, and hands
 * blocks of rows to one pipeline, however many buckets and passes there are.
 */
import { Kind, ROW_HASH } from '../../kernels/abi.js';
import type { Code } from '../../pipeline/code.js';
import { allocateArray, type Selected } from '../../pipeline/columns.js';
import type { Rows } from '../../pipeline/rows.js';
import { type Int, i32, select } from '../../wasm/terms.js';
import type { Pipelines } from '../pipelines.js';
import type { RowBlock } from '../rows/layout.js';
import { pull, type Stream } from '../stream.js';
import type { JoinTable } from './table/table.js';

export enum Purpose {
  /** Probe rows that will meet another table, and so record whether they have matched. */
  Probe = 0,
  LastProbe = 1,
  /** Build rows that have met every probe row. */
  FinishBuild = 2,
}

/** A block stays readable until the next turn is asked for. */
export interface Turn extends RowBlock {
  readonly purpose: Purpose;
}

/** Empties the table, and gives a turn to its rows if the join wants any of them on their own. */
export function* finishTable(table: JoinTable): Stream<Turn> {
  table.unload();
  if (table.join.results.emits.build === 'none') table.rows.clear();
  else for (const page of table.rows.takePages()) yield { ...page, purpose: Purpose.FinishBuild };
}

function generateTurn(
  table: JoinTable,
  code: Code,
  block: Selected,
  purpose: Int,
  consume: (rows: Rows) => void,
): void {
  const { probeLayout, results } = table.join;
  const { kernels } = code;
  const { rows } = block;
  const count = code.let(select(i32.eq(purpose, Purpose.FinishBuild), 0, block.count));
  const probe = probeLayout.rowsAt(code, { rows, count });
  const matched =
    results.emits.probe === 'none' ? 0 : kernels.decodedBits(code.frame, rows, count, probeLayout.markBit);
  const candidates = table.find(probe, () => kernels.decodedField(code.frame, Kind.Int32, rows, count, ROW_HASH));
  const finishesProbe = i32.eq(purpose, Purpose.LastProbe);
  const finishedBuild = { rows, count: i32.sub(block.count, count) };
  results.generate({ probe, matched, candidates, finishesProbe, finishedBuild }, consume);
  if (matched !== 0)
    code.if(i32.not(finishesProbe), () => kernels.writeRowBits(matched, rows, count, probeLayout.markBit));
}

/** One pipeline, or none if there are no turns. */
export function* takeTurns(table: JoinTable, turns: Stream<Turn>): Pipelines {
  const { buildLayout, probeLayout, context } = table.join;
  try {
    let first = yield* pull(turns);
    if (!first) return;
    context.enter('probe');
    yield (code, consume): void => {
      const [next, left, purpose, rowBytes, vectorRows] = [0, 0, 0, 0, 0].map((value) => code.parameter(value));
      function* advance(): Stream<never> {
        let turn = first ?? (yield* pull(turns));
        while (turn?.rowCount === 0) turn = yield* pull(turns);
        first = undefined;
        if (!turn) return;
        const layout = turn.purpose === Purpose.FinishBuild ? buildLayout : probeLayout;
        code.write(next, turn.start);
        code.write(left, turn.rowCount);
        code.write(purpose, turn.purpose);
        code.write(rowBytes, layout.rowBytes);
        code.write(vectorRows, layout.vectorRows);
      }
      const rowsLeft = (): Int => {
        code.if(i32.not(left), () => code.suspend(advance));
        return left;
      };
      code.while(rowsLeft, () => {
        const count = code.let(i32.min(left, vectorRows));
        const rows = allocateArray(code, 4, count);
        code.set(next, code.kernels.listRows(next, count, rowBytes, rows));
        code.set(left, i32.sub(left, count));
        generateTurn(table, code, { rows, count }, purpose, consume);
      });
    };
  } finally {
    turns.return();
  }
}
