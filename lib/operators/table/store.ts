/**
 * Adds its input to this node's fragment of a table. Many rows are sealed into row groups, which are synced and not
 * logged. A few become recent rows, under the log and under page locks.
 *
 * Invariant: nothing changes until the input has ended, so a statement never meets the rows that it has written.
 */
import { deserialize, serialize } from 'node:v8';
import { GammaError, SqlState } from '../../error.js';
import { VIEW_BYTES } from '../../kernels/abi.js';
import { BULK_ROWS, KIB } from '../../limits.js';
import type { StorePlan } from '../../plan/tables.js';
import { numberKey } from '../../storage/btree.js';
import { Part } from '../../storage/fragment.js';
import { idAfterLast, LAST_ROW_ID } from '../../storage/recent-rows.js';
import { LockMode } from '../../transaction/locks.js';
import type { Arena } from '../../vector/arena.js';
import { Batch } from '../../vector/batch.js';
import type { Collector } from '../../vector/collector.js';
import { ColumnList } from '../../vector/descriptors.js';
import { selectFlags } from '../../vector/vector.js';
import type { OperatorContext } from '../context.js';
import { isPause, type Stream, type Task } from '../stream.js';
import { ROWS_PER_PAGE, TableAccess } from './access.js';
import { IndexWriter, isRebuildCheaper } from './index-writer.js';
import { addressesOf, selectionOf } from './read.js';
import { Sealer } from './sealer.js';

/** Rows with this much text are sealed, however few they are. */
const BULK_TEXT_BYTES = 256 * KIB;

/** By index, the keys that must not occur on another node. */
type NewKeys = Map<number, Uint8Array[]>;

function checkNotNull(batch: Batch, { table }: StorePlan, arena: Arena): void {
  for (const [position, { name, notNull }] of table.columns.entries()) {
    const nulls = notNull && batch.column(position).nulls;
    if (nulls && selectFlags(nulls, true, batch.count, arena).count > 0)
      throw new GammaError(SqlState.notNullViolation, `column "${name}" of table "${table.name}" must not be NULL`);
  }
}

/** An inserter never waits for a page of rows. If somebody is reading the last one, it starts another. */
function takeRecentId(access: TableAccess): number {
  const { fragment, table } = access;
  let id = fragment.nextRecentId ?? idAfterLast(fragment.treeToWrite(Part.RecentRows));
  while (!access.tryLockRow(id, LockMode.IX)) id += ROWS_PER_PAGE - (id % ROWS_PER_PAGE);
  if (id >= LAST_ROW_ID)
    throw new GammaError(SqlState.programLimitExceeded, `table "${table.name}" has run out of row ids; VACUUM it`);
  fragment.nextRecentId = id + 1;
  return id;
}

function* addRecent(
  collector: Collector,
  access: TableAccess,
  writers: readonly IndexWriter[],
  newKeys: NewKeys,
): Task {
  const { heap, query } = access.context;
  const arena = access.context.arena();
  const vectors = collector.columns.vectors();
  const columns = new ColumnList(collector.columns.kinds, arena);
  const record = arena.allocate(vectors.length * (VIEW_BYTES + 1) + collector.textBytes);
  const ids: number[] = [];
  columns.describe(vectors);
  yield* access.lockFile(LockMode.IX);
  const tree = access.fragment.treeToWrite(Part.RecentRows);
  for (let row = 0; row < collector.rowCount; row++) {
    ids.push(takeRecentId(access));
    const byteCount = heap.kernels.encodeRecord(columns.pointer, vectors.length, row, record);
    tree.insertLong(numberKey(ids[row]), Buffer.from(heap.slice(record, byteCount)), access.transaction);
    yield* access.breathe();
  }
  access.written.recentRows += ids.length;
  const addresses = addressesOf(query.node, 0, selectionOf(ids, 0, arena), arena);
  for (const writer of writers) {
    const { id, columns: keys } = writer.index;
    yield* writer.add([Batch.of(ids.length, [...keys.map((key) => vectors[key]), addresses], arena)], newKeys.get(id));
  }
}

function* addSealed(
  sealer: Sealer,
  plan: StorePlan,
  access: TableAccess,
  writers: readonly IndexWriter[],
  newKeys: NewKeys,
): Task {
  const groups = yield* sealer.publish();
  for (const writer of writers) {
    const { id, isUnique } = writer.index;
    if (groups[0].firstRowId > 0 && !isRebuildCheaper(sealer.rowCount, access))
      yield* writer.add(writer.rows.sealed(groups), newKeys.get(id));
    else {
      yield* writer.rebuild(plan.memoryBytes);
      if (isUnique) access.written.unverified.push(id);
    }
  }
}

/** Each node has entered its own keys before it looks for the others'. So of two transactions with one key, at least one finds the other's. */
function* checkAcrossNodes(
  plan: StorePlan,
  access: TableAccess,
  writers: readonly IndexWriter[],
  newKeys: NewKeys,
): Task {
  const { context } = access;
  const others = plan.nodes.filter((node) => node !== context.query.node);
  context.query.post.sendNote(others, plan.id, serialize(newKeys));
  for (const note of yield* context.notesFrom(others, plan.id)) {
    const theirs: NewKeys = deserialize(note);
    for (const writer of writers) {
      for (const key of theirs.get(writer.index.id) ?? []) {
        yield* access.lockFile(LockMode.IX);
        yield* writer.checkAbsent(key);
        yield* access.breathe();
      }
    }
  }
}

export function* store(plan: StorePlan, context: OperatorContext): Stream {
  const access = new TableAccess(plan.table, context);
  const sealer = new Sealer(access);
  const arena = context.arena();
  try {
    for (const batch of context.query.open(plan.input)) {
      if (!isPause(batch)) {
        checkNotNull(batch, plan, arena.reset());
        sealer.add(batch);
      }
      if (isPause(batch) || plan.passesRows) yield batch;
    }
    const { rowCount, collector } = sealer;
    const writers = plan.table.indexes.map((index) => new IndexWriter(index, access));
    const newKeys: NewKeys = new Map(plan.sharedKeys.map((index) => [index, []]));
    const isBulk = plan.seals || sealer.hasSealed || rowCount >= BULK_ROWS || collector.textBytes >= BULK_TEXT_BYTES;
    if (rowCount > 0) {
      yield* isBulk
        ? addSealed(sealer, plan, access, writers, newKeys)
        : addRecent(collector, access, writers, newKeys);
      access.written.rowCount += rowCount;
      access.written.storedRows = rowCount;
    }
    if (newKeys.size > 0) yield* checkAcrossNodes(plan, access, writers, newKeys);
    context.counters.rows = rowCount;
  } finally {
    sealer.release();
  }
}
