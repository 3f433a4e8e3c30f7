import type { Kind, Syntax } from '../kernels/abi.js';
import type { TextForm } from './definition.js';
import type { SqlType } from './sql-type.js';

/** The text form of the types that share the kernels `parseText` and `formatText`. */
export function textFormOf(syntax: Syntax, kindOf: (type: SqlType) => Kind): TextForm {
  return {
    maxBytes: 48,
    parse: ({ kernels, values, nulls, count, out }, type, strict) =>
      kernels.parseText(syntax, kindOf(type), type.precision, type.scale, strict, values, nulls, count, out),
    format: ({ kernels, kind, values, nulls, count, out }, { scale }, bytes) =>
      kernels.formatText(syntax, kind, scale, values, nulls, count, bytes, out),
  };
}
