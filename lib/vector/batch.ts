import type { Kind } from '../kernels/abi.js';
import type { Arena } from './arena.js';
import { gatherArray, gatherVector, nullVector, type Selection, type Vector } from './vector.js';

/** Produces one column: all its rows, or only those selected. */
export type ColumnReader = (column: number, selection: Selection | undefined, arena: Arena) => Vector;

/**
 * Up to VECTOR_ROWS rows, as operators pass them on. A column is produced when it is first asked for, and only for
 * the rows still wanted: a filter or a join hands on a selection vector, and what nobody reads is never decoded.
 *
 * Invariant: a batch, and all that is made from it, is valid until its stream is asked for the next.
 */
export class Batch {
  readonly count: number;
  private readonly arena: Arena;
  private readonly read: ColumnReader;
  private readonly columns: (Vector | undefined)[];

  constructor(count: number, arena: Arena, read: ColumnReader, ready: (Vector | undefined)[] = []) {
    this.count = count;
    this.arena = arena;
    this.read = read;
    this.columns = ready;
  }

  static of(count: number, vectors: Vector[], arena: Arena): Batch {
    return new Batch(count, arena, (column) => vectors[column], vectors);
  }

  static ofNulls(count: number, kinds: readonly Kind[], arena: Arena): Batch {
    return new Batch(count, arena, (column, selection, into) =>
      nullVector(kinds[column], selection?.count ?? count, into),
    );
  }

  /** The same rows. A column that cannot be produced throws what `explain` makes of its error. */
  static guarded(batch: Batch, arena: Arena, explain: (error: unknown) => unknown): Batch {
    return new Batch(batch.count, arena, (column, selection, into) => {
      try {
        return batch.take(column, selection, into);
      } catch (error) {
        throw explain(error);
      }
    });
  }

  /** A batch whose rows are reached through 32-bit handles: row numbers or addresses. */
  static through(
    handles: Selection,
    arena: Arena,
    read: (column: number, handles: Selection, arena: Arena) => Vector,
  ): Batch {
    let asked: Selection | undefined;
    let narrowed = handles;
    return new Batch(handles.count, arena, (column, selection, into) => {
      if (selection && selection !== asked) {
        asked = selection;
        narrowed = { rows: gatherArray(4, handles.rows, selection, into), count: selection.count };
      }
      return read(column, selection ? narrowed : handles, into);
    });
  }

  column(index: number): Vector {
    this.columns[index] ??= this.read(index, undefined, this.arena);
    return this.columns[index];
  }

  columnsAt(indexes: readonly number[]): Vector[] {
    return indexes.map((index) => this.column(index));
  }

  firstColumns(count: number): Vector[] {
    const vectors: Vector[] = [];
    for (let index = 0; index < count; index++) vectors.push(this.column(index));
    return vectors;
  }

  take(index: number, selection: Selection | undefined, arena: Arena): Vector {
    if (!selection) return this.column(index);
    const whole = this.columns[index];
    return whole ? gatherVector(whole, selection, arena) : this.read(index, selection, arena);
  }

  /** The rows that a selection names, in its order and as often as it names them. */
  pick(selection: Selection, arena: Arena): Batch {
    return Batch.through(selection, arena, (column, rows, into) => this.take(column, rows, into));
  }

  /** Like `pick`, for an ascending selection without repeats. */
  keep(selection: Selection, arena: Arena): Batch {
    return selection.count === this.count ? this : this.pick(selection, arena);
  }

  /** This batch's `width` columns, and then those of another with as many rows. */
  beside(width: number, other: Batch, arena: Arena): Batch {
    return new Batch(this.count, arena, (column, selection, into) =>
      column < width ? this.take(column, selection, into) : other.take(column - width, selection, into),
    );
  }
}
