/** The columns of what the modules of one job yield. They must all agree, but a type may widen as values come. */
import { GammaError, SqlState } from '../error.js';
import { formatType, type SqlType, widerType } from '../types/index.js';

/** A column has no type while all its values have been NULL. */
export type Shape = readonly { readonly name: string; readonly type?: SqlType }[];

const namesOf = (shape: Shape): string => shape.map(({ name }) => JSON.stringify(name)).join(', ');

function changed(how: string): GammaError {
  return new GammaError(SqlState.datatypeMismatch, `the yielded rows change their shape: ${how}`);
}

/** A shape that holds both, in the order of `known`. */
export function mergeShapes(known: Shape | undefined, given: Shape): Shape {
  if (!known) return given;
  const types = new Map(given.map(({ name, type }) => [name, type]));
  if (types.size !== known.length || known.some(({ name }) => !types.has(name)))
    throw changed(`these have the columns ${namesOf(given) || 'none'}, and others have ${namesOf(known)}`);
  return known.map(({ name, type }) => {
    const other = types.get(name);
    if (!type || !other) return { name, type: type ?? other };
    const wider = widerType(type, other);
    if (wider) return { name, type: wider };
    throw changed(`column "${name}" is ${formatType(other)} here, and ${formatType(type)} in other rows`);
  });
}
