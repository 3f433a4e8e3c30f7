/**
 * Boral's nested-loops join, for conditions without an equality. The planner broadcasts the build side, and each node
 * pairs it with its own probe rows. A table without keys is one long chain, so walking it is the inner loop.
 */
import { mapPipelines, type Pipelines } from '../pipelines.js';
import { BLOCK_BYTES } from '../rows/layout.js';
import { Partitioner } from '../rows/partitioner.js';
import { RowWriter } from '../rows/row-writer.js';
import { SpillRun } from '../rows/spill-run.js';
import { joinInChunks } from './chunked.js';
import type { Join } from './join.js';
import { JoinTable } from './table/table.js';
import { finishTable, takeTurns } from './turns.js';

export function* nestedLoopsJoin(join: Join): Pipelines {
  const { budget, buildLayout, context, plan, probeLayout } = join;
  const table = new JoinTable(join);
  const rows = table.newStore(budget);
  const build = new SpillRun(context);
  const spill = (): void => {
    for (const page of rows.takePages()) build.append(page);
  };
  const buildWriter = new RowWriter(buildLayout, context, rows, spill);
  context.enter('build');
  yield* join.readBuild((batch) => buildWriter.append(batch));
  if (build.rowCount === 0) {
    yield* table.load(rows, true);
    yield* mapPipelines(context.query.pipelinesOf(plan.probe), (probe, consume) => table.probe(probe, consume));
    return yield* takeTurns(table, finishTable(table));
  }
  context.enter('partition');
  spill();
  const memoryBytes = Math.min(BLOCK_BYTES, budget.limitBytes);
  const partitioner = new Partitioner(probeLayout, { seed: 0, bucketCount: 1, memoryBytes }, budget, context);
  const probeWriter = new RowWriter(probeLayout, context);
  probeWriter.spillTo(partitioner);
  yield* join.readProbe((batch) => probeWriter.append(batch));
  yield* takeTurns(table, joinInChunks(table, { build, probe: partitioner.finish()[0] }, 1));
}
