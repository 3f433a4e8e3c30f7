/** The sink that ends a stage's pipelines: it looks each row up in a split table, and offers it to that entry's outlet. */
import { describeColumns, textSizes } from '../../pipeline/columns.js';
import type { Rows } from '../../pipeline/rows.js';
import type { ExchangePlan } from '../../plan/plan.js';
import type { OperatorContext } from '../context.js';
import { drainInto, type Pipelines } from '../pipelines.js';
import type { Task } from '../stream.js';
import { Outflow } from './outflow.js';
import type { SplitTable } from './split-table.js';

export class Sender {
  readonly outflow: Outflow;
  private readonly table: SplitTable;
  private readonly context: OperatorContext;

  constructor(plan: ExchangePlan, table: SplitTable, context: OperatorContext) {
    this.outflow = new Outflow(plan, table.entries, context);
    this.table = table;
    this.context = context;
  }

  /** Generates the code that sends a batch. */
  readonly split = (rows: Rows): void => {
    const { code, count } = rows;
    const { kernels } = code;
    const { outflow, table } = this;
    const pointer = code.parameter(outflow.pointer);
    const columns = rows.firstColumns(outflow.columns.kinds.length);
    describeColumns(code, outflow.columns.pointer, columns);
    const sizes = textSizes(code, columns, count, 0);
    if (table.route) kernels.offerSplit(code.frame, pointer, sizes, table.route(rows), count);
    else kernels.offerAll(pointer, sizes, count);
    code.while(
      () => kernels.fillOutlets(pointer),
      () => code.if(code.call(outflow.renew), () => code.suspend(() => outflow.wait())),
    );
  };

  /** Stops early, which closes the input, once no receiver wants more. */
  *send(input: Pipelines): Task {
    for (const pause of drainInto(input, this.split, this.context)) {
      if (this.outflow.isClosed) return;
      yield pause;
    }
  }

  *sendAll(input: Pipelines): Task {
    yield* this.send(input);
    yield* this.outflow.end();
  }
}
