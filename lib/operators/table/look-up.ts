/** Finds the ids of rows in an index, and locks what it has looked at. */
import type { Index } from '../../catalog/schema.js';
import { PAGE_BYTES } from '../../kernels/abi.js';
import type { Pointer } from '../../kernels/pointer.js';
import type { BTree, KeyRange } from '../../storage/btree.js';
import { indexPart } from '../../storage/fragment.js';
import { LockMode } from '../../transaction/locks.js';
import type { Task } from '../stream.js';
import type { TableAccess } from './access.js';

export class IndexReader {
  /** For the leaves, and for the rows that they lead to. */
  readonly pageMode: LockMode;
  private readonly access: TableAccess;
  private readonly index: Index;
  private readonly listed: Pointer;
  private tree: BTree | undefined;

  constructor(access: TableAccess, index: Index, forWrite: boolean) {
    this.access = access;
    this.index = index;
    this.pageMode = forWrite ? LockMode.X : LockMode.S;
    this.listed = access.context.allocator.allocate(PAGE_BYTES);
  }

  *open(): Task {
    const { access, index } = this;
    const intent = this.pageMode === LockMode.X ? LockMode.IX : LockMode.IS;
    yield* access.lockFile(intent);
    // An empty fragment has no leaf to lock against phantoms.
    if (!access.fragment.tree(indexPart(index.id))) yield* access.lockFile(intent | LockMode.S);
    this.tree = access.fragment.tree(indexPart(index.id));
  }

  /** Hands the range's row ids to `take`, a leaf's at a time, until that returns false. They are valid only during the call. */
  *read(range: KeyRange, take: (ids: Uint32Array) => boolean): Task {
    const { access, tree, listed } = this;
    const { heap, counters, tally } = access.context;
    if (!tree) return;
    if (tally) tally.probes++;
    yield* access.lockRange(tree, range, this.pageMode);
    for (const { page, from, to } of tree.leaves(range, counters)) {
      if (to <= from) continue;
      if (tally) tally.entries += to - from;
      heap.kernels.listRowIds(page.start, from, to, listed);
      if (!take(new Uint32Array(heap.view.buffer, listed, to - from))) return;
    }
  }
}
