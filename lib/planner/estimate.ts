/**
 * Estimates of rows and bytes. They assume that values are spread evenly and that conditions are independent, and that
 * of two joined columns the one with fewer values has only values of the other.
 */
import { rowCountOf } from '../catalog/schema.js';
import { distinctCount, type FrequentValue } from '../catalog/statistics.js';
import { isPoint, type ValueRange } from '../catalog/value-range.js';
import { WISCONSIN_COLUMNS, WISCONSIN_STRING_BYTES } from '../formats/wisconsin.js';
import { isOver, memoized } from '../logical/properties.js';
import type { JoinRelation, Relation, SourceRelation, Subplan, Variable } from '../logical/relation.js';
import { childrenOf, subplanOf } from '../logical/traversal.js';
import { type ColumnReference, columnsIn, type Expression, withoutWidening } from '../plan/expression.js';
import { kindOf, widthOf } from '../types/index.js';
import type { Value } from '../vector/value.js';
import { allowedRanges } from './ranges.js';

/** The share of probe rows without a partner that get past a bit filter. */
export const FILTER_LEAK = 0.05;

/** What is known of a column, as it is in its table: conditions and joins do not change it. */
export interface Profile {
  readonly distinct: number;
  /** The relation that the column comes from, and its rows. */
  readonly origin: Relation;
  readonly originRows: number;
  readonly nullShare?: number;
  readonly textBytes?: number;
  readonly min?: Value;
  readonly max?: Value;
  readonly frequent?: readonly FrequentValue[];
  readonly sketch?: Uint8Array;
}

/* Shares of rows that pass, when nothing better is known. */
const UNKNOWN_SHARE = 0.3;
const LIKE_SHARE = 0.08;
export const UNKNOWN_TEXT_BYTES = 24;
/** Memory is shared out by the estimates, so they must be finite whatever they are made from. */
const MAX_ROWS = 1e100;

/** Maps the texts between two to numbers in the same order, by the first bytes after those that the two share. */
function textScale(min: string, max: string): (value: Value) => number {
  let shared = 0;
  while (shared < min.length && min[shared] === max[shared]) shared++;
  return (value) => {
    const text = String(value);
    if (!text.startsWith(min.slice(0, shared))) return text < min ? 0 : 2 ** 48;
    return Buffer.from(text.slice(shared, shared + 6).padEnd(6, '\0')).readUIntBE(0, 6);
  };
}

export type KeyPair = readonly [left: Expression, right: Expression];

/** Separates the equalities between the two sides of a join from its other conditions. */
export function splitConditions({ left, right, conditions }: JoinRelation): {
  keys: (KeyPair & { nullsMatch: boolean })[];
  others: Expression[];
} {
  const keys: (KeyPair & { nullsMatch: boolean })[] = [];
  const others = conditions.filter((condition) => {
    if (condition.op !== '=' && condition.op !== 'is_same') return true;
    const [first, second] = [left, right].map((side) =>
      condition.args.find((argument) => columnsIn([argument]).size > 0 && isOver(argument, side)),
    );
    if (first && second) keys.push(Object.assign([first, second] as const, { nullsMatch: condition.op === 'is_same' }));
    return !(first && second);
  });
  return { keys, others };
}

export class Estimator {
  readonly rows = memoized((relation) => Math.min(MAX_ROWS, Math.max(1, this.estimate(relation) || 1)));
  private readonly profiles = new Map<number, Profile>();

  profile(index: number): Profile | undefined {
    return this.profiles.get(index);
  }

  /** Whether the estimate is a count, or near enough. */
  readonly isExact: (relation: Relation) => boolean = memoized((relation) => {
    const subplan = subplanOf(relation);
    if (subplan) return this.isExact(subplan.relation);
    if (relation.op === 'aggregate') return relation.keys.length === 0;
    return (
      ['source', 'extend', 'sort', 'window', 'union'].includes(relation.op) &&
      childrenOf(relation).every((child) => this.isExact(child))
    );
  });

  /** The rows that a relation would have if its conditions dropped none. Unlike their shares, the tables' sizes are known. */
  readonly unfilteredRows: (relation: Relation) => number = memoized((relation) => {
    const rows = this.rows(relation);
    const subplan = subplanOf(relation);
    const inputs = (subplan ? [subplan.relation] : childrenOf(relation)).map(this.unfilteredRows);
    if (inputs.length === 0 || (relation.op === 'aggregate' && relation.keys.length === 0)) return rows;
    if (relation.op !== 'join') return inputs.reduce((sum, count) => sum + count, 0);
    if (!['inner', 'left', 'full'].includes(relation.kind)) return inputs[0];
    return this.joinRows(relation.kind, inputs[0], inputs[1], splitConditions(relation).keys, []);
  });

