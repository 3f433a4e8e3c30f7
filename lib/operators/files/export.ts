/** Writes this node's rows to a file of its own. The host has made the folder, and publishes it when every node is done. */
import { once } from 'node:events';
import { join } from 'node:path';
import { PassThrough } from 'node:stream';
import { FileDisk } from '../../disk.js';
import { encode } from '../../formats/encode.js';
import { packVectors } from '../../network/packet.js';
import type { ExportPlan } from '../../plan/plan.js';
import type { OperatorContext } from '../context.js';
import { isPause, type Stream } from '../stream.js';

export function* exportRows({ input, folder, options }: ExportPlan, context: OperatorContext): Stream {
  const { query } = context;
  const disk = FileDisk.open(join(folder, `node-${query.node}.${options.format}${options.gzip ? '.gz' : ''}`), 'wx');
  const runs = new PassThrough({ objectMode: true, highWaterMark: 1 });
  const columns = input.columns.map(({ name, type }, column) => ({ name: options.names?.[column] ?? name, type }));
  const written = disk.fill(encode(runs, columns, options));
  const arena = context.arena();
  // A failure of the writer destroys its input, and is reported through `written`.
  runs.on('error', () => {});
  query.attend(written);
  try {
    for (const batch of query.open(input)) {
      if (isPause(batch)) {
        yield batch;
        continue;
      }
      context.counters.rows += batch.count;
      const packet = packVectors(batch.firstColumns(input.columns.length), batch.count, arena.reset());
      if (!runs.write([packet]))
        yield* context.settle(Promise.race([written, once(runs, 'drain').catch(() => written)]));
    }
    runs.end();
    yield* context.settle(written);
  } finally {
    runs.destroy();
  }
}
