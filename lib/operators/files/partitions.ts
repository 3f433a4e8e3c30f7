/** Puts the columns that a file's folders give among those that are read from it. */

import { Kind } from '../../kernels/abi.js';
import type { FileColumn, FilePart, FileSet } from '../../plan/files.js';
import { kindOf, TEXT } from '../../types/index.js';
import type { Arena } from '../../vector/arena.js';
import { Batch } from '../../vector/batch.js';
import { castVector } from '../../vector/cast.js';
import { nullVector, repeatValue, vectorOf } from '../../vector/vector.js';

/** Those of a scan's columns that lie in the files. */
export function storedColumns(files: FileSet, tableColumns: readonly number[]): number[] {
  return tableColumns.filter((column) => files.columns[column].partition === undefined);
}

/** `stored` has the stored ones among `columns`, in their order. */
export function withPartitionValues(
  stored: Batch,
  columns: readonly FileColumn[],
  part: FilePart,
  arena: Arena,
): Batch {
  if (!part.partitionValues) return stored;
  const own = columns.filter(({ partition }) => partition === undefined);
  return new Batch(stored.count, arena, (index, selection, into) => {
    const { partition, type } = columns[index];
    if (partition === undefined) return stored.take(own.indexOf(columns[index]), selection, into);
    const [value, count] = [part.partitionValues?.[partition] ?? null, selection?.count ?? stored.count];
    if (value === null) return nullVector(kindOf(type), count, into);
    const text = vectorOf(Kind.Text, [value], into);
    const { kind, values } = type.name === 'text' ? text : castVector(text, 1, TEXT, type, into);
    return repeatValue(kind, values, count, into);
  });
}
