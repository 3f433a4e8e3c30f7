/** gammadb's public API. */
import { Database } from './host/api/database.js';
import { Engine } from './host/engine.js';
import { THREADS } from './host/machine/threads.js';
import type { OpenOptions } from './host/options.js';

export type { ComputeContext, ComputeModule } from './compute/module.js';
export { GammaError } from './error.js';
export { emitWarnings, type FileReport } from './formats/source/read-options.js';
export type { Advice, AdvisedQuery, Candidate, WorkloadQuery } from './host/advisor/advice.js';
export type { Connection, ExportOptions, PreparedStatement } from './host/api/connection.js';
export type { Database, TransactionOptions } from './host/api/database.js';
export type { StatementDescription } from './host/api/describe.js';
export type { FileOptions, LoadOptions, TableOptions } from './host/api/load.js';
export type { ComputeOptions } from './host/compute/request.js';
export type { CheckReport } from './host/maintenance/check.js';
export type { RepairReport } from './host/maintenance/repair.js';
export type { OpenOptions } from './host/options.js';
export type { Span, Traffic } from './host/result/activity.js';
export type { Result, ResultColumn, Row } from './host/result/result.js';
export type { NodeStats, OperatorStats, QueryStats } from './host/result/stats.js';
export type { Parameter, QueryOptions } from './host/statement/request.js';
export type { Modeled, ModeledNode, ModeledPhase } from './model/price.js';
export { JOIN_ALGORITHMS } from './operators/join/algorithms.js';
export type { Value } from './vector/value.js';

/** Starts a machine on a database folder, which is created if need be. */
export async function open(options: OpenOptions = {}): Promise<Database> {
  return new Database(await Engine.open(options, THREADS));
}