  bytesOf(columns: Iterable<ColumnReference>): number {
    let bytes = 0;
    for (const { index, type } of columns) {
      bytes +=
        type.name === 'text' ? 8 + (this.profiles.get(index)?.textBytes ?? UNKNOWN_TEXT_BYTES) : widthOf(kindOf(type));
    }
    return bytes;
  }

  /** How many combinations of values these expressions can have. Columns of one table have no more than it has rows. */
  distinct(expressions: readonly Expression[]): number {
    const byOrigin = new Map<Relation | undefined, number>();
    for (const index of columnsIn(expressions)) {
      const { origin, distinct = 1000, originRows = Infinity } = this.profiles.get(index) ?? {};
      byOrigin.set(origin, Math.min(originRows, (byOrigin.get(origin) ?? 1) * distinct));
    }
    return Math.max(
      1,
      [...byOrigin.values()].reduce((product, count) => product * count, 1),
    );
  }

  joinRows(
    kind: JoinRelation['kind'],
    leftRows: number,
    rightRows: number,
    keys: readonly KeyPair[],
    others: readonly Expression[],
  ): number {
    const [left, right] = [0, 1].map((side) => this.distinct(keys.map((pair) => pair[side])));
    // Several key columns are rarely independent, so together they count as no more than the side with fewer values.
    const domain = Math.max(Math.min(left, right), ...keys.flat().map((key) => this.distinct([key])));
    const pairs = ((leftRows * rightRows) / domain) * this.share(others);
    const matched = leftRows * Math.min(1, Math.min(right, rightRows * this.share(others)) / domain);
    if (kind === 'semi' || kind === 'anti')
      return kind === 'semi' ? matched : Math.max(leftRows - matched, leftRows * 0.2);
    if (kind === 'inner') return pairs;
    return kind === 'mark' || kind === 'divide' ? leftRows : Math.max(pairs, leftRows, kind === 'full' ? rightRows : 0);
  }

  /** The share of rows that pass all the conditions. Bounds on one column are taken together. */
  share(conditions: readonly Expression[]): number {
    const bounded = new Map<number, Expression[]>();
    let share = 1;
    for (const condition of conditions) {
      const [index] = columnsIn([condition]);
      if (allowedRanges([condition], index)) bounded.set(index, [...(bounded.get(index) ?? []), condition]);
      else share *= this.shareOf(condition);
    }
    for (const [index, bounds] of bounded) {
      share *= Math.min(
        1,
        (allowedRanges(bounds, index) ?? []).reduce((sum, range) => sum + this.shareIn(range, index), 0),
      );
    }
    return share;
  }

  private shareIn(range: ValueRange, index: number): number {
    const {
      distinct = 1 / UNKNOWN_SHARE,
      min = null,
      max = null,
      frequent,
      originRows = 1,
    } = this.profiles.get(index) ?? {};
    if (isPoint(range))
      return (frequent?.find(({ value }) => value === range.low)?.rowCount ?? originRows / distinct) / originRows;
    const placeOf = typeof min === 'string' ? textScale(min, String(max)) : Number;
    const [least, most] = [placeOf(min), placeOf(max)];
    if (min === null || max === null || !(most - least < Infinity))
      return range.low === null || range.high === null ? UNKNOWN_SHARE : UNKNOWN_SHARE / 2;
    const width = Math.min(most, placeOf(range.high ?? max)) - Math.max(least, placeOf(range.low ?? min));
    // A bound may be NaN.
    if (Number.isNaN(width)) return UNKNOWN_SHARE;
    return width < 0 ? 0 : Math.min(1, width / (most - least || 1) + 1 / distinct);
  }

