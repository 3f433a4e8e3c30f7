/** Reads Arrow or Parquet in parallel. Each node takes a run of the record batches or row groups, with an equal share of the rows. */
import { GammaError, SqlState } from '../../error.js';
import { TypeInferenceError } from '../../formats/source/type-inference-error.js';
import type { ColumnarFiles } from '../../plan/files.js';
import type { FilePlan } from '../../plan/plan.js';
import { Batch } from '../../vector/batch.js';
import { gatherVector } from '../../vector/vector.js';
import { kindsOf, type OperatorContext } from '../context.js';
import type { Stream } from '../stream.js';
import { storedColumns, withPartitionValues } from './partitions.js';

interface Share {
  readonly pieces: number[];
  /** The rows of the file before the share, and in it. */
  firstRow: number;
  rowCount: number;
}

/** A piece goes to the node that its middle row would. */
function sharesOf({ parts, estimatedRows }: ColumnarFiles, share: number, shareCount: number): Share[] {
  let rowsBefore = 0;
  return parts.map(({ pieces }) => {
    const own: Share = { pieces: [], firstRow: 0, rowCount: 0 };
    pieces.forEach(({ rowCount = 0 }, piece) => {
      const owner = Math.floor(((rowsBefore + rowCount / 2) / estimatedRows) * shareCount);
      rowsBefore += rowCount;
      if (owner < share) own.firstRow += rowCount;
      if (owner !== share || rowCount === 0) return;
      own.pieces.push(piece);
      own.rowCount += rowCount;
    });
    return own;
  });
}

export function* columnarScan(plan: FilePlan, files: ColumnarFiles, context: OperatorContext): Stream {
  const { nodes, tableColumns } = plan;
  const arena = context.arena();
  const batchRows = context.batchRowsOf(kindsOf(plan));
  const shares = sharesOf(files, nodes.indexOf(context.query.node), nodes.length);
  const stored = storedColumns(files, tableColumns);
  const wanted = tableColumns.map((column) => files.columns[column]);
  if (stored.length === 0 || shares.every(({ rowCount }) => rowCount === 0)) {
    for (const [index, part] of files.parts.entries())
      for (let left = shares[index].rowCount; left > 0; left -= batchRows)
        yield withPartitionValues(Batch.of(Math.min(left, batchRows), [], arena.reset()), wanted, part, arena);
    return;
  }
  const { ArrowColumns, readColumnar } = yield* context.settle(import('../../formats/columnar.js'));
  const columns = new ArrowColumns(context.arena());
  // Some writers store decimals with more digits than they declare.
  const doubted = (error: unknown): unknown =>
    error instanceof GammaError && error.code === SqlState.numericValueOutOfRange
      ? new TypeInferenceError(error, files.id)
      : error;

  for (const [index, part] of files.parts.entries()) {
    if (shares[index].rowCount === 0) continue;
    let rowsBefore = shares[index].firstRow;
    const decoded = readColumnar(
      part,
      files.format,
      shares[index].pieces,
      stored.map((column) => part.fields[column]),
    );
    try {
      for (let next = yield* context.settle(decoded.next()); !next.done; next = yield* context.settle(decoded.next())) {
        const { batch, children, extensions } = next.value;
        const data = children.map((child) => batch.data.children[child]);
        columns.startBatch(data);
        for (let first = 0; first < batch.numRows; first += batchRows) {
          const count = Math.min(batchRows, batch.numRows - first);
          const slice = new Batch(count, arena.reset(), (column, selection, into) => {
            const { name, type } = files.columns[stored[column]];
            const place = (row: number): string =>
              `'${part.name}', row ${rowsBefore + first + row + 1}, column "${name}"`;
            const whole = columns.read(
              { data: data[column], extension: extensions[column], first, count, place },
              type,
              into,
            );
            return selection ? gatherVector(whole, selection, into) : whole;
          });
          yield withPartitionValues(Batch.guarded(slice, arena, doubted), wanted, part, arena);
        }
        rowsBefore += batch.numRows;
      }
    } finally {
      context.query.attend(decoded.return());
    }
  }
}
