/**
 * Parameters. `$n` has the type of the value that is given for it. A string or NULL takes the type of what it meets, as a
 * quoted literal does, and so does a parameter without a value when a statement is only being described.
 */
import { GammaError, invalidValue, SqlState, unsupported } from '../../error.js';
import { calculate } from '../../expression/calculator.js';
import { integerConstant, isUntyped, objectConstant, untyped } from '../../functions/constants.js';
import {
  type Constant,
  columnsIn,
  constant,
  type Expression,
  type Parameter,
  type ParameterSlot,
  parametersIn,
} from '../../plan/expression.js';
import { BOOLEAN, DOUBLE, OBJECT_FORMS } from '../../types/index.js';
import type { Value } from '../../vector/value.js';

function constantOf(value: unknown, position: number): Constant {
  if (value === null || value === undefined) return untyped(null);
  if (typeof value === 'string') return untyped(value.toWellFormed());
  if (typeof value === 'boolean') return constant(value, BOOLEAN);
  if (typeof value === 'bigint') return integerConstant(value);
  if (typeof value === 'number')
    return Number.isSafeInteger(value) && !Object.is(value, -0) ? integerConstant(value) : constant(value, DOUBLE);
  const given = objectConstant(value);
  if (given) return given;
  const classes = OBJECT_FORMS.map((form) => form.class.name).join(', ');
  throw invalidValue(`parameter $${position} must be a string, number, bigint, boolean, ${classes} or null`);
}

export function bindParameter(slot: ParameterSlot, value: unknown): Parameter {
  const given = constantOf(value, slot.number);
  if (!isUntyped(given)) slot.type ??= given.type;
  return { ...given, op: 'parameter', slot };
}

/**
 * The value of an argument that the binder itself needs. `placeholder` stands in while its parameters have no values.
 * An argument that decides a result's columns has none.
 */
export function constantValue(expression: Expression, role: string, placeholder?: Value): Value {
  if (columnsIn([expression]).size > 0) throw unsupported(`a column in ${role}`);
  const lacking = parametersIn([expression]).find(({ slot }) => !slot.hasValue);
  if (!lacking) return calculate(expression);
  if (placeholder !== undefined) return placeholder;
  throw new GammaError(
    SqlState.indeterminateDatatype,
    `the statement cannot be described without a value for $${lacking.slot.number}, which is in ${role}`,
  );
}