  private shareOf(condition: Expression): number {
    if (!('args' in condition)) return 0.5;
    const { op, args } = condition;
    if (op === 'and') return this.share(args);
    if (op === 'or') return 1 - args.reduce((missing, argument) => missing * (1 - this.share([argument])), 1);
    if (op === 'not') return Math.max(0.02, 1 - this.share(args));
    if (op === 'like') return LIKE_SHARE;
    if (op === 'is_null') return (args[0].op === 'column' && this.profiles.get(args[0].index)?.nullShare) || 0.1;
    // A function of a column usually has far fewer values than the column.
    const values = Math.max(
      ...args
        .slice(0, 2)
        .map((side) =>
          withoutWidening(side).op === 'column' ? this.distinct([side]) : Math.min(25, this.distinct([side])),
        ),
    );
    if (op === '=' || op === 'is_same' || op === 'in') return Math.min(1, (args.length - 1) / values);
    return op === '<>' ? Math.max(0.5, 1 - 1 / values) : UNKNOWN_SHARE;
  }

  private estimateSource(relation: SourceRelation): number {
    const { source, columns } = relation;
    if (source.from === 'subplan') return this.estimateReader(relation, source.subplan);
    let rows: number;
    if (source.from === 'table') rows = rowCountOf(source.table);
    else if (source.from === 'file') rows = source.files.estimatedRows;
    else rows = source.from === 'values' ? source.rows.length : source.rowCount;
    const originRows = Math.max(1, rows);
    columns.forEach(({ index }, position) => {
      let profile: Profile = { origin: relation, originRows, distinct: originRows };
      const statistics = source.from === 'table' ? source.table.statistics[position] : undefined;
      if (statistics?.rowCount) {
        // Delta rows have no statistics, and deleted ones are still in them.
        const scale = originRows / statistics.rowCount;
        profile = {
          origin: relation,
          originRows,
          min: statistics.min,
          max: statistics.max,
          sketch: statistics.sketch,
          // Reading a sketch takes a while, and a query asks about few of its columns.
          get distinct() {
            return Math.max(1, Math.min(rows, distinctCount(statistics) * Math.max(1, scale)));
          },
          frequent:
            scale === 1
              ? statistics.frequent
              : statistics.frequent.map(({ value, rowCount }) => ({ value, rowCount: rowCount * scale })),
          nullShare: statistics.nullCount / statistics.rowCount,
          textBytes: statistics.textBytes / statistics.rowCount,
        };
      } else if (source.from === 'wisconsin') {
        const { modulus = originRows, factor = 1 } = WISCONSIN_COLUMNS[position];
        const range =
          columns[position].type.name === 'text'
            ? { textBytes: WISCONSIN_STRING_BYTES }
            : { min: 0, max: modulus * factor - 1 };
        profile = { ...profile, ...range, distinct: Math.min(originRows, modulus) };
      }
      this.profiles.set(index, profile);
    });
    return rows;
  }

  private estimateReader(reader: SourceRelation, { relation, columns }: Subplan): number {
    const rows = this.rows(relation);
    for (const [i, variable] of reader.columns.entries()) this.define(variable, columns[i], reader, rows);
    return rows;
  }

  private define(variable: Variable, expression: Expression | undefined, origin: Relation, originRows: number): void {
    const same = expression && withoutWidening(expression);
    const known = same?.op === 'column' && same.type === variable.type ? this.profiles.get(same.index) : undefined;
    const distinct = Math.min(originRows, expression ? this.distinct([expression]) : Infinity);
    if (!this.profiles.has(variable.index))
      this.profiles.set(variable.index, known ?? { origin, originRows, distinct });
  }

  private estimate(relation: Relation): number {
    const inputs = childrenOf(relation).map(this.rows);
    const [rows] = inputs;
    switch (relation.op) {
      case 'source':
        return this.estimateSource(relation);
      case 'filter':
        return rows * this.share(relation.conditions);
      case 'join': {
        const { keys, others } = splitConditions(relation);
        return this.joinRows(relation.kind, rows, inputs[1], keys, others);
      }
      case 'aggregate': {
        const possible = this.distinct(relation.keys.map(({ expression }) => expression));
        const groups = relation.keys.length === 0 ? 1 : -possible * Math.expm1(-rows / possible);
        for (const { variable, expression } of relation.keys) this.define(variable, expression, relation, groups);
        for (const { variable } of relation.calls) this.define(variable, undefined, relation, groups);
        return groups;
      }
      case 'union': {
        const total = inputs.reduce((sum, count) => sum + count, 0);
        for (const column of relation.columns) this.define(column, undefined, relation, total);
        return total;
      }
      case 'extend':
        for (const { variable, expression } of relation.computed) this.define(variable, expression, relation, rows);
        return rows;
      default:
        return relation.op === 'limit' ? Math.min(rows, relation.count) : rows;
    }
  }
}
