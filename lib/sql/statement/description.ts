/** What a statement takes and gives, which is known once it is bound. */
import { type Column, type SqlType, TEXT } from '../../types/index.js';
import type { Binder } from '../binder.js';
import type { Statement } from './statements.js';

export const EXPLAIN_COLUMN = 'QUERY PLAN';

/** One that meets nothing to give it a type is text. */
export function parameterTypesOf({ parameterSlots }: Binder): SqlType[] {
  return Array.from(parameterSlots, (slot) => slot?.type ?? TEXT);
}

export function resultColumnsOf(statement: Statement): Column[] {
  if (statement.type === 'explain') return [{ name: EXPLAIN_COLUMN, type: TEXT }];
  if (statement.type === 'show') return [{ name: statement.name, type: TEXT }];
  if (statement.type !== 'select' && statement.type !== 'write') return [];
  const { outputs } = statement.query;
  const returned = statement.type === 'write' ? outputs.slice(outputs.length - statement.returnedCount) : outputs;
  return returned.map(({ name, expression }) => ({ name, type: expression.type }));
}
