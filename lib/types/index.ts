/** SQL types. Each is described once, by a `TypeDefinition` that registry.ts lists. */
export { widthOf } from '../kernels/abi.js';
export { BOOLEAN } from './boolean.js';
export { DATE, isDatetime, MICROS_PER_DAY, TIMESTAMP } from './datetime.js';
export type { Conversion, TextForm, TypeDefinition } from './definition.js';
export * from './numbers.js';
export * from './registry.js';
export * from './sql-type.js';
export { TEXT } from './text.js';
