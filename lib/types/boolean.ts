import { Comparison, Kind, Syntax } from '../kernels/abi.js';
import { Style } from '../kernels/file-abi.js';
import type { TypeDefinition } from './definition.js';
import { plainType } from './sql-type.js';
import { textFormOf } from './syntax.js';

export const BOOLEAN = plainType('boolean');

export const booleanDefinition: TypeDefinition<'boolean'> = {
  name: 'boolean',
  sqlName: 'BOOLEAN',
  names: ['bool', 'boolean'],
  oid: 16,
  standardName: 'boolean',
  type: BOOLEAN,
  kindOf: () => Kind.Bool,
  isOrdered: true,
  text: textFormOf(Syntax.Boolean, () => Kind.Bool),
  json: Style.Bare,
  casts: [
    {
      from: ['boolean'],
      to: ['integer'],
      run: ({ kernels, values, count, out }) => kernels.flagsToIntegers(values, count, out),
    },
    {
      from: ['integer'],
      to: ['boolean'],
      run: ({ kernels, kind, values, count, out }, _from, _to, memory) =>
        kernels.compare(kind, Comparison.NotEqual, values, memory.zeroed(4, count), count, out),
    },
  ],
  arrow: {
    typeFor: ({ Bool }) => new Bool(),
    sqlTypeOf: ({ DataType }, type) => (DataType.isBool(type) ? BOOLEAN : undefined),
  },
  javaScript: { description: 'boolean' },
};
