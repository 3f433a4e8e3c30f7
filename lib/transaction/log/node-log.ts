/**
 * A node's end of the log. It numbers its records, ships them to its log manager in blocks, and asks for them back to redo or undo.
 *
 * Invariants:
 * 1. After `force`, every record that had been appended before it is on disk.
 * 2. A compensation record points back past the record that it undoes, so undo ends even if crashes interrupt it.
 */
import type { Lsn, NodeId } from '../../catalog/schema.js';
import { GammaError, SqlState } from '../../error.js';
import { invariant } from '../../invariant.js';
import { KIB, MIB } from '../../limits.js';
import { sendControl } from '../../network/control.js';
import { type Endpoint, type Envelope, MessageKind } from '../../network/endpoint.js';
import { logManagerOf } from '../../network/fabric.js';
import type { Answer, LogQuestions } from '../../plan/messages.js';
import { Pause, type Task } from '../../plan/task.js';
import {
  Action,
  BLANK_RECORD,
  bodyOf,
  decodeRecord,
  encodeBlock,
  encodeRecord,
  headerOf,
  type LogRecord,
  piecesOf,
  Role,
} from './log-record.js';

const BLOCK_BYTES = 32 * KIB;
/** A writer waits once it is this far ahead of what it knows to be on disk. */
const MAX_UNFLUSHED_BYTES = 2 * MIB;
/** So many of the latest records are kept, and a short transaction rolls back without asking for any. */
const KEPT_RECORDS = 64;

const ENVELOPE: Envelope = { kind: MessageKind.Log, query: 0, stream: 0, counter: 0 };

/** One transaction's records on this node. */
export interface Chain {
  firstLsn: Lsn;
  lastLsn: Lsn;
  /** Present while the transaction is being rolled back: the record to undo after the one at hand. */
  undoNext?: Lsn;
}

export class NodeLog {
  readonly manager: NodeId;
  lastLsn: Lsn = 0;
  /** Pages whose LSN is no greater than this may be written. */
  flushedLsn: Lsn = 0;
  private readonly endpoint: Endpoint;
  private unshipped: Buffer[] = [];
  private unshippedBytes = 0;
  private unflushedBytes = 0;
  /** By LSN, modulo their number. */
  private readonly latest: Buffer[] = [];
  private readonly fetched = new Map<Lsn, Buffer>();
  private readonly answers = new Map<number, Answer | undefined>();
  private lastQuestion = 0;
  private startLsn: Lsn = 0;

  constructor(endpoint: Endpoint) {
    this.endpoint = endpoint;
    this.manager = logManagerOf(endpoint.fabric, endpoint.id);
  }

  get isFarAhead(): boolean {
    return this.unflushedBytes > MAX_UNFLUSHED_BYTES;
  }

  resumeAfter(lsn: Lsn): void {
    this.startLsn = lsn;
    this.lastLsn = lsn;
    this.flushedLsn = lsn;
  }

  /** Without a chain, the change belongs to no transaction and is never undone. */
  append(change: Partial<LogRecord>, chain?: Chain): Lsn {
    const role = !chain ? Role.Standalone : chain.undoNext === undefined ? Role.Undoable : Role.Compensation;
    const previous = chain?.lastLsn ?? 0;
    const record = encodeRecord({ ...BLANK_RECORD, ...change, role, previous, undoNext: chain?.undoNext ?? previous });
    invariant('undo moves backwards', () => chain?.undoNext === undefined || chain.undoNext < previous);
    const lsn = ++this.lastLsn;
    if (chain) {
      chain.firstLsn ||= lsn;
      chain.lastLsn = lsn;
    }
    this.latest[lsn % KEPT_RECORDS] = record;
    this.unshipped.push(record);
    this.unshippedBytes += record.length;
    this.unflushedBytes += record.length;
    if (this.unshippedBytes >= BLOCK_BYTES) this.ship();
    return lsn;
  }

  /** Says that a chain is undone to its start. */
  close(chain: Chain): void {
    if (chain.lastLsn > 0) this.append({ action: Action.End }, chain);
    this.fetched.clear();
  }

  ship(): void {
    if (this.unshipped.length === 0) return;
    const firstLsn = this.lastLsn - this.unshipped.length + 1;
    this.endpoint.send(this.manager, ENVELOPE, encodeBlock(this.endpoint.id, firstLsn, this.unshipped));
    this.unshipped = [];
    this.unshippedBytes = 0;
  }

  /** Waits until every record so far is on disk. */
  *force(): Task {
    if (this.flushedLsn === this.lastLsn) return;
    this.unflushedBytes = 0;
    const { lastLsn } = this;
    const flushedLsn = yield* this.ask('force', { upTo: [[this.endpoint.id, lastLsn]] });
    invariant('a forced log is on disk', () => lastLsn <= flushedLsn && flushedLsn <= this.lastLsn);
    this.flushedLsn = Math.max(this.flushedLsn, flushedLsn);
  }

  /** Offers the manager these pages in place of the records that it has not written. No transaction may be open. */
  *summarise(pages: Uint8Array): Task {
    const { lastLsn } = this;
    const record = encodeRecord({ ...BLANK_RECORD, action: Action.Summary, undoNext: lastLsn, value: pages });
    yield* this.ask('substitute', { lastLsn, record });
  }

  /** `direction` says which records will be wanted next. */
  *read(lsn: Lsn, direction: 1 | -1): Task<LogRecord> {
    if (lsn > Math.max(this.startLsn, this.lastLsn - KEPT_RECORDS))
      return decodeRecord(this.latest[lsn % KEPT_RECORDS]);
    if (!this.fetched.has(lsn)) {
      const blocks = yield* this.ask('fetch', { lsn, direction });
      this.fetched.clear();
      for (const block of blocks) {
        let { firstLsn: next } = headerOf(block);
        for (const record of piecesOf(bodyOf(block))) this.fetched.set(next++, record);
      }
    }
    const record = this.fetched.get(lsn);
    if (record) return decodeRecord(record);
    throw new GammaError(
      SqlState.dataCorrupted,
      `the log is damaged: record ${lsn} of node ${this.endpoint.id} is missing`,
    );
  }

  hear(answer: Answer): void {
    if (this.answers.has(answer.id)) this.answers.set(answer.id, answer);
  }

  private *ask<Type extends 'force' | 'fetch' | 'substitute'>(
    type: Type,
    given: LogQuestions[Type]['given'],
  ): Task<LogQuestions[Type]['answer']> {
    const id = ++this.lastQuestion;
    this.ship();
    this.answers.set(id, undefined);
    sendControl(this.endpoint, [this.manager], { type, id, given });
    try {
      while (!this.answers.get(id)) yield Pause.Blocked;
      const { failure, value } = this.answers.get(id) as Answer;
      if (failure) throw new GammaError(failure.code, failure.message);
      return value as LogQuestions[Type]['answer'];
    } finally {
      this.answers.delete(id);
    }
  }
}
