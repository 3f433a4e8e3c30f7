/** What the host, the nodes and the log managers tell each other. A query costs each node a `start`, a report and an `end`. */
import type { RowChange } from '../catalog/changes.js';
import type { Extent, Lsn, NodeCheckpoint, NodeId } from '../catalog/schema.js';
import { asGammaError, DiskFault } from '../error.js';
import type { SqlType } from '../types/index.js';
import type { ExchangePlan } from './plan.js';
import type { Tally } from './tally.js';

/** Later transactions have greater ids. They are never stored. */
export type TransactionId = number & { readonly unit?: 'transaction' };

/** Settings that make operators take their rarest paths, for tests. */
export interface DebugOptions {
  /** Can only shorten the vectors that a node would use. */
  readonly maxVectorRows: number;
  readonly collidingHashes: boolean;
}

export interface Failure {
  readonly code: string;
  readonly message: string;
  readonly stack?: string;
  /** The file set whose sample may have misled. */
  readonly misjudgedFiles?: number;
  readonly isDiskFault?: boolean;
}

export function failureOf(cause: unknown): Failure {
  const { code, message } = asGammaError(cause);
  return { code, message, stack: (cause as Error).stack, isDiskFault: cause instanceof DiskFault };
}

/** Each end is a transaction, or else is negative and stands for the group that it points to. Groups keep a long queue's edges few. */
export type WaitEdge = readonly [waiter: number, blocker: number];

export interface WaitGraph {
  readonly waits: readonly WaitEdge[];
  readonly lockCounts: ReadonlyMap<TransactionId, number>;
}

/** How a query stands on one node. */
export interface PausedQuery {
  /** For a lock. */
  readonly isWaiting: boolean;
  /** Whether it waits in a mode that many can be granted at once. */
  readonly wouldShare: boolean;
  /** Whether some task could run. */
  readonly isBusy: boolean;
  readonly hasChanged: boolean;
  readonly heldBytes: number;
}

/** A table's whole fragment, or one index of it. */
export interface StoredObject {
  readonly table: number;
  readonly index?: number;
}

/** Where a fragment's list of row groups begins. */
export interface DirectoryRoot {
  readonly types: readonly SqlType[];
  readonly newest: Extent;
}

export interface Restart {
  /** The file is to be made anew. */
  readonly isNew: boolean;
  /** Absent for a disk without a checkpoint. It then starts with these fragments, which a database of format version 1 has. */
  readonly checkpoint?: NodeCheckpoint;
  readonly directories: ReadonlyMap<number, DirectoryRoot>;
  /** The node's last record in the log, and the last of each committed transaction. */
  readonly lastLsn: Lsn;
  readonly committed: readonly Lsn[];
  /** Present when part of the log is lost. `lastLsn` is then the last record that redo can reach, and this the last of all. */
  readonly salvage?: { readonly greatestLsn: Lsn };
  /** The storage ids of the copies to keep, each with those of its indexes. */
  readonly tables: ReadonlyMap<number, readonly number[]>;
}

export interface Recovery {
  /** A checkpoint must then settle that. */
  readonly hasChanged: boolean;
  /** After a salvage: the storage ids of the copies that may hold changes which should not be there. */
  readonly doubtful: readonly number[];
}

export interface NodeQuestions {
  recover: { given: Restart; answer: Recovery };
  /** Fails if the file is plainly damaged. */
  inspect: { given: undefined; answer: undefined };
  /** Frees every page that nothing points to. */
  reclaim: { given: undefined; answer: undefined };
  /** Shrinks the part of the node's log that a full disk has not taken, if it can. */
  summarise: { given: undefined; answer: undefined };
  /** Is given the checkpoint's stamp. */
  checkpoint: { given: number; answer: NodeCheckpoint };
  /** Says that the last checkpoint is on record. The answer is the share of the node's file that is then free. */
  checkpointed: { given: undefined; answer: number };
  waits: { given: undefined; answer: WaitGraph };
  /** Keeps a query from running until it is resumed, suspended or stopped. There is no answer for one that has ended. */
  pause: { given: number; answer: PausedQuery | undefined };
  /** Ends a query but for its requests for locks, and answers once they are granted. */
  suspend: { given: number; answer: undefined };
  /** Drops what is waiting to be sent to a node that has died. */
  forget: { given: NodeId; answer: undefined };
}

export interface LogSurvey {
  /** By source: the first and last LSN of each unbroken run of records. */
  readonly runs: ReadonlyMap<number, readonly (readonly [Lsn, Lsn])[]>;
  readonly commits: readonly Buffer[];
  /** The segments that are missing or damaged, and whether any records come after the first of them. */
  readonly faults: readonly { readonly name: string; readonly fault: string }[];
  readonly hasGap: boolean;
  /** The last frames that were not whole. */
  readonly torn: readonly { readonly name: string; readonly position: number }[];
}

