/**
 * The pipeline source that reads sealed row groups. TypeScript is called once for each group, and once for each segment
 * that a later operator asks for. The caller holds the locks.
 */
import { Kind, widthOf } from '../../kernels/abi.js';
import type { Pointer } from '../../kernels/pointer.js';
import {
  SEGMENT_BYTES,
  SEGMENT_DICTIONARY_ID,
  SEGMENT_ENTRIES,
  SEGMENT_ENTRY_COUNT,
  SEGMENT_NULLS,
} from '../../kernels/segment-abi.js';
import { VECTOR_TEXT_BYTES } from '../../limits.js';
import type { Code } from '../../pipeline/code.js';
import { allocateArray, flagsColumn, type Selected, selectRange, selectWhere } from '../../pipeline/columns.js';
import { type ColumnSource, Known, Rows } from '../../pipeline/rows.js';
import { ROW_ADDRESS } from '../../plan/tables.js';
import { deletedAmong } from '../../storage/deletion-vector.js';
import { Part } from '../../storage/fragment.js';
import { GroupReader } from '../../storage/segment/group-reader.js';
import { boundsOf, type RowGroup, textBytesOf } from '../../storage/segment/row-group.js';
import { type Int, i32 } from '../../wasm/terms.js';
import type { Pipelines } from '../pipelines.js';
import type { TableAccess } from './access.js';

class SealedScan {
  readonly reader: GroupReader;
  private readonly access: TableAccess;
  private readonly groups: readonly RowGroup[];
  private readonly columns: readonly number[];
  private readonly kinds: readonly Kind[];
  /** A descriptor for each column, and then a byte for each that says whether it describes the open group. */
  private readonly segments: Pointer;
  private readonly described: Pointer;

  constructor(access: TableAccess, groups: readonly RowGroup[], columns: readonly number[]) {
    const { store, context } = access;
    this.access = access;
    this.groups = groups;
    this.columns = columns;
    this.kinds = access.kindsAt(columns);
    this.segments = context.allocator.allocate(columns.length * (SEGMENT_BYTES + 1));
    this.described = this.segments + columns.length * SEGMENT_BYTES;
    this.reader = new GroupReader(store.pool, context.counters);
    this.reader.expect(groups, columns);
  }

  generate(code: Code, consume: (rows: Rows) => void, fromId: number, toId: number): void {
    const { context, fragment } = this.access;
    const { counters } = context;
    // Of the open group. Its rows count from its start.
    const [firstRowId, first, end, batchRows, deleted] = [0, 0, 0, 0, 0].map(() => code.variable('i32'));
    const marks = fragment.tree(Part.DeletionVector);
    const arena = context.arena();
    let next = 0;
    const openNext = (): boolean => {
      const group = this.groups[next++];
      if (!group) return false;
      const [start, stop] = [Math.max(0, fromId - group.firstRowId), Math.min(group.rowCount, toId - group.firstRowId)];
      this.reader.open(group, start, stop);
      context.heap.fill(this.described, this.columns.length);
      code.write(firstRowId, group.firstRowId);
      code.write(first, start);
      code.write(end, stop);
      code.write(batchRows, this.batchRowsOf(group));
      if (marks) code.write(deleted, deletedAmong(marks, group.firstRowId, group.rowCount, arena.reset(), counters));
      return true;
    };
    const scanBatch = (): void => {
      const count = code.let(i32.min(batchRows, i32.sub(end, first)));
      context.count(code, 'scannedRows', count);
      const rows = new Rows(code, count, this.sourceOf(code, firstRowId, first, count));
      const kept = marks && undeleted(code, deleted, first, count);
      code.if(kept?.count ?? 1, () => consume(kept ? rows.keep(kept) : rows));
      code.increment(first, count);
    };
    code.while(
      () => code.call(openNext),
      () => code.while(() => i32.lt(first, end), scanBatch),
    );
  }

