/** The list of types, and what follows from their definitions. A new type is added to the list, and nowhere else. */
import type { Kind } from '../kernels/abi.js';
import { booleanDefinition } from './boolean.js';
import { dateDefinition, timestampDefinition } from './datetime.js';
import type { Cast, ObjectForm, TypeDefinition } from './definition.js';
import {
  bigintDefinition,
  decimalDefinition,
  doubleDefinition,
  integerDefinition,
  pairDefinition,
} from './number-definitions.js';
import { type SqlType, sameType } from './sql-type.js';
import { textDefinition } from './text.js';
import { uuidDefinition } from './uuid.js';

const DEFINITIONS = [
  booleanDefinition,
  integerDefinition,
  bigintDefinition,
  decimalDefinition,
  doubleDefinition,
  pairDefinition,
  textDefinition,
  dateDefinition,
  timestampDefinition,
  uuidDefinition,
];

export type TypeName = (typeof DEFINITIONS)[number]['name'];

/** The types that users can name. */
export const TYPES: readonly TypeDefinition[] = DEFINITIONS.filter(({ names }) => names.length > 0);

const BY_NAME = new Map<TypeName, TypeDefinition>(DEFINITIONS.map((definition) => [definition.name, definition]));

/** By the source's name, and then the target's. */
const CASTS = new Map(DEFINITIONS.map(({ name }) => [name, new Map<TypeName, Cast>()]));
for (const cast of DEFINITIONS.flatMap(({ casts = [] }) => casts))
  for (const from of cast.from) for (const to of cast.to) CASTS.get(from)?.set(to, cast);

/** The types whose values a program can give as objects. */
export const OBJECT_FORMS: readonly (ObjectForm & { readonly type: SqlType })[] = TYPES.flatMap(
  ({ type, javaScript: { objects } }) => (objects ? [{ ...objects, type }] : []),
);

export function definitionOf(type: SqlType): TypeDefinition {
  return BY_NAME.get(type.name) as TypeDefinition;
}

export function objectFormOf(value: unknown): (typeof OBJECT_FORMS)[number] | undefined {
  return typeof value === 'object' ? OBJECT_FORMS.find((form) => value instanceof form.class) : undefined;
}

export function kindOf(type: SqlType): Kind {
  return definitionOf(type).kindOf(type);
}

export function formatType(type: SqlType): string {
  const { sqlName, modifiers } = definitionOf(type);
  return sqlName + (modifiers?.format?.(type) ?? '');
}

export function castBetween(from: SqlType, to: SqlType): Cast | undefined {
  return CASTS.get(from.name)?.get(to.name);
}

export function canCast(from: SqlType, to: SqlType): boolean {
  return from.name === to.name || from.name === 'text' || to.name === 'text' || castBetween(from, to) !== undefined;
}

/** Whether a cast keeps every value as it is, and so also keeps order and equality. */
export function isLosslessCast(from: SqlType, to: SqlType): boolean {
  return castBetween(from, to)?.isLossless?.(from, to) ?? from.name === to.name;
}

/** The type that holds the values of both, if there is one. */
export function widerType(left: SqlType, right: SqlType): SqlType | undefined {
  if (sameType(left, right)) return left;
  return definitionOf(left).widerType?.(left, right) ?? definitionOf(right).widerType?.(right, left);
}
