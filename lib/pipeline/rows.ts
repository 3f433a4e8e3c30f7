import type { Kind } from '../kernels/abi.js';
import { type Int, i32, select } from '../wasm/terms.js';
import type { Code } from './code.js';
import { type Coded, type Column, compose, gatherColumn, nullColumn, type Selected } from './columns.js';
import type { Scope } from './control-flow.js';

/** Generates the code that produces one column: all its rows, or only those selected. */
export interface ColumnSource {
  flat(column: number, selection: Selected | undefined): Column;
  /** Undefined if the column is never dictionary-coded. */
  coded?(column: number, selection: Selected | undefined): Coded | undefined;
}

/** What the code so far has computed. A value is forgotten at the end of the condition or loop that computes it. */
export class Known<Key, Value> {
  private readonly code: Code;
  private readonly values = new Map<Key, { readonly value: Value; readonly scope: Scope }>();

  constructor(code: Code) {
    this.code = code;
  }

  find(key: Key): Value | undefined {
    const known = this.values.get(key);
    return known?.scope.isOpen ? known.value : undefined;
  }

  get(key: Key, compute: () => Value): Value {
    let value = this.find(key);
    if (value === undefined) {
      value = compute();
      this.values.set(key, { value, scope: this.code.scope });
    }
    return value;
  }
}

/**
 * A batch of rows, as one operator's generated code passes it to the next one's. The code that produces a column is
 * generated where it is first asked for, and only for the rows still wanted: a filter or a join hands on a selection
 * vector, and what nobody reads is never decoded.
 *
 * Invariant: `count` and the variables of a selection do not change while the batch is in use.
 */
export class Rows {
  readonly code: Code;
  readonly count: Int;
  private readonly source: ColumnSource;
  private readonly columns: Known<number, Column>;

  constructor(code: Code, count: Int, source: ColumnSource) {
    this.code = code;
    this.count = count;
    this.source = source;
    this.columns = new Known(code);
  }

  static of(code: Code, count: Int, columns: readonly Column[]): Rows {
    return new Rows(code, count, {
      flat: (column, selection) => (selection ? gatherColumn(code, columns[column], selection) : columns[column]),
    });
  }

  static ofNulls(code: Code, count: Int, kinds: readonly Kind[]): Rows {
    return new Rows(code, count, {
      flat: (column, selection) => nullColumn(code, kinds[column], selection?.count ?? count),
    });
  }

  /** Rows that are reached through 32-bit handles: row numbers or addresses. The source is always given the handles. */
  static through(code: Code, handles: Selected, source: ColumnSource): Rows {
    const narrowed = new Known<Selected, Selected>(code);
    const among = (selection: Selected | undefined): Selected =>
      selection ? narrowed.get(selection, () => compose(code, handles, selection)) : handles;
    return new Rows(code, handles.count, {
      flat: (column, selection) => source.flat(column, among(selection)),
      coded: (column, selection) => source.coded?.(column, among(selection)),
    });
  }

  column(index: number): Column {
    return this.columns.get(index, () => this.source.flat(index, undefined));
  }

  columnsAt(indexes: readonly number[]): Column[] {
    return indexes.map((index) => this.column(index));
  }

  firstColumns(count: number): Column[] {
    return Array.from({ length: count }, (_, index) => this.column(index));
  }

  take(index: number, selection: Selected | undefined): Column {
    if (!selection) return this.column(index);
    const whole = this.columns.find(index);
    return whole ? gatherColumn(this.code, whole, selection) : this.source.flat(index, selection);
  }

  /** A text column as codes, if it may come straight from a dictionary. */
  coded(index: number, selection?: Selected): Coded | undefined {
    return this.source.coded?.(index, selection);
  }

  /** The rows that a selection names, in its order and as often as it names them. */
  pick(selection: Selected): Rows {
    return Rows.through(this.code, selection, {
      flat: (column, rows) => this.take(column, rows),
      coded: (column, rows) => this.coded(column, rows),
    });
  }

  /** Like `pick`, for an ascending selection without repeats. If it names every row, nothing is gathered. */
  keep({ rows, count }: Selected): Rows {
    return this.pick({ rows: this.code.let(select(i32.eq(count, this.count), 0, rows)), count });
  }

  /** These `width` columns, and then those of another batch with as many rows. */
  beside(width: number, other: Rows): Rows {
    return new Rows(this.code, this.count, {
      flat: (column, selection) =>
        column < width ? this.take(column, selection) : other.take(column - width, selection),
      coded: (column, selection) =>
        column < width ? this.coded(column, selection) : other.coded(column - width, selection),
    });
  }
}

/**
 * A source and the operators above it, not yet compiled. It generates their loop, and calls `consume` exactly once,
 * to generate what happens to each batch. No batch is empty.
 */
export type Pipeline = (code: Code, consume: (rows: Rows) => void) => void;
