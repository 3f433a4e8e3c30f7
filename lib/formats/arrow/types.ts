import * as arrow from 'apache-arrow';
import { DataType, DateUnit, type Dictionary, Field } from 'apache-arrow';
import { type Column, definitionOf, type SqlType, TEXT, TYPES } from '../../types/index.js';

const EXTENSION_NAME = 'ARROW:extension:name';

export function isBinary(type: DataType): boolean {
  return DataType.isBinary(type) || DataType.isLargeBinary(type) || DataType.isBinaryView(type);
}

export function isDayCount(type: DataType): boolean {
  return DataType.isDate(type) && type.unit === DateUnit.DAY;
}

export function extensionOf({ metadata }: Field): string | undefined {
  return metadata?.get(EXTENSION_NAME);
}

/** A field's metadata, for an extension type or none. */
export function metadataFor(extension: string | undefined): Map<string, string> {
  return new Map(extension ? Object.entries({ [EXTENSION_NAME]: extension, 'ARROW:extension:metadata': '' }) : []);
}

export function fieldOf({ name, type }: Column): Field {
  const form = definitionOf(type).arrow;
  return new Field(name, form.typeFor(arrow, type), true, metadataFor(form.extension));
}

/**
 * The type that holds every value of an Arrow type, if there is one. An extension type that we do not know is read as
 * the type that stores it. Older Parquet writers mark their text as binary.
 */
export function sqlTypeOf(type: DataType, extension: string | undefined, isBinaryText: boolean): SqlType | undefined {
  if (DataType.isDictionary(type)) return sqlTypeOf((type as Dictionary).dictionary, extension, isBinaryText);
  for (const { arrow: form } of TYPES) {
    const known = form.extension === extension && form.sqlTypeOf(arrow, type);
    if (known) return known;
  }
  if (extension !== undefined) return sqlTypeOf(type, undefined, isBinaryText);
  return isBinaryText && isBinary(type) ? TEXT : undefined;
}
