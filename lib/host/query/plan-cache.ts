/** The latest plan of each bound query. Planning is a pure function, so the plan serves again in the same context. */
import type { DownNodes } from '../../catalog/copies.js';
import type { Query } from '../../logical/relation.js';
import type { PlanContext } from '../../planner/placement/plan-builder.js';
import { type Planned, type PlanRequest, plan } from '../../planner/planner.js';
import type { Settings } from '../../planner/settings.js';

interface Entry {
  readonly planned: Planned;
  readonly settings: Settings;
  readonly downNodes: DownNodes;
}

const plans = new WeakMap<Query, Entry>();

export function planOrReuse(request: PlanRequest, context: PlanContext): Planned {
  const { settings, changingTables } = context;
  const { downNodes } = context.machine;
  // Packet scheduling chooses nodes by the demand of the moment.
  if (request.type !== 'query' || request.into || changingTables.size > 0 || settings.scheduling === 'packet')
    return plan(request, context);
  const known = plans.get(request.query);
  if (known?.settings === settings && known.downNodes === downNodes) return known.planned;
  const planned = plan(request, context);
  plans.set(request.query, { planned, settings, downNodes });
  return planned;
}
