/** gammadb's public API. */
import { Database } from './host/database.js';
import { Engine } from './host/engine.js';
import type { OpenOptions } from './host/options.js';
import { THREADS } from './host/threads.js';

export type { ComputeContext, ComputeModule } from './compute/module.js';
export { GammaError } from './error.js';
export { emitWarnings, type FileReport } from './formats/source/read-options.js';
export type { Span, Traffic } from './host/activity.js';
export type { Advice, AdvisedQuery, Candidate, WorkloadQuery } from './host/advisor/advice.js';
export type { CheckReport } from './host/check.js';
export type { ComputeOptions } from './host/compute/request.js';
export type { Connection, ExportOptions, Parameter, PreparedStatement, QueryOptions } from './host/connection.js';
export type { Database, TransactionOptions } from './host/database.js';
export type { StatementDescription } from './host/describe.js';
export type { FileOptions, LoadOptions, TableOptions } from './host/load.js';
export type { OpenOptions } from './host/options.js';
export type { RepairReport } from './host/repair.js';
export type { Result, ResultColumn, Row } from './host/result.js';
export type { NodeStats, OperatorStats, QueryStats } from './host/stats.js';
export type { Modeled, ModeledNode, ModeledPhase } from './model/price.js';
export type { Value } from './vector/value.js';

/** Starts a machine on a database folder, which is created if need be. */
export async function open(options: OpenOptions = {}): Promise<Database> {
  return new Database(await Engine.open(options, THREADS));
}
