/** Plans spools. A spool's rows stay on the nodes that compute them, and each of its readers runs there too. */

import { asComputed } from '../../logical/build.js';
import type { Reader, Relation, Subplan } from '../../logical/relation.js';
import { columnsIn } from '../../plan/expression.js';
import { operatorsOf, type Plan, type SpoolPlan } from '../../plan/plan.js';
import type { Placed, PlanBuilder } from './plan-builder.js';

export class SpoolPlacer {
  private readonly builder: PlanBuilder;
  private readonly place: (relation: Relation, needed: ReadonlySet<number>) => Placed;
  private readonly spools = new Map<Subplan, Placed>();

  constructor(builder: PlanBuilder, place: SpoolPlacer['place']) {
    this.builder = builder;
    this.place = place;
  }

  placeReader(reader: Reader): Placed {
    const { builder } = this;
    const { source, columns } = reader;
    const spool = this.spoolOf(source.subplan);
    const renamed = builder.project(
      spool,
      columns.map((variable, i) => ({ variable, expression: spool.layout[i] })),
    );
    return builder.above(renamed, { op: 'spool_scan', spool: spool.plan.id }, columns, builder.estimator.rows(reader));
  }

  /** Hangs each spool below its first reader, so that the plan is a tree. Only now is it known which readers remain. */
  attachTo(root: Plan): void {
    const spools = new Map([...this.spools.values()].map(({ plan }) => [plan.id, plan as SpoolPlan]));
    const visit = (plan: Plan): void => {
      for (const reader of operatorsOf(plan)) {
        if (reader.op !== 'spool_scan') continue;
        const spool = spools.get(reader.spool) as SpoolPlan;
        Object.assign(spool, { readerCount: spool.readerCount + 1 });
        if (spool.readerCount > 1) continue;
        Object.assign(reader, { input: spool });
        visit(spool);
      }
    };
    if (spools.size > 0) visit(root);
  }

  private spoolOf(subplan: Subplan): Placed {
    const known = this.spools.get(subplan);
    if (known) return known;
    const { builder } = this;
    const { relation, columns, name } = subplan;
    const rows = builder.project(this.place(relation, columnsIn(columns)), asComputed(columns));
    const { plan: input, nodes } = rows;
    const spool = builder.above(rows, { op: 'spool', input, name, nodes, readerCount: 0, memoryBytes: 0 });
    builder.claim(spool.plan as SpoolPlan, builder.bytesOf(rows) / nodes.length);
    this.spools.set(subplan, spool);
    return spool;
  }
}
