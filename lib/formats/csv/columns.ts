/** Tokenised CSV records as typed columns. */
import { GammaError } from '../../error.js';
import { invalidText, parseVector } from '../../expression/cast.js';
import type { Misfit } from '../../plan/messages.js';
import type { CsvFile } from '../../plan/plan.js';
import type { Arena } from '../../vector/arena.js';
import { Batch } from '../../vector/batch.js';
import { readValue } from '../../vector/vector.js';
import type { CsvRecords } from './tokenizer.js';

/** Tells the host to widen a column whose type it guessed, and to run the statement again. */
export class MisfitError extends GammaError {
  readonly misfit: Misfit;

  constructor({ code, message }: GammaError, misfit: Misfit) {
    super(code, message);
    this.misfit = misfit;
  }
}

export function csvBatch(file: CsvFile, records: CsvRecords, fileColumns: readonly number[], arena: Arena): Batch {
  return new Batch(records.count, arena, (index, selection, into) => {
    const column = fileColumns[index];
    const { name, type } = file.columns[column];
    const texts = records.text(column, selection, type.name === 'text', into);
    if (type.name === 'text') return texts;
    const parsed = parseVector(texts, selection?.count ?? records.count, type, file.inferred, into);
    if (typeof parsed !== 'number') return parsed;
    const text = readValue(into.heap, texts, parsed) as string;
    const line = records.lineOf(selection ? into.heap.int32(selection.rows + parsed * 4) : parsed);
    const error = invalidText(text, type, `'${file.name}', line ${line}, column "${name}": `);
    throw file.inferred ? new MisfitError(error, { path: file.path, column, text }) : error;
  });
}
