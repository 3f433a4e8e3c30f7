/**
 * Carries 64-bit columns through a large join in 32 bits, as distances from their table's least value. Smaller rows cost less to
 * send and to spill, and more of them stay in memory. Prices from 5.00 to 990.00, say, travel as 0 to 98,500.
 *
 * Invariant: statistics are otherwise only estimates. Here they must bound every row that the query will read.
 */

import { Kind } from '../../../kernels/abi.js';
import { MIB } from '../../../limits.js';
import { asComputed } from '../../../logical/build.js';
import type { Computed } from '../../../logical/relation.js';
import { constant, operation } from '../../../plan/expression.js';
import { BIGINT, INTEGER, kindOf } from '../../../types/index.js';
import { operatorMemoryBytes } from '../../../vector/budget.js';
import type { Placed, PlanBuilder } from '../plan-builder.js';

const NARROW_RANGE = 2n ** 32n;
const LARGE_BUILD_BYTES = 16 * MIB;

/** The least value of a column that comes unchanged from a table, if all its values lie close enough above that. */
function baseOf(index: number, builder: PlanBuilder): bigint | undefined {
  const scanned = builder.scannedColumns.get(index);
  if (!scanned) return undefined;
  const { table, position } = scanned;
  const { min, max } = table.statistics[position] ?? {};
  const fits = typeof min === 'bigint' && typeof max === 'bigint' && max - min < NARROW_RANGE;
  // Delta rows have no statistics.
  if (!fits || table.fragments.some(({ recentRows }) => recentRows > 0) || builder.changingTables.has(table.id))
    return undefined;
  builder.boundedTables.add(table);
  return min;
}

/** It pays when the build side is far larger than the processor's cache, or spills. */
export function isNarrowingWorthwhile(build: Placed, builder: PlanBuilder): boolean {
  const { settings, machine, workNodes } = builder;
  const memoryBytes = settings.join_memory || workNodes.length * operatorMemoryBytes(machine.nodeMemoryBytes);
  const isLarge = builder.bytesOf(build) > Math.min(LARGE_BUILD_BYTES, memoryBytes);
  return settings.narrow_integers && (isLarge || settings.debug_force_spilling);
}

/** For one join. */
export class Narrowing {
  private readonly builder: PlanBuilder;
  /** By the variable that stands in for each. */
  private readonly originals = new Map<number, Computed>();

  constructor(builder: PlanBuilder) {
    this.builder = builder;
  }

  /** Leaves alone the columns that the join reads, and those that tell where a row lies. */
  narrow(input: Placed, read: ReadonlySet<number>): Placed {
    const { builder } = this;
    const placedBy = input.placement?.keys.flat() ?? [];
    const columns = asComputed(input.layout).map((same): Computed => {
      const { variable } = same;
      const { index, name, type } = variable;
      const isCargo = kindOf(type) === Kind.Int64 && !read.has(index) && !placedBy.includes(index);
      const least = isCargo ? baseOf(index, builder) : undefined;
      if (least === undefined) return same;
      const base = constant(least, BIGINT);
      const narrow = builder.variables.create(name, INTEGER);
      this.originals.set(narrow.index, { variable, expression: operation('widen', type, narrow, base) });
      return { variable: narrow, expression: operation('narrow', INTEGER, variable, base) };
    });
    return builder.project(input, columns);
  }

  widen(joined: Placed): Placed {
    const columns = asComputed(joined.layout).map((same) => this.originals.get(same.variable.index) ?? same);
    return this.builder.project(joined, columns);
  }
}