export interface LogQuestions {
  /** Is given the segments that the catalog lists. */
  survey: { given: readonly string[]; answer: LogSurvey };
  /** Makes the nodes' records durable up to these, and with them a commit record. A node is told its flushed LSN. */
  force: { given: { upTo: readonly (readonly [NodeId, Lsn])[]; commit?: Buffer }; answer: Lsn };
  fetch: { given: { lsn: Lsn; direction: 1 | -1 }; answer: Buffer[] };
  /** Gives a record that can stand for all of the node's unwritten ones up to `lastLsn`. */
  substitute: { given: { lastLsn: Lsn; record: Buffer }; answer: undefined };
  /** Lets a node that was lost start again. Answers with its last record, which is then durable. */
  readmit: { given: NodeId; answer: Lsn };
  /** Gives, for each source, the oldest record that is still needed. Answers with the names of segments. */
  retire: { given: ReadonlyMap<number, Lsn>; answer: { kept: string[]; retired: string[] } };
  /** Deletes the segments that were last retired. */
  truncate: { given: undefined; answer: undefined };
}

/** A message that gets an `Answer` with the same id. */
type Question<Questions extends Record<keyof Questions, { given: unknown }>> = {
  [Type in keyof Questions]: { readonly type: Type; readonly id: number; readonly given: Questions[Type]['given'] };
}[keyof Questions];

export interface Answer {
  readonly type: 'answer';
  readonly id: number;
  readonly value?: unknown;
  readonly failure?: Failure;
}

export interface Start {
  readonly type: 'start';
  readonly query: number;
  readonly plan: ExchangePlan;
  readonly debug: DebugOptions;
  readonly transaction: TransactionId;
  /** The id of the transaction's first attempt. */
  readonly timestamp: number;
  /** What the transaction holds on each node so far. */
  readonly lockCounts: readonly (readonly [NodeId, number])[];
  /** The tasks that begin at once, each named by its top operator. The others wait for an `Enable`. Without this, all begin. */
  readonly tasks?: readonly number[];
  /** The query feeds a user's module, and the port to that is in the node's mail. */
  readonly hasCompanion?: boolean;
}

/** Begins the tasks of more instructions. */
export interface Enable {
  readonly type: 'enable';
  readonly query: number;
  readonly tasks: readonly number[];
}

/** The sender has stored its part of an instruction's result. */
export interface Stored {
  readonly type: 'stored';
  readonly query: number;
  readonly instruction: number;
}

export interface End {
  readonly type: 'end';
  readonly transaction: TransactionId;
  readonly commit: boolean;
  /** What the outcome leaves without a name in the catalog. */
  readonly garbage: readonly StoredObject[];
}

export type NodeQuestion = Question<NodeQuestions>;
export type Command =
  | Start
  | Enable
  | { readonly type: 'stop' | 'resume'; readonly query: number }
  /** Ends all of a query's tasks but these, which run to their end. */
  | { readonly type: 'stop_others'; readonly query: number; readonly tasks: readonly number[] }
  /** Drops what the modules of a compute job have yielded. */
  | { readonly type: 'discard'; readonly job: number }
  | End
  | NodeQuestion
  | { readonly type: 'shutdown' };
export type LogCommand =
  | Question<LogQuestions>
  /** Answers a `new_segment`. */
  | { readonly type: 'listed'; readonly failure?: Failure }
  | { readonly type: 'lost'; readonly node: NodeId }
  | { readonly type: 'shutdown' };

/** What a statement did to one copy of a fragment. */
export interface Written extends RowChange {
  /** The rows that count towards the statement's `rowCount`. */
  storedRows: number;
  removedRows: number;
  /** The unique indexes that were built in bulk, which does not look for repeated keys. */
  readonly unverified: number[];
  /** The format version that what it has stored needs, if that is above 2. */
  formatVersion?: number;
}

export const SPAN_NUMBERS = 4;

export interface Report<Counted = readonly number[]> {
  readonly type: 'report';
  readonly query: number;
  /** Packed, while the report travels. */
  readonly counters: Counted;
  /** By operator, under a machine model. */
  readonly tallies?: ReadonlyMap<number, Tally>;
  /** For each span of work: its task, and in microseconds its start, its end and how much of it was busy. */
  readonly spans: readonly number[];
  /** Each receiver of packets, and then their bytes. */
  readonly sentBytes: readonly number[];
  readonly peakMemoryBytes: number;
  readonly controlMessages: number;
  /** The transaction's last log record on this node, or 0. */
  readonly lastLsn: Lsn;
  readonly lockCount: number;
  /** By the home of each copy that has changed. */
  readonly written: readonly (readonly [NodeId, Written])[];
  readonly failure?: Failure;
}

/** What reaches the host. `contention` says that somebody waits for a lock, and names the query if it has just begun to. */
export type Notice =
  | Report
  | Stored
  | Answer
  | { readonly type: 'contention'; readonly query?: number }
  /** A log manager waits for the catalog to list this file. */
  | { readonly type: 'new_segment'; readonly name: string }
  | { readonly type: 'wants_checkpoint' };
