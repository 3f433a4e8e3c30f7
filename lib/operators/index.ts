import type { BatchedName } from '../plan/batched.js';
import { isText } from '../plan/files.js';
import type { Plan } from '../plan/plan.js';
import { aggregate } from './aggregate/aggregate.js';
import { bitFilter, buildFilter } from './bit-filter/bit-filter.js';
import { compute, readYielded } from './compute.js';
import type { OperatorContext } from './context.js';
import { receive } from './exchange/receive.js';
import { columnarScan } from './files/columnar-scan.js';
import { exportRows } from './files/export.js';
import { textScan } from './files/text-scan.js';
import { series, values, wisconsin } from './generate.js';
import { join } from './join/index.js';
import { indexJoin } from './join/index-join.js';
import type { Pipelines } from './pipelines.js';
import { filter, limit, project, union } from './select.js';
import { sort } from './sort/sort.js';
import { readSpool, writeSpool } from './spool.js';
import type { Stream } from './stream.js';
import { locate } from './table/locate.js';
import { maintain } from './table/maintain.js';
import { mirror } from './table/mirror.js';
import { remove } from './table/remove.js';
import { scan } from './table/scan.js';
import { store } from './table/store.js';
import { window } from './window/window.js';

type Operator<Op> = (
  plan: Extract<Plan, { op: Op }>,
  context: OperatorContext,
) => Op extends BatchedName ? Stream : Pipelines;

const OPERATORS: { [Op in Plan['op']]: Operator<Op> } = {
  aggregate,
  bit_filter: bitFilter,
  build_filter: buildFilter,
  compute,
  exchange: receive,
  export: exportRows,
  file: (plan, context) =>
    isText(plan.files) ? textScan(plan, plan.files, context) : columnarScan(plan, plan.files, context),
  filter,
  index_join: indexJoin,
  intermediate: readSpool,
  join,
  limit,
  locate,
  maintain,
  mirror,
  project,
  remove,
  scan,
  series,
  sort,
  spool: writeSpool,
  spool_scan: readSpool,
  store,
  union,
  values,
  window,
  wisconsin,
  yielded: readYielded,
};

/** Its items are pipelines if it `isCompiled`, and otherwise batches. */
export function runOperator(plan: Plan, context: OperatorContext): Pipelines | Stream {
  return (OPERATORS[plan.op] as (plan: Plan, context: OperatorContext) => Pipelines | Stream)(plan, context);
}
