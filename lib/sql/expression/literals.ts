/** Constants and type names. */

import type { A_Const, TypeName } from 'libpg-query';
import { invalidValue, SqlState, unsupported } from '../../error.js';
import { integerConstant, spelledNumber, untyped } from '../../functions/constants.js';
import { type Constant, constant } from '../../plan/expression.js';
import {
  BIGINT,
  BOOLEAN,
  DATE,
  DOUBLE,
  decimal,
  INTEGER,
  MAX_DECIMAL_DIGITS,
  type SqlType,
  TEXT,
  TIMESTAMP,
} from '../../types/index.js';
import { type Binder, suggestion } from '../binder.js';
import { isSystemName, POSTGRES_TYPES } from '../names/postgres-names.js';
import { literalText, stringsOf } from '../parse/parser.js';

function numberConstant(spelling: string): Constant {
  const text = spelling.replaceAll('_', '');
  if (!/^-?(\d+|0[xob][\da-f]+)$/i.test(text)) return spelledNumber(text) as Constant;
  return integerConstant((text.startsWith('-') ? -1n : 1n) * BigInt(text.replace('-', '')));
}

export function bindConstant(node: A_Const): Constant {
  if (node.isnull) return untyped(null);
  if (node.ival) return constant(node.ival.ival ?? 0, INTEGER);
  if (node.fval) return numberConstant(node.fval.fval ?? '0');
  if (node.boolval) return constant(node.boolval.boolval ?? false, BOOLEAN);
  return untyped(node.sval?.sval ?? '');
}

const TYPE_NAMES = new Map<string, SqlType>(
  (
    [
      [BOOLEAN, 'bool boolean'],
      [INTEGER, 'int2 int4 integer'],
      [BIGINT, 'int8 bigint'],
      [DOUBLE, 'float4 float8 double'],
      [TEXT, 'text varchar bpchar'],
      [DATE, 'date'],
      [TIMESTAMP, 'timestamp'],
    ] as const
  ).flatMap(([type, names]) => names.split(' ').map((name) => [name, type] as const)),
);

const MODIFIER_COUNTS = new Map(Object.entries({ numeric: 2, decimal: 2, varchar: 1, bpchar: 1, timestamp: 1 }));
const MAX_POSTGRES_DIGITS = 1000;

/** DECIMAL without a precision. */
export const DEFAULT_DECIMAL = decimal(MAX_DECIMAL_DIGITS, 9);

export function typeNameOf(node: TypeName): string {
  return stringsOf(node.names).at(-1) as string;
}

export function typeModifiersOf(node: TypeName): number[] {
  return (node.typmods ?? []).map((modifier) => Number(literalText(modifier)));
}

function isDecimalSize(precision: number, scale: number): boolean {
  return precision >= 1 && precision <= MAX_DECIMAL_DIGITS && scale >= 0 && scale <= precision;
}

export function bindType(node: TypeName, binder: Binder): SqlType {
  const name = typeNameOf(node);
  const modifiers = typeModifiersOf(node);
  const mostModifiers = MODIFIER_COUNTS.get(name) ?? (TYPE_NAMES.has(name) ? 0 : Infinity);
  if (modifiers.length > mostModifiers || modifiers.some(Number.isNaN))
    throw binder.error(SqlState.syntaxError, `type "${name}" does not take these modifiers`, node);
  if (name === 'numeric' || name === 'decimal') {
    if (!node.typmods) return DEFAULT_DECIMAL;
    const [precision, scale = 0] = modifiers;
    if (isDecimalSize(precision, scale)) return decimal(precision, scale);
    throw binder.error(
      precision >= 1 && precision <= MAX_POSTGRES_DIGITS
        ? SqlState.featureNotSupported
        : SqlState.invalidParameterValue,
      `DECIMAL takes a precision from 1 to ${MAX_DECIMAL_DIGITS} and a scale from 0 to that`,
      node,
    );
  }
  if (name === 'timestamp' && modifiers[0] < 6) throw unsupported('TIMESTAMP with a precision');
  const type = TYPE_NAMES.get(name);
  if (type) return type;
  if (POSTGRES_TYPES.has(name.replace(/^_/, '')) || isSystemName(name)) throw unsupported(`type ${name.toUpperCase()}`);
  throw binder.error(
    SqlState.undefinedObject,
    `type "${name}" does not exist`,
    node,
    suggestion(name, [...TYPE_NAMES.keys(), 'decimal']),
  );
}

/** What the parser would make of the standard's names. */
const TYPE_SYNONYMS: Record<string, string> = {
  int: 'integer',
  smallint: 'integer',
  real: 'double',
  float: 'double',
  char: 'text',
  character: 'text',
};

/** A type that is named outside SQL, in an option. */
export function parseTypeName(text: string): SqlType {
  const [, word = '', precision, scale = '0'] =
    /^\s*(\w+)(?:\s+(?:precision|varying))?\s*(?:\(\s*(\d+)\s*(?:,\s*(\d+)\s*)?\))?\s*$/.exec(text.toLowerCase()) ?? [];
  const isDecimal = word === 'decimal' || word === 'numeric';
  if (isDecimal && !precision) return DEFAULT_DECIMAL;
  if (isDecimal && isDecimalSize(Number(precision), Number(scale))) return decimal(Number(precision), Number(scale));
  const type = TYPE_NAMES.get(TYPE_SYNONYMS[word] ?? word);
  if (!type) throw invalidValue(`there is no type '${text.trim()}'${suggestion(word, TYPE_NAMES.keys())}`);
  return type;
}

/** Splits at commas. An item may be quoted, with its quote doubled inside. */
export function splitList(text: string, quote: string): string[] {
  const item = new RegExp(`\\s*(?:${quote}((?:[^${quote}]|${quote}${quote})*)${quote}|([^,]*?))\\s*(,|$)`, 'y');
  const items: string[] = [];
  for (let match = item.exec(text); match; match = match[3] ? item.exec(text) : null) {
    items.push(match[1]?.replaceAll(quote + quote, quote) ?? match[2]);
  }
  return items;
}

const SWITCHES: Record<string, boolean> = {
  on: true,
  true: true,
  yes: true,
  1: true,
  off: false,
  false: false,
  no: false,
  0: false,
};

export function parseSwitch(text: string, setting: string): boolean {
  if (!Object.hasOwn(SWITCHES, text.toLowerCase())) throw invalidValue(`${setting} must be on or off, not '${text}'`);
  return SWITCHES[text.toLowerCase()];
}
