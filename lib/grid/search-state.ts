/**
 * An assignment that is being changed cell by cell, with the counts that give a change's delta in constant time.
 *
 * Its cost is how far a query's node count is from the ideal on average. Most changes leave that as it is, since a node
 * stays in a slice until its last cell there has gone. So a change's delta also has a small slope, which favours taking from a
 * node that has few cells in a slice, or from one that has many where the slices are to meet more nodes.
 */
import type { GridDesign } from '../catalog/schema.js';
import { type RandomSource, randomBelow } from '../random.js';
import { slicesOfCells } from './cells.js';

/** Relative to the cost of one more node in a slice. From 0.15 to 1.5 it makes little difference on the thesis's grids. */
const SLOPE = 0.4;
const EVENING_SLOPE = 0.2;

export class SearchState {
  cost = 0;
  /** How many cells each node has. */
  readonly cellCounts: Int32Array;
  private readonly dimensionCount: number;
  /** By cell and dimension. Slices are numbered through all dimensions. */
  private readonly slices: Int32Array;
  /** By slice and node. */
  private readonly cellsInSlice: Int32Array;
  /** By slice: the nodes it meets beyond the ideal, its share of the queries, and its slope when it has no excess. */
  private readonly excess: Float64Array;
  private readonly shares: Float64Array;
  private readonly slopes: Float64Array;
  /** What the square root gains from each count to the next. */
  private readonly steps: Float64Array;
  /** Each node's cells in `capacity` entries, and each cell's entry. */
  private readonly members: Int32Array;
  private readonly entries: Int32Array;
  private readonly capacity: number;

  /** Changes are made to `slots` in place. No node has or gets more cells than its even share, rounded up. */
  constructor(
    shape: readonly number[],
    design: GridDesign,
    readonly slots: Uint8Array,
    private readonly nodeCount: number,
  ) {
    const sliceTotal = shape.reduce((sum, sliceCount) => sum + sliceCount, 0);
    this.dimensionCount = shape.length;
    this.capacity = Math.ceil(slots.length / nodeCount) + 1;
    this.cellCounts = new Int32Array(nodeCount);
    this.slices = new Int32Array(slots.length * shape.length);
    this.cellsInSlice = new Int32Array(sliceTotal * nodeCount);
    this.excess = new Float64Array(sliceTotal);
    this.shares = new Float64Array(sliceTotal);
    this.slopes = new Float64Array(sliceTotal);
    this.steps = new Float64Array(this.capacity + 1).map((_, count) => Math.sqrt(count + 1) - Math.sqrt(count));
    this.members = new Int32Array(this.capacity * nodeCount);
    this.entries = new Int32Array(slots.length);

    let first = 0;
    for (const [dimension, sliceOfCell] of slicesOfCells(shape).entries()) {
      const end = first + shape[dimension];
      const share = design.frequencies[dimension] / shape[dimension];
      this.excess.fill(-design.idealNodes[dimension], first, end);
      for (let cell = 0; cell < slots.length; cell++) {
        const slice = first + sliceOfCell[cell];
        this.slices[cell * shape.length + dimension] = slice;
        if (this.cellsInSlice[slice * nodeCount + slots[cell]]++ === 0) this.excess[slice]++;
      }
      const excess = this.excess.subarray(first, end);
      const isTooWide = design.idealNodes[dimension] <= 1 || excess.reduce((sum, nodes) => sum + nodes, 0) > 0;
      this.shares.fill(share, first, end);
      this.slopes.fill(share * (isTooWide ? SLOPE : -EVENING_SLOPE), first, end);
      this.cost += share * excess.reduce((sum, nodes) => sum + Math.abs(nodes), 0);
      first = end;
    }
    for (let cell = 0; cell < slots.length; cell++) this.place(cell, slots[cell]);
  }

  anyCellOf(slot: number, random: RandomSource): number {
    return this.members[slot * this.capacity + randomBelow(random, this.cellCounts[slot])];
  }

  deltaOfMove(cell: number, to: number): number {
    let delta = 0;
    for (let i = 0; i < this.dimensionCount; i++)
      delta += this.deltaInSlice(this.slices[cell * this.dimensionCount + i], this.slots[cell], to);
    return delta;
  }

  /** The cells must be on different nodes. */
  deltaOfTrade(cell: number, other: number): number {
    const from = this.slots[cell];
    const to = this.slots[other];
    let delta = 0;
    for (let i = 0; i < this.dimensionCount; i++) {
      const slice = this.slices[cell * this.dimensionCount + i];
      const otherSlice = this.slices[other * this.dimensionCount + i];
      if (slice !== otherSlice) delta += this.deltaInSlice(slice, from, to) + this.deltaInSlice(otherSlice, to, from);
    }
    return delta;
  }

  move(cell: number, to: number): void {
    const from = this.slots[cell];
    for (let i = 0; i < this.dimensionCount; i++) {
      const slice = this.slices[cell * this.dimensionCount + i];
      const before = this.excess[slice];
      if (--this.cellsInSlice[slice * this.nodeCount + from] === 0) this.excess[slice]--;
      if (this.cellsInSlice[slice * this.nodeCount + to]++ === 0) this.excess[slice]++;
      this.cost += this.shares[slice] * (Math.abs(this.excess[slice]) - Math.abs(before));
    }
    const last = this.members[from * this.capacity + --this.cellCounts[from]];
    this.members[this.entries[cell]] = last;
    this.entries[last] = this.entries[cell];
    this.place(cell, to);
  }

  trade(cell: number, other: number): void {
    const from = this.slots[cell];
    this.move(cell, this.slots[other]);
    this.move(other, from);
  }

  private place(cell: number, slot: number): void {
    this.slots[cell] = slot;
    this.entries[cell] = slot * this.capacity + this.cellCounts[slot]++;
    this.members[this.entries[cell]] = cell;
  }

  private deltaInSlice(slice: number, from: number, to: number): number {
    const left = this.cellsInSlice[slice * this.nodeCount + from] - 1;
    const found = this.cellsInSlice[slice * this.nodeCount + to];
    const before = this.excess[slice];
    const slope = before > 0 ? SLOPE * this.shares[slice] : this.slopes[slice];
    const after = before + (found === 0 ? 1 : 0) - (left === 0 ? 1 : 0);
    return this.shares[slice] * (Math.abs(after) - Math.abs(before)) + slope * (this.steps[found] - this.steps[left]);
  }
}
