/** The cells of a grid, numbered with the last dimension varying fastest. A shape lists the slice counts. */

export function cellCountOf(shape: readonly number[]): number {
  return shape.reduce((product, sliceCount) => product * sliceCount, 1);
}

/** For each dimension, the slice that each cell lies in. */
export function slicesOfCells(shape: readonly number[]): Int32Array[] {
  const cellCount = cellCountOf(shape);
  return shape.map((sliceCount, dimension) => {
    const stride = cellCountOf(shape.slice(dimension + 1));
    return new Int32Array(cellCount).map((_, cell) => Math.floor(cell / stride) % sliceCount);
  });
}

/** The cells ordered by their slice, and otherwise as they were. */
export function sortBySlice(cells: Int32Array, sliceOfCell: Int32Array, sliceCount: number): Int32Array {
  const starts = new Int32Array(sliceCount + 1);
  for (let i = 0; i < cells.length; i++) starts[sliceOfCell[cells[i]] + 1]++;
  for (let slice = 1; slice < sliceCount; slice++) starts[slice] += starts[slice - 1];
  const sorted = new Int32Array(cells.length);
  for (let i = 0; i < cells.length; i++) sorted[starts[sliceOfCell[cells[i]]]++] = cells[i];
  return sorted;
}

/** For each dimension, the cells of its first slice, then those of its second in the same order, and so on. */
export function cellsBySlice(shape: readonly number[]): Int32Array[] {
  const cells = new Int32Array(cellCountOf(shape)).map((_, cell) => cell);
  return slicesOfCells(shape).map((sliceOfCell, dimension) => sortBySlice(cells, sliceOfCell, shape[dimension]));
}

/** How many different nodes each slice of one dimension meets, given that dimension's entry of `cellsBySlice`. */
export function nodesPerSlice(cells: Int32Array, sliceCount: number, slots: Uint8Array): Int32Array {
  const nodeCounts = new Int32Array(sliceCount);
  const lastSeenIn = new Int32Array(256).fill(-1);
  const cellsPerSlice = cells.length / sliceCount;
  for (let slice = 0, i = 0; slice < sliceCount; slice++)
    for (const end = i + cellsPerSlice; i < end; i++) {
      const slot = slots[cells[i]];
      if (lastSeenIn[slot] !== slice) nodeCounts[slice]++;
      lastSeenIn[slot] = slice;
    }
  return nodeCounts;
}
