/** What a fragment's directory tells about a row group, without reading the group. */
import type { Extent } from '../../catalog/schema.js';
import type { Value } from '../../vector/value.js';
import type { Segment } from './segment.js';

export interface RowGroup {
  /** A row's id is its place in the order of loading, and lasts until the table is rewritten. */
  readonly firstRowId: number;
  readonly rowCount: number;
  readonly extent: Extent;
  readonly segments: readonly Segment[];
}

export interface Bounds {
  readonly nullCount: number;
  /** NULL when unknown. */
  readonly min: Value;
  readonly max: Value;
}

export function boundsOf(group: RowGroup, column: number): Bounds {
  return group.segments[column];
}

/** The bytes of text in all a column's rows. Those that share a dictionary's entry may be estimated. */
export function textBytesOf({ segments, rowCount }: RowGroup, column: number): number {
  const { encoding, valueBytes, width, entryCount = 1 } = segments[column];
  if (encoding === 'text') return valueBytes - 4 * (rowCount + 1);
  if (encoding !== 'dictionary') return 0;
  return Math.ceil((valueBytes - width * rowCount - 4 * (entryCount + 1)) / entryCount) * rowCount;
}
