/** The texts of a column as values, in whichever way the file spells them. */

import { Kind, NO_ROW, VIEW_BYTES } from '../../kernels/abi.js';
import { DateOrder, MAX_SPELLED_BYTES, NUMBER_SURVEY_BYTES } from '../../kernels/file-abi.js';
import type { Pointer } from '../../kernels/pointer.js';
import type { FileColumn, Spelling, TextPart } from '../../plan/files.js';
import { isDatetime, TIMESTAMP } from '../../types/index.js';
import type { Arena } from '../../vector/arena.js';
import { Batch } from '../../vector/batch.js';
import { castVector, invalidText, parseVector } from '../../vector/cast.js';
import { readValue, type Vector } from '../../vector/vector.js';
import type { Records, Texts } from './tokenizer.js';

const MARKS: { [Each in Spelling]?: string } = { point: '.', comma: ',' };
const ORDERS: { [Each in Spelling]?: DateOrder } = { ymd: DateOrder.Ymd, dmy: DateOrder.Dmy, mdy: DateOrder.Mdy };

/** These return a vector, or the first row that is not spelled so. They add the traits that they meet to `seen`. */
export function plainNumbers(
  texts: Vector,
  count: number,
  spelling: Spelling,
  seen: Pointer,
  arena: Arena,
): Vector | number {
  const mark = MARKS[spelling]?.charCodeAt(0);
  if (!mark) return texts;
  const [bytes, values] = [arena.allocate(count * MAX_SPELLED_BYTES), arena.allocate(count * VIEW_BYTES)];
  const failed = arena.kernels.respellNumbers(mark, texts.values, texts.nulls, count, bytes, values, seen);
  return failed === NO_ROW ? { ...texts, values } : failed;
}

export function timestamps(
  { values, nulls }: Vector,
  count: number,
  spelling: Spelling,
  seen: Pointer,
  arena: Arena,
): Vector | number {
  const out = arena.allocate(count * 8);
  const failed = arena.kernels.parseDatetimes(ORDERS[spelling] as DateOrder, values, nulls, count, out, seen);
  return failed === NO_ROW ? { kind: Kind.Int64, values: out, nulls } : failed;
}

function parseColumn(texts: Texts, count: number, column: FileColumn, arena: Arena): Vector | number {
  const { type, spelling = 'plain', isStrict = false, unseenTraits = 0, unseenFractions = 0 } = column;
  const seen = arena.zeroed(NUMBER_SURVEY_BYTES);
  if (isDatetime(type) && spelling !== 'plain') {
    const datetimes = timestamps(texts, count, spelling, seen, arena);
    if (typeof datetimes === 'number') return datetimes;
    if (arena.heap.int32(seen) & unseenTraits) return 0;
    return type.name === 'date' ? castVector(datetimes, count, TIMESTAMP, type, arena) : datetimes;
  }
  const plain = isStrict && texts.hasStrings ? 0 : plainNumbers(texts, count, spelling, seen, arena);
  if (typeof plain === 'number') return plain;
  if (unseenFractions && arena.kernels.surveyFractions(plain.values, plain.nulls, count, unseenFractions, 0)) return 0;
  return parseVector(plain, count, type, isStrict, arena);
}

/** `columns` are those of the batch, and `fields` their places in the records. */
export function textBatch(
  part: TextPart,
  records: Records,
  columns: readonly FileColumn[],
  fields: readonly number[],
  arena: Arena,
): Batch {
  return new Batch(records.count, arena, (index, selection, into) => {
    const column = columns[index];
    const texts = records.texts(fields[index], selection, column.type.name === 'text', into);
    if (column.type.name === 'text') return { kind: texts.kind, values: texts.values, nulls: texts.nulls };
    const parsed = parseColumn(texts, selection?.count ?? records.count, column, into);
    if (typeof parsed !== 'number') return parsed;
    const line = records.lineOf(selection ? into.heap.int32(selection.rows + parsed * 4) : parsed);
    const text = (readValue(into.heap, texts, parsed) ?? '') as string;
    throw invalidText(text, column.type, `'${part.name}', line ${line}, column "${column.name}": `);
  });
}
