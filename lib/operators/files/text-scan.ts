/**
 * Reads CSV or JSON in parallel. The files are laid end to end, and each node takes the records that start in its share
 * of the bytes.
 *
 * A line break may lie inside quotes, so nobody can tell where a record starts by looking at the cut. Instead each
 * node hears where the share before its own starts, skims that share, and passes its own start on. Skimming is many
 * times faster than parsing, and it gives exact line numbers too.
 */
import { GammaError, SqlState } from '../../error.js';
import { TypeInferenceError } from '../../formats/source/type-inference-error.js';
import { tokenizerOf } from '../../formats/text/describe.js';
import { textBatch } from '../../formats/text/spellings.js';
import { type Place, type TextFiles, totalBytes } from '../../plan/files.js';
import type { FilePlan } from '../../plan/plan.js';
import { Batch } from '../../vector/batch.js';
import type { OperatorContext } from '../context.js';
import { Pause, type Stream } from '../stream.js';
import { storedColumns, withPartitionValues } from './partitions.js';

function encodePlace({ offset, lines }: Place): Uint8Array {
  return new Uint8Array(Float64Array.of(offset, lines).buffer);
}

function decodePlace(message: Uint8Array): Place {
  const [offset, lines] = new Float64Array(message.buffer, message.byteOffset, 2);
  return { offset, lines };
}

export function* textScan({ id, nodes, tableColumns }: FilePlan, files: TextFiles, context: OperatorContext): Stream {
  const { query } = context;
  const share = nodes.indexOf(query.node);
  const byteCount = totalBytes(files.parts);
  const stored = storedColumns(files, tableColumns);
  const [wanted, columns] = [tableColumns, stored].map((list) => list.map((column) => files.columns[column]));
  const keys = {
    count: files.columns.length,
    indexOf: (key: string) => files.columns.findIndex((column) => column.key === key),
  };
  const arena = context.arena();
  const doubted = (error: unknown): unknown =>
    files.isGuess && error instanceof GammaError && error.code !== SqlState.outOfMemory
      ? new TypeInferenceError(error, files.id)
      : error;

  let before = 0;
  for (const part of files.parts) {
    // Where the share before this node's, its own and the next one start, counted from the start of this file.
    const [previous, own, next] = [-1, 0, 1].map(
      (step) => Math.floor(byteCount * ((share + step) / nodes.length)) - before,
    );
    before += part.byteCount;
    if (next <= 0 || own >= part.byteCount) continue;
    const known =
      previous > 0 ? decodePlace((yield* context.controlMessagesFrom([nodes[share - 1]], id))[0]) : part.start;
    const fields = stored.map((column) => part.fields[column]);
    const tokenizer = tokenizerOf(part, known, keys, context.allocator);
    try {
      while (!tokenizer.skipTowards(own)) yield Pause.Busy;
      if (own > 0 && next < part.byteCount)
        query.exchanges.sendControlMessage([nodes[share + 1]], id, encodePlace(tokenizer.place));
      for (;;) {
        const records = tokenizer.next(Math.min(next, part.byteCount), context.vectorRows, arena);
        if (!records) break;
        // A column is parsed when a later operator asks for it, so its faults are thrown there.
        const batch = Batch.guarded(textBatch(part, records, columns, fields, arena), arena, doubted);
        yield withPartitionValues(batch, wanted, part, arena);
      }
    } catch (error) {
      throw doubted(error);
    } finally {
      tokenizer.close();
    }
  }
}
