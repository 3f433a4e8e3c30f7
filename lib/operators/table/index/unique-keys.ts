/** Makes sure that keys are new to a unique index of a fragment. A key is an entry without its row's id, and has no NULL. */
import type { Index } from '../../../catalog/schema.js';
import { GammaError, SqlState } from '../../../error.js';
import { withPrefix } from '../../../storage/tree/btree.js';
import { LockMode } from '../../../transaction/lock/lock-manager.js';
import { presentValue } from '../../../vector/value.js';
import { readValue } from '../../../vector/vector.js';
import type { Task } from '../../stream.js';
import type { TableAccess } from '../access.js';
import { RowReader } from '../read.js';
import { rowIdOf } from './keys.js';
import { IndexTrees } from './trees.js';

const KEYS_PER_TURN = 256;

export function duplicateKey({ name }: Index, columns: readonly string[], values: readonly unknown[]): GammaError {
  const shown = values.map((value) => String(value).slice(0, 100));
  return new GammaError(
    SqlState.uniqueViolation,
    `duplicate key value violates unique constraint "${name}": (${columns.join(', ')})=(${shown.join(', ')}) would occur twice`,
  );
}

export class UniqueKeys {
  private readonly index: Index;
  private readonly access: TableAccess;
  private readonly trees: IndexTrees;

  constructor(index: Index, access: TableAccess, trees = new IndexTrees(index, access)) {
    this.index = index;
    this.access = access;
    this.trees = trees;
  }

  /**
   * Fails if a row has one of these keys, which ascend. Whoever has deleted or inserted such a row may yet roll back, and is
   * waited for. It does not pause after it has found the last keys absent.
   */
  *checkAbsent(keys: readonly Uint8Array[]): Task {
    const { access, trees } = this;
    for (let first = 0; first < keys.length; ) {
      if (first > 0) yield* access.yieldIfDue();
      const some = keys.slice(first, first + KEYS_PER_TURN);
      if (!access.isCovered(LockMode.IX)) for (const key of some) yield* trees.lock(withPrefix(key), LockMode.IX);
      const id = this.rowWithAnyOf(some);
      if (id === undefined) first += some.length;
      else if (!(yield* access.lockRow(id, LockMode.S))) throw this.duplicateOf(id);
    }
  }

  duplicateOf(id: number): GammaError {
    const { access, index } = this;
    const columns = index.columns.map((column) => access.table.columns[column]);
    let values: unknown[] = [];
    for (const batch of new RowReader(access, index.columns).withIds(Uint32Array.of(id)))
      values = columns.map(({ type }, i) => presentValue(readValue(access.context.heap, batch.column(i), 0), type));
    return duplicateKey(
      index,
      columns.map(({ name }) => name),
      values,
    );
  }

  private rowWithAnyOf(keys: readonly Uint8Array[]): number | undefined {
    const { trees } = this;
    for (const [run, tree] of trees.trees.entries())
      for (const entry of tree.keysWithPrefixes(keys)) if (!trees.isDead(run, rowIdOf(entry))) return rowIdOf(entry);
    return undefined;
  }
}
