/** Finds the ids of rows in an index, and locks what it has looked at. */
import type { Index } from '../../../catalog/schema.js';
import { PAGE_BYTES } from '../../../kernels/abi.js';
import type { Pointer } from '../../../kernels/pointer.js';
import { indexPart } from '../../../storage/fragment.js';
import type { KeyRange } from '../../../storage/tree/btree.js';
import { LockMode } from '../../../transaction/lock/lock-manager.js';
import type { Task } from '../../stream.js';
import type { TableAccess } from '../access.js';
import { IndexTrees } from './trees.js';

export class IndexReader {
  /** For the leaves, and for the rows that they lead to. */
  readonly pageMode: LockMode;
  private readonly access: TableAccess;
  private readonly index: Index;
  private readonly listed: Pointer;
  private trees: IndexTrees | undefined;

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
    if (access.fragment.runs(indexPart(index.id)).length === 0) yield* access.lockFile(intent | LockMode.S);
    if (this.trees?.runs !== access.fragment.runs(indexPart(index.id))) this.trees = new IndexTrees(index, access);
  }

  /** Hands the range's row ids to `take`, a leaf's at a time, until that returns false. They are valid only during the call. */
  *read(range: KeyRange, take: (ids: Uint32Array) => boolean): Task {
    const { access, trees, listed } = this;
    const { heap, counters, tally } = access.context;
    if (!trees?.runs.length) return;
    if (tally) tally.probes++;
    yield* trees.lock(range, this.pageMode);
    for (let run = 0; run < trees.runs.length; run++) {
      for (const { page, from, to } of trees.trees[run].leaves(range, counters)) {
        if (to <= from) continue;
        heap.kernels.listRowIds(page.start, from, to, listed);
        let ids: Uint32Array = new Uint32Array(heap.view.buffer, listed, to - from);
        // Reading the deletion vector may grow the heap, which would empty a view of it.
        if (trees.runs[run].deadEntries > 0) ids = ids.slice().filter((id) => !trees.isDead(run, id));
        if (tally) tally.entries += ids.length;
        if (!take(ids)) return;
      }
    }
  }
}