  /** Fewer if their texts are long. */
  private batchRowsOf(group: RowGroup): number {
    const { columns, kinds } = this;
    let textBytes = 0;
    for (let i = 0; i < columns.length; i++) if (kinds[i] === Kind.Text) textBytes += textBytesOf(group, columns[i]);
    const affordable = Math.max(1, Math.floor((VECTOR_TEXT_BYTES * group.rowCount) / textBytes));
    return Math.min(this.access.context.batchRowsOf(kinds), affordable);
  }

  private sourceOf(code: Code, firstRowId: Int, first: Int, rowCount: Int): ColumnSource {
    const { kernels } = code;
    const { columns, kinds, groups, reader } = this;
    const opened = new Known<number, Int>(code);
    const segmentOf = (column: number): Int =>
      opened.get(column, () => {
        const [segment, described] = [this.segments + column * SEGMENT_BYTES, this.described + column];
        code.if(i32.not(i32.loadByte(described)), () => {
          code.call(() => reader.describe(columns[column], kinds[column], segment));
          code.storeByte(described, 1);
        });
        return code.parameter(segment);
      });
    const nullsOf = (column: number, { rows, count }: Selected): Int => {
      if (groups.every((group) => boundsOf(group, columns[column]).nullCount === 0)) return 0;
      const [segment, nulls] = [segmentOf(column), code.let(0)];
      code.if(i32.load(segment, SEGMENT_NULLS), () =>
        code.set(nulls, kernels.decodeNulls(segment, first, rows, count, code.allocate(count))),
      );
      return nulls;
    };
    const all: Selected = { rows: 0, count: rowCount };
    return {
      flat: (column, selection = all) => {
        const [kind, { rows, count }] = [kinds[column], selection];
        const out = allocateArray(code, widthOf(kind), count);
        if (columns[column] === ROW_ADDRESS) {
          const numbers = code.let(rows);
          code.if(i32.not(numbers), () => code.set(numbers, selectRange(code, 0, count).rows));
          kernels.makeAddresses(code.parameter(this.access.home), i32.add(firstRowId, first), numbers, count, out);
          return { kind, values: out, nulls: 0 };
        }
        const segment = segmentOf(column);
        const text = kind === Kind.Text ? code.allocate(kernels.decodedTextBytes(segment, first, rows, count)) : 0;
        return {
          kind,
          values: kernels.decodeValues(segment, first, rows, count, out, text),
          nulls: nullsOf(column, selection),
        };
      },
      coded: (column, selection = all) => {
        if (kinds[column] !== Kind.Text) return undefined;
        const [segment, { rows, count }] = [segmentOf(column), selection];
        return {
          codes: kernels.decodeCodes(segment, first, rows, count, allocateArray(code, 4, count)),
          nulls: nullsOf(column, selection),
          entries: i32.load(segment, SEGMENT_ENTRIES),
          entryCount: i32.load(segment, SEGMENT_ENTRY_COUNT),
          dictionaryId: i32.load(segment, SEGMENT_DICTIONARY_ID),
        };
      },
    };
  }
}

/** `deleted` is 0, or has a flag for each row of the group. */
function undeleted(code: Code, deleted: Int, first: Int, count: Int): Selected {
  const kept = { rows: code.let(0), count: code.let(count) };
  code.if(deleted, () => {
    const selected = selectWhere(code, flagsColumn(i32.add(deleted, first)), false, count);
    code.set(kept.rows, selected.rows);
    code.set(kept.count, selected.count);
  });
  return kept;
}

/** The rows of these groups that are not deleted, from the id `fromId` up to `toId`. */
export function* scanSealed(
  access: TableAccess,
  columns: readonly number[],
  groups: readonly RowGroup[],
  fromId = 0,
  toId = Infinity,
): Pipelines {
  const wanted = groups.filter(({ firstRowId, rowCount }) => firstRowId < toId && firstRowId + rowCount > fromId);
  if (wanted.length === 0) return;
  const scan = new SealedScan(access, wanted, columns);
  try {
    yield (code, consume): void => scan.generate(code, consume, fromId, toId);
  } finally {
    scan.reader.close();
  }
}
