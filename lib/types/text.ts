import { Kind } from '../kernels/abi.js';
import { Style } from '../kernels/file-abi.js';
import type { TypeDefinition } from './definition.js';
import { plainType } from './sql-type.js';

export const TEXT = plainType('text');

export const textDefinition: TypeDefinition<'text'> = {
  name: 'text',
  sqlName: 'TEXT',
  names: ['text', 'varchar', 'bpchar'],
  synonyms: ['char', 'character'],
  oid: 25,
  standardName: 'text',
  type: TEXT,
  modifiers: { names: ['varchar', 'bpchar'], most: 1 },
  kindOf: () => Kind.Text,
  isOrdered: true,
  json: Style.JsonText,
  arrow: {
    typeFor: ({ Utf8 }) => new Utf8(),
    sqlTypeOf: ({ DataType: { isUtf8, isLargeUtf8, isUtf8View, isNull } }, type) =>
      [isUtf8, isLargeUtf8, isUtf8View, isNull].some((is) => is(type)) ? TEXT : undefined,
  },
  javaScript: { description: 'string' },
};
