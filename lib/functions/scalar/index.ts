/** The scalar functions. This is all of the registry that a node needs. */
import { DATETIME_FUNCTIONS } from './datetime.js';
import type { ScalarFunction } from './definition.js';
import { MATH_FUNCTIONS } from './math.js';
import { ROUNDING_FUNCTIONS } from './rounding.js';
import { SUMMATION_FUNCTIONS } from './summation.js';
import { TEXT_FUNCTIONS } from './text.js';

export const SCALAR_FAMILIES: Readonly<Record<string, readonly ScalarFunction[]>> = {
  math: [...MATH_FUNCTIONS, ...ROUNDING_FUNCTIONS, ...SUMMATION_FUNCTIONS],
  text: TEXT_FUNCTIONS,
  datetime: DATETIME_FUNCTIONS,
};

const BY_NAME = new Map(
  Object.values(SCALAR_FAMILIES).flatMap((family) => family.map((definition) => [definition.name, definition])),
);

/** The function that a plan names. */
export function scalarFunction(name: string): ScalarFunction {
  const definition = BY_NAME.get(name);
  if (!definition) throw new Error(`no scalar function is named ${name}`);
  return definition;
}
