/** What a node and the companion thread that runs a user's module tell each other, and the plans that they serve. */
import type { NodeId } from '../catalog/schema.js';
import type { SqlType } from '../types/index.js';
import type { Plan, PlanBase } from './plan.js';

/** Feeds the first columns of its input to each node's companion, and keeps what that yields. It has no output. */
export interface ComputePlan extends PlanBase {
  readonly op: 'compute';
  readonly job: number;
  /** Absent for an empty query. */
  readonly input?: Plan;
  readonly inputNodes: readonly NodeId[];
  readonly columnCount: number;
}

/** Reads what the modules of a job have yielded, each on its own node. */
export interface YieldedPlan extends PlanBase {
  readonly op: 'yielded';
  readonly job: number;
  readonly tableColumns: readonly number[];
}

export type ToCompanion =
  /** Answers a `pull`. There is no packet at the end. */
  | { readonly type: 'rows'; readonly packet?: Uint8Array }
  /** Answers a `yield`. */
  | { readonly type: 'kept' }
  | { readonly type: 'letter'; readonly from: NodeId; readonly body: Uint8Array };

export type ToNode =
  | { readonly type: 'pull' }
  | { readonly type: 'yield'; readonly packet: Uint8Array; readonly types: readonly SqlType[] }
  /** For the companion of another node. */
  | { readonly type: 'letter'; readonly to: NodeId; readonly body: Uint8Array }
  /** The module is `reading` unless it has long been `waiting` for other modules, or has `returned`. The job is `over` once all have. */
  | { readonly type: 'state'; readonly state: ModuleState };

export type ModuleState = 'reading' | 'waiting' | 'returned' | 'over';
