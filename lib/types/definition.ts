/**
 * What the engine must be told about a type. Operators, indexes and storage see only its `Kind`, and compare, hash and
 * sort by that. So a type must lay out its values in such a way that the order of its kind is its own order.
 */
import type * as ApacheArrow from 'apache-arrow';
import type { GammaError } from '../error.js';
import type { Kind } from '../kernels/abi.js';
import type { Style } from '../kernels/file-abi.js';
import type { KernelsOver } from '../kernels/load.js';
import type { Pointer } from '../kernels/pointer.js';
import type { TypeName } from './registry.js';
import type { SqlType, Value } from './sql-type.js';

/** A vector to be converted, and the room for `count` results. An `Int` is a number, or a variable of generated code. */
export interface Conversion<Int = Pointer> {
  readonly kernels: KernelsOver<Int>;
  readonly kind: Kind;
  readonly values: Int;
  readonly nulls: Int;
  readonly count: Int;
  readonly out: Int;
}

export interface TextForm {
  /** The most that `format` writes for one value. */
  readonly maxBytes: number;
  /** Returns the first row that does not parse, or NO_ROW. `strict` is for a file's column whose type was only guessed. */
  parse<Int>(texts: Conversion<Int>, type: SqlType, strict: boolean): Int;
  /** Writes views to `out`, and the texts that they point at to `bytes`. */
  format<Int>(values: Conversion<Int>, type: SqlType, bytes: Int): void;
  /** The SQLSTATE for a text that did not parse, if it is not 22P02. */
  errorCode?(text: string): string | undefined;
  /** For a spelling that PostgreSQL reads and we do not, what to write in its place. */
  advice?(text: string): string | undefined;
}

/** A cast that does not involve TEXT. Every type's text form gives it those that do. */
export type Cast = {
  readonly from: readonly TypeName[];
  readonly to: readonly TypeName[];
  /** Whether every value stays as it is, and so order and equality do too. */
  isLossless?(from: SqlType, to: SqlType): boolean;
  /** Whether the input already is the result. */
  keepsBytes?(from: SqlType, to: SqlType): boolean;
} & (
  | {
      /** A cast that can fail returns the first row that is out of range, or NO_ROW. */
      run<Int>(
        input: Conversion<Int>,
        from: SqlType,
        to: SqlType,
        memory: { zeroed(width: number, count: Int): Int },
        // biome-ignore lint/suspicious/noConfusingVoidType: most kernels return nothing
      ): Int | void;
    }
  | { readonly isThroughText: true }
);

/** apache-arrow is slow to load, so a definition never imports it. It is handed the library. */
export type Arrow = typeof ApacheArrow;

/** Parquet is read and written by way of Arrow. */
export interface ArrowForm {
  typeFor(arrow: Arrow, type: SqlType): ApacheArrow.DataType;
  /** The type that holds every value of this Arrow type, if it is ours. */
  sqlTypeOf(arrow: Arrow, type: ApacheArrow.DataType): SqlType | undefined;
  /** The name of an Arrow extension type. Fields are written with it, and only those that have it are read as this type. */
  readonly extension?: string;
  /** A logical type of Parquet's without parameters, by its name and its number in the Thrift union. */
  readonly parquet?: { readonly name: string; readonly id: number };
  /** The type to cast to first, whose layout is Arrow's. */
  writtenAs?(type: SqlType): SqlType;
  /** For a FixedSizeBinary as wide as the type's kind: our bytes to Arrow's, and back. */
  encode?(values: Conversion): void;
  decode?(bytes: Conversion): void;
}

/** A class of objects that stand for values of a type, in parameters and in the rows that a compute module yields. */
export interface ObjectForm<Instance extends object = object> {
  readonly class: new (...args: never[]) => Instance;
  /** Undefined for an object that holds no value. */
  toValue(object: Instance): Value | undefined;
  /** The error for an object that cannot be a parameter. */
  refusal?(object: Instance): GammaError | undefined;
}

export interface JavaScriptForm {
  /** What a result holds, in the docs' words. */
  readonly description: string;
  /** The value that a result holds. By default it is the engine's own. */
  present?(value: Exclude<Value, null>, type: SqlType): Value;
  /** A string is read by the text form, so only a type with a class of its own needs this. */
  readonly objects?: ObjectForm;
}

export interface TypeDefinition<Name extends string = TypeName> {
  /** As catalog.json has it. */
  readonly name: Name;
  /** As results and messages have it, without modifiers. */
  readonly sqlName: string;
  /** What PostgreSQL's parser calls it. A type without any name is internal. */
  readonly names: readonly string[];
  /** The standard's words that the parser turns into one of `names`. Options, which do not pass it, need them. */
  readonly synonyms?: readonly string[];
  /** PostgreSQL's number for the type, and its `data_type` in information_schema. */
  readonly oid: number;
  readonly standardName: string;
  /** The type that its name means alone. */
  readonly type: SqlType;
  /** The numbers in parentheses that some of its names take. Without `apply` they are dropped. */
  readonly modifiers?: {
    readonly names: readonly string[];
    readonly most: number;
    apply?(values: readonly number[]): SqlType | GammaError;
    format?(type: SqlType): string;
  };
  /** The format version that a database needs to have such a column, if earlier programs do not know the type. */
  readonly formatVersion?: number;

  kindOf(type: SqlType): Kind;
  /**
   * Whether its values can be compared, and so be sorted, grouped, indexed and declustered by. The binder takes that for
   * granted, so only an internal type may say no.
   */
  readonly isOrdered: boolean;
  /** Folds values into the hashes in `out`, where equal values of another type must hash alike. By default their bytes are hashed. */
  hashPlacement?<Int>(values: Conversion<Int>, type: SqlType): void;

  /** Absent from TEXT itself and from internal types. */
  readonly text?: TextForm;
  /** How JSON holds the text form. CSV holds it as it is. */
  readonly json: Style;
  /** To or from this type. */
  readonly casts?: readonly Cast[];
  /** The type that both are cast to unasked where they meet. `own` is of this type, and differs from `other`. */
  widerType?(own: SqlType, other: SqlType): SqlType | undefined;
  readonly arrow: ArrowForm;
  readonly javaScript: JavaScriptForm;
}
