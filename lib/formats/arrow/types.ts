import { DataType, DateUnit, type Dictionary } from 'apache-arrow';
import {
  BIGINT,
  BOOLEAN,
  DATE,
  DOUBLE,
  decimal,
  INTEGER,
  MAX_DECIMAL_DIGITS,
  type SqlType,
  TEXT,
  TIMESTAMP,
} from '../../types/index.js';

export function isBinary(type: DataType): boolean {
  return DataType.isBinary(type) || DataType.isLargeBinary(type) || DataType.isBinaryView(type);
}

export function isDayCount(type: DataType): boolean {
  return DataType.isDate(type) && type.unit === DateUnit.DAY;
}

/** The type that holds every value of an Arrow type, if there is one. Older Parquet writers mark their text as binary. */
export function sqlTypeOf(type: DataType, isBinaryText: boolean): SqlType | undefined {
  if (DataType.isDictionary(type)) return sqlTypeOf((type as Dictionary).dictionary, isBinaryText);
  if (DataType.isInt(type)) {
    const bits = type.bitWidth + Number(!type.isSigned);
    return bits <= 32 ? INTEGER : bits <= 64 ? BIGINT : decimal(20, 0);
  }
  if (DataType.isDecimal(type)) {
    const digits = Math.max(type.precision, type.scale);
    return type.scale >= 0 && digits > 0 && digits <= MAX_DECIMAL_DIGITS ? decimal(digits, type.scale) : undefined;
  }
  if (DataType.isBool(type)) return BOOLEAN;
  if (DataType.isFloat(type)) return DOUBLE;
  if (DataType.isDate(type)) return DATE;
  if (DataType.isTimestamp(type)) return TIMESTAMP;
  const isText = [DataType.isUtf8, DataType.isLargeUtf8, DataType.isUtf8View, DataType.isNull].some((is) => is(type));
  return isText || (isBinaryText && isBinary(type)) ? TEXT : undefined;
}
