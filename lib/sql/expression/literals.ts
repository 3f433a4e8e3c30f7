/** Constants and type names. */

import type { A_Const, TypeName } from 'libpg-query';
import { GammaError, invalidValue, SqlState, unsupported } from '../../error.js';
import { integerConstant, spelledNumber, untyped } from '../../functions/constants.js';
import { type Constant, constant } from '../../plan/expression.js';
import { BOOLEAN, INTEGER, type SqlType, TYPES } from '../../types/index.js';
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

const BY_NAME = new Map(TYPES.flatMap((definition) => definition.names.map((name) => [name, definition] as const)));

export function typeNameOf(node: TypeName): string {
  return stringsOf(node.names).at(-1) as string;
}

export function typeModifiersOf(node: TypeName): number[] {
  return (node.typmods ?? []).map((modifier) => Number(literalText(modifier)));
}

export function bindType(node: TypeName, binder: Binder): SqlType {
  const name = typeNameOf(node);
  const values = typeModifiersOf(node);
  const definition = BY_NAME.get(name);
  const modifiers = definition?.modifiers?.names.includes(name) ? definition.modifiers : undefined;
  if ((definition && values.length > (modifiers?.most ?? 0)) || values.some(Number.isNaN))
    throw binder.error(SqlState.syntaxError, `type "${name}" does not take these modifiers`, node);
  if (definition) {
    const type = (values.length > 0 && modifiers?.apply?.(values)) || definition.type;
    if (type instanceof GammaError) throw binder.error(type.code, type.message, node);
    return type;
  }
  if (POSTGRES_TYPES.has(name.replace(/^_/, '')) || isSystemName(name)) throw unsupported(`type ${name.toUpperCase()}`);
  throw binder.error(SqlState.undefinedObject, `type "${name}" does not exist`, node, suggestion(name, BY_NAME.keys()));
}

/** A type that is named outside SQL, in an option. Modifiers that would not show in its name are ignored. */
export function parseTypeName(text: string): SqlType {
  const [, word = '', ...given] =
    /^\s*(\w+)(?:\s+(?:precision|varying))?\s*(?:\(\s*(\d+)\s*(?:,\s*(\d+)\s*)?\))?\s*$/.exec(text.toLowerCase()) ?? [];
  const values = given.filter(Boolean).map(Number);
  const definition = BY_NAME.get(word) ?? TYPES.find(({ synonyms }) => synonyms?.includes(word));
  const type =
    values.length > 0 && definition?.modifiers?.format ? definition.modifiers.apply?.(values) : definition?.type;
  if (type && !(type instanceof GammaError)) return type;
  throw invalidValue(`there is no type '${text.trim()}'${definition ? '' : suggestion(word, BY_NAME.keys())}`);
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
