/** parquet-wasm does not map Arrow's extension types to Parquet's logical types, or back. This does. */
import type { Field } from 'apache-arrow';
import type { SchemaElement } from 'hyparquet';
import { TYPES } from '../../types/index.js';
import { extensionOf, metadataFor } from '../arrow/types.js';
import { TAIL_BYTES, thriftText } from './footer.js';

const FORMS = TYPES.map(({ arrow }) => arrow).filter(({ parquet }) => parquet);

/* In Thrift's compact protocol, a field starts with its distance from the last one and its type, four bits each. */
const STRUCT = 0x0c;
const STOP = 0;
/** A SchemaElement's field 3, the repetition, when it is OPTIONAL. Its name comes next, as field 4. */
const OPTIONAL = [0x15, 0x02];
/** Field 10, the logical type, right after the name. */
const LOGICAL_TYPE = (6 << 4) | STRUCT;

/** A field that was read from a file, with the extension type that stands for its logical type. */
export function withLogicalType(field: Field, element: SchemaElement): Field {
  const form = FORMS.find(({ parquet }) => parquet?.name === element.logical_type?.type);
  return form ? field.clone({ metadata: metadataFor(form.extension) }) : field;
}

export function logicalTypeIdOf(field: Field): number | undefined {
  return FORMS.find(({ extension }) => extension === extensionOf(field))?.parquet?.id;
}

/** Takes the end of a file that parquet-wasm wrote, footer included, and gives its columns their logical types. */
export function addLogicalTypes(end: Buffer, fields: readonly Field[]): Buffer {
  const tail = end.length - TAIL_BYTES;
  const footerBytes = end.readUInt32LE(tail);
  // The schema comes first in the footer, and lists the columns in order.
  let searched = tail - footerBytes;
  let copied = 0;
  const parts: Buffer[] = [];
  for (const field of fields) {
    const id = logicalTypeIdOf(field);
    if (id === undefined) continue;
    const elementEnd = Buffer.from([...OPTIONAL, ...thriftText(field.name), STOP]);
    const found = searched < 0 ? -1 : end.indexOf(elementEnd, searched);
    if (found < 0) throw new Error(`the Parquet footer does not describe column "${field.name}" as expected`);
    searched = found + elementEnd.length - 1;
    // The union's field has its number written out, in zigzag form, and is an empty struct.
    parts.push(end.subarray(copied, searched), Buffer.from([LOGICAL_TYPE, STRUCT, 2 * id, STOP, STOP]));
    copied = searched;
  }
  const amended = Buffer.concat([...parts, end.subarray(copied)]);
  amended.writeUInt32LE(footerBytes + amended.length - end.length, amended.length - TAIL_BYTES);
  return amended;
}
