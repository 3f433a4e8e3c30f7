/**
 * Reads a CSV file in parallel. Each node takes the records that start in its share of the bytes.
 *
 * A line break may lie inside quotes, so nobody can tell where a record starts by looking at the cut. Instead each
 * node hears where the share before its own starts, skims that share, and passes its own start on. Skimming is many
 * times faster than parsing, and it gives exact line numbers too.
 */
import { csvBatch } from '../formats/csv/columns.js';
import { type CsvPlace, CsvTokenizer } from '../formats/csv/tokenizer.js';
import type { CsvPlan } from '../plan/plan.js';
import { FileDisk } from '../storage/disk.js';
import type { OperatorContext } from './context.js';
import { Pause, type Stream } from './stream.js';

/** Wide files get shorter batches, so that their table of fields stays in the processor's cache. */
const MAX_BATCH_FIELDS = 32_768;

function encodePlace({ offset, lines }: CsvPlace): Uint8Array {
  return new Uint8Array(Float64Array.of(offset, lines).buffer);
}

function decodePlace(note: Uint8Array): CsvPlace {
  const [offset, lines] = new Float64Array(note.buffer, note.byteOffset, 2);
  return { offset, lines };
}

export function* csvScan({ id, file, nodes, tableColumns }: CsvPlan, context: OperatorContext): Stream {
  const { query } = context;
  const share = nodes.indexOf(query.node);
  const cut = (shares: number): number =>
    file.dataStart + Math.floor(((file.byteCount - file.dataStart) * shares) / nodes.length);
  let known: CsvPlace = { offset: file.dataStart, lines: file.headerLines };
  if (share > 1) known = decodePlace((yield* context.notesFrom([nodes[share - 1]], id))[0]);

  const disk = new FileDisk(file.path, 'r');
  try {
    const tokenizer = new CsvTokenizer(disk, file, known, context.allocator);
    while (!tokenizer.skipTowards(cut(share))) yield Pause.Busy;
    if (share > 0) query.post.sendNote(nodes.slice(share + 1, share + 2), id, encodePlace(tokenizer.place));

    const arena = context.arena();
    const capacity = Math.min(context.vectorRows, Math.ceil(MAX_BATCH_FIELDS / file.columns.length));
    for (;;) {
      const records = tokenizer.next(cut(share + 1), file.columns.length, capacity, arena.reset());
      if (!records) return;
      yield csvBatch(file, records, tableColumns, arena);
    }
  } finally {
    disk.close();
  }
}
