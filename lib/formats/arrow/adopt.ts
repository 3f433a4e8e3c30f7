/**
 * A caller's record batches as objects of our own apache-arrow, over the same buffers. Theirs may be another copy, if only
 * the CommonJS one, and our writer silently leaves out the columns whose types it does not recognise.
 */
import * as arrow from 'apache-arrow';
import {
  Data,
  DataType,
  Dictionary,
  Field,
  type Int,
  makeData,
  RecordBatch,
  Schema,
  Struct,
  Type,
  util,
  Vector,
} from 'apache-arrow';
import { invalidValue, unsupported } from '../../error.js';
import { extensionOf, metadataFor } from './types.js';

function ownField(field: Field): Field {
  return new Field(field.name, ownType(field.type), true, metadataFor(extensionOf(field)));
}

function ownType(type: DataType): DataType {
  if (DataType.isDictionary(type))
    return new Dictionary(ownType(type.dictionary), ownType(type.indices) as Int as never);
  const classes = arrow as unknown as Record<string, { prototype: DataType } | undefined>;
  const own = classes[Type[type.typeId]] ?? classes[`${Type[type.typeId]}_`];
  if (!own) throw unsupported(`the Arrow type ${type}`);
  const parts = { ...type, typeId: type.typeId, children: type.children?.map(ownField) ?? null };
  return Object.create(own.prototype, Object.getOwnPropertyDescriptors(parts));
}

/** The writer sends a dictionary again unless it is the very same object. */
type Dictionaries = WeakMap<Data, Data>;

function ownData(data: Data, type: DataType, known: Dictionaries): Data {
  const { length, nullCount, valueOffsets, typeIds, variadicBuffers } = data;
  // Older versions hold these as pairs of 32-bit words.
  const values =
    DataType.isTimestamp(type) || DataType.isDate(type)
      ? util.toArrayBufferView(type.ArrayType, data.values)
      : data.values;
  const children = data.children.map((child, i) => ownData(child, type.children[i].type, known));
  const chunks = data.dictionary?.data.map((chunk) => {
    if (!known.has(chunk)) known.set(chunk, ownData(chunk, (type as Dictionary).dictionary, known));
    return known.get(chunk) as Data;
  });
  // apache-arrow 21.2 applies a slice's offset twice when it writes string views.
  const offset = DataType.isUtf8View(type) || DataType.isBinaryView(type) ? 0 : data.offset;
  const validity =
    offset < data.offset && nullCount > 0 ? util.truncateBitmap(data.offset, length, data.nullBitmap) : data.nullBitmap;
  return new Data(
    type,
    offset,
    length,
    nullCount,
    [valueOffsets, values, validity, typeIds],
    children,
    chunks && new Vector(chunks),
    variadicBuffers,
  );
}

/** A table without batches has only its `schema`. */
export async function* adoptBatches(
  batches: AsyncIterable<RecordBatch>,
  schema: Schema | undefined,
): AsyncGenerator<RecordBatch> {
  const known: Dictionaries = new WeakMap();
  let own: Schema | undefined;
  let columns: string | undefined;
  for await (const batch of batches) {
    columns ??= String(batch.schema.fields);
    if (String(batch?.schema?.fields) !== columns)
      throw invalidValue('the record batches do not all have the same columns');
    own ??= new Schema(batch.schema.fields.map(ownField));
    const { fields } = own;
    const children = batch.data.children.map((child, i) => ownData(child, fields[i].type, known));
    yield new RecordBatch(own, makeData({ type: new Struct(fields), length: batch.numRows, children }));
  }
  if (!own && schema) yield new RecordBatch(new Schema(schema.fields.map(ownField)), undefined);
}
