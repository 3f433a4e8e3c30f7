/** The table, and the selection whose rows are priced. */
import type { Result } from '../../../index.js';
import { sumOf } from '../../method/confidence.js';

/** A row is two integers, and text to make up its size. */
export const KEY_BYTES = 8;

export function creationOf(table: string, rows: number, rowBytes: number): string {
  return `CREATE TABLE ${table} AS
    SELECT unique1, unique2, repeat('x', ${rowBytes - KEY_BYTES}) AS filler FROM wisconsin(${rows})`;
}

/** Selects $1 rows. unique1 is scrambled and unique2 is the row's place, so they lie evenly but irregularly over the tracks. */
export function selectionOf(table: string): string {
  return `SELECT * FROM ${table} WHERE unique1 < $1`;
}

export function foundIn(result: Result): { places: number[]; resultBytes: number } {
  const rows = result.arrays();
  return {
    places: rows.map(([, place]) => Number(place)).sort((left, right) => left - right),
    resultBytes: sumOf(rows.map(([, , filler]) => KEY_BYTES + Buffer.byteLength(String(filler)))),
  };
}
