/**
 * A UUID is its 16 bytes as one number, less 2^127. That makes the signed order of an Int128 the order of unsigned
 * bytes, which is PostgreSQL's.
 */
import { Kind } from '../kernels/abi.js';
import { Style } from '../kernels/file-abi.js';
import type { TypeDefinition } from './definition.js';
import { plainType } from './sql-type.js';

const UUID = plainType('uuid');
const BIAS = 1n << 127n;

function formatUuid(value: bigint): string {
  const digits = (value + BIAS).toString(16).padStart(32, '0');
  return `${digits.slice(0, 8)}-${digits.slice(8, 12)}-${digits.slice(12, 16)}-${digits.slice(16, 20)}-${digits.slice(20)}`;
}

export const uuidDefinition: TypeDefinition<'uuid'> = {
  name: 'uuid',
  sqlName: 'UUID',
  names: ['uuid'],
  oid: 2950,
  standardName: 'uuid',
  type: UUID,
  formatVersion: 2.2,
  kindOf: () => Kind.Int128,
  isOrdered: true,
  text: {
    maxBytes: 36,
    parse: ({ kernels, values, nulls, count, out }) => kernels.parseUuids(values, nulls, count, out),
    format: ({ kernels, values, nulls, count, out }, _, bytes) => kernels.formatUuids(values, nulls, count, bytes, out),
  },
  json: Style.JsonText,
  arrow: {
    typeFor: ({ FixedSizeBinary }) => new FixedSizeBinary(16),
    sqlTypeOf: ({ DataType }, type) => (DataType.isFixedSizeBinary(type) && type.byteWidth === 16 ? UUID : undefined),
    extension: 'arrow.uuid',
    parquet: { name: 'UUID', id: 14 },
    encode: ({ kernels, values, count, out }) => kernels.uuidsToBytes(values, count, out),
    decode: ({ kernels, values, count, out }) => kernels.bytesToUuids(values, count, out),
  },
  javaScript: {
    description: "string, such as 'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11'",
    present: (value) => formatUuid(value as bigint),
  },
};
