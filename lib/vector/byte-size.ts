import { invalidValue } from '../error.js';

const UNITS = ['B', 'KB', 'MB', 'GB', 'TB'];

/** Reads a count of bytes, or a size such as '64MB'. Units are powers of 1024, as in PostgreSQL. */
export function parseByteSize(size: number | string, setting: string): number {
  const match = /^\s*(\d+(?:\.\d+)?)\s*(?:([kmgt])i?)?b?\s*$/i.exec(String(size));
  if (!match) throw invalidValue(`${setting} must be a number of bytes or a size such as '64MB', not '${size}'`);
  const power = match[2] ? UNITS.indexOf(`${match[2].toUpperCase()}B`) : 0;
  return Math.floor(Number(match[1]) * 1024 ** power);
}

export function formatByteSize(bytes: number): string {
  const power = Math.min(UNITS.length - 1, Math.floor(Math.log2(Math.max(bytes, 1)) / 10));
  return `${Number((bytes / 1024 ** power).toFixed(1))}${UNITS[power]}`;
}
