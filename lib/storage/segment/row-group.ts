/** What a fragment's directory tells about a row group, without reading the group. */
import type { Extent } from '../../catalog/schema.js';
import { SEGMENT_TEXT_BYTES } from '../../kernels/segment-abi.js';
import { type Bounds, fieldOf, type Segment, segmentBounds } from './segment.js';

export interface RowGroup {
  /** A row's id is its place in the order of loading, and lasts until the table is rewritten. */
  readonly firstRowId: number;
  readonly rowCount: number;
  readonly extent: Extent;
  /** The first call for a column may read pages of the directory. */
  readonly segmentAt: (column: number) => Segment;
}

export function boundsOf(group: RowGroup, column: number): Bounds {
  return segmentBounds(group.segmentAt(column));
}

/** The bytes of text in all a column's rows. For a dictionary of format 2, it is an estimate. */
export function textBytesOf(group: RowGroup, column: number): number {
  return fieldOf(group.segmentAt(column), SEGMENT_TEXT_BYTES);
}
