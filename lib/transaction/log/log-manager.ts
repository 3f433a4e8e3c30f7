/**
 * Gamma's log manager. It merges the records of its nodes, and the host's commit records, into one log. Whatever has
 * arrived while it synced goes out with the next sync, which is group commit.
 *
 * Invariants:
 * 1. A node's records arrive in the order of their LSNs, without gaps.
 * 2. A commit record is written no earlier than the records that it covers.
 * 3. If its writer is told of a failure, it is not in the log. Where that cannot be made sure, the error says so.
 */
import type { Lsn, NodeId } from '../../catalog/schema.js';
import type { Volume } from '../../disk.js';
import { nodeFailure, SqlState } from '../../error.js';
import { invariant } from '../../invariant.js';
import { KIB } from '../../limits.js';
import { readControl, sendControl } from '../../network/control.js';
import { Endpoint, type Envelope, MessageKind } from '../../network/endpoint.js';
import type { Fabric } from '../../network/fabric.js';
import {
  type Answer,
  type Failure,
  failureOf,
  type LogCommand,
  type LogQuestions,
  type Notice,
} from '../../plan/messages.js';
import { LogFiles } from './log-files.js';
import { encodeBlock, headerOf } from './log-record.js';
import type { LogIdentity } from './log-segment.js';

/** Records that nobody waits for are written once there is this much. Records are also read back in such amounts. */
const WRITE_BYTES = 256 * KIB;

export interface LogManagerConfig extends LogIdentity {
  readonly fabric: Fabric;
  readonly folder: string;
  readonly isProfiled: boolean;
}

type Force = LogQuestions['force']['given'] & { readonly from: NodeId; readonly id: number };

export class LogManager {
  readonly endpoint: Endpoint;
  isShutDown = false;
  private readonly files: LogFiles;
  /** The last LSN that has arrived from each node. */
  private readonly received = new Map<NodeId, Lsn>();
  /** Gamma's flushed-log table: the last LSN of each node that is on disk. */
  private readonly flushed = new Map<NodeId, Lsn>();
  private readonly lost = new Set<NodeId>();
  private unwritten: Buffer[] = [];
  private bytesSinceWrite = 0;
  private forces: Force[] = [];
  private readonly readmissions: { readonly id: number; readonly given: NodeId }[] = [];
  private readonly isDurable: boolean;
  /** The host has been asked to list a new segment in the catalog. Nothing is written until it answers. */
  private awaitsListing = false;
  private listingFailure: Failure | undefined;

  constructor(config: LogManagerConfig, volume: Volume) {
    this.endpoint = new Endpoint(config.fabric, config.fabric.nodeCount + 1 + config.manager);
    this.files = new LogFiles(volume, config);
    this.isDurable = config.isDurable;
  }

  /** When this returns false, nothing can happen until the doorbell rings. */
  step(): boolean {
    if (!this.endpoint.poll(this.receive) && (this.readmissions.length === 0 || this.awaitsListing)) return false;
    const readmissionCount = this.readmissions.length;
    if (this.lost.size + readmissionCount > 0) this.settleLost();
    if (this.isShutDown || this.awaitsListing) return true;
    const ready = this.forces.filter(({ upTo }) => this.covers(this.received, upTo));
    const mustWrite =
      ready.some(({ upTo, commit }) => commit || !this.covers(this.flushed, upTo)) ||
      (readmissionCount > 0 && this.unwritten.length > 0) ||
      this.bytesSinceWrite >= WRITE_BYTES;
    const failure = mustWrite ? this.write(ready) : undefined;
    this.listingFailure = undefined;
    if (this.awaitsListing) return true;
    this.forces = this.forces.filter((force) => !ready.includes(force));
    // A commit that needs none of the records in memory, such as that of DROP TABLE, may fit where they do not.
    const alone =
      failure?.code === SqlState.diskFull && this.files.canAppend && this.unwritten.length > 0
        ? ready.filter(({ upTo, commit }) => commit && this.covers(this.flushed, upTo))
        : [];
    const failureAlone = alone.length > 0 ? this.append([], alone) : undefined;
    for (const force of ready) {
      const { from, id } = force;
      this.answer(from, { id, failure: alone.includes(force) ? failureAlone : failure, value: this.flushed.get(from) });
    }
    for (const { id, given } of this.readmissions.splice(0, readmissionCount))
      this.answer(this.endpoint.host, failure ? { id, failure } : { id, value: this.readmit(given) });
    return true;
  }

  private covers(table: ReadonlyMap<NodeId, Lsn>, upTo: Force['upTo']): boolean {
    return upTo.every(([node, lsn]) => (table.get(node) ?? 0) >= lsn);
  }

  /** After a failure the nodes' records stay in memory, to be read back or written later. Nothing is done if it `awaitsListing`. */
  private write(forces: readonly Force[]): Failure | undefined {
    let failure = this.files.canAppend ? undefined : (this.listingFailure ?? this.beginSegment());
    if (this.awaitsListing) return undefined;
    this.bytesSinceWrite = 0;
    failure ??= this.append(this.unwritten, forces);
    if (failure) return failure;
    this.unwritten = [];
    for (const [node, lsn] of this.received) this.flushed.set(node, lsn);
    return undefined;
  }

  private beginSegment(): Failure | undefined {
    try {
      const name = this.files.prepareNext();
      this.awaitsListing = this.isDurable;
      if (this.isDurable) this.tellHost({ type: 'new_segment', name });
      else this.files.useNext(true);
      return undefined;
    } catch (error) {
      return failureOf(error);
    }
  }

  private append(blocks: readonly Buffer[], forces: readonly Force[]): Failure | undefined {
    const commits = forces.flatMap(({ commit }) => commit ?? []);
    invariant('a commit record follows the records that it covers', () => {
      const written = new Map(this.flushed);
      for (const { source, lastLsn } of blocks.map(headerOf)) written.set(source, lastLsn);
      return forces.every(({ upTo }) => this.covers(written, upTo));
    });
    try {
      if (this.files.append([...blocks, ...commits])) this.tellHost({ type: 'wants_checkpoint' });
      return undefined;
    } catch (error) {
      try {
        this.files.takeBack();
      } catch {
        if (commits.length > 0) return { ...failureOf(error), code: SqlState.transactionResolutionUnknown };
      }
      return failureOf(error);
    }
  }

  private tellHost(notice: Notice): void {
    sendControl(this.endpoint, [this.endpoint.host], notice);
  }

  private answer(to: NodeId, answer: Omit<Answer, 'type'>): void {
    sendControl(this.endpoint, [to], { type: 'answer', ...answer });
  }

  private readonly receive = (from: NodeId, { kind }: Envelope, body: Uint8Array): void => {
    if (kind === MessageKind.Log) {
      const block = Buffer.from(body);
      this.unwritten.push(block);
      this.bytesSinceWrite += block.length;
      const { firstLsn, lastLsn } = headerOf(block);
      invariant("a node's records have no gaps", () => firstLsn === (this.received.get(from) ?? firstLsn - 1) + 1);
      this.received.set(from, lastLsn);
      return;
    }
    const command = readControl<LogCommand>(body);
    if (command.type === 'force') this.forces.push({ ...command.given, from, id: command.id });
    else if (command.type === 'lost') this.lost.add(command.node);
    else if (command.type === 'readmit') this.readmissions.push(command);
    else if (command.type === 'listed') {
      this.awaitsListing = false;
      this.listingFailure = command.failure;
      this.files.useNext(!command.failure);
    } else if (command.type === 'shutdown') {
      this.files.close();
      this.isShutDown = true;
    } else {
      try {
        let value: unknown;
        if (command.type === 'survey') value = this.files.load(command.given);
        else if (command.type === 'fetch') value = this.fetch(from, command.given);
        else if (command.type === 'substitute') this.substitute(from, command.given);
        else if (command.type === 'retire') value = this.files.retire(command.given);
        else this.files.deleteRetired();
        this.answer(from, { id: command.id, value });
      } catch (error) {
        this.answer(from, { id: command.id, failure: failureOf(error) });
      }
    }
  };

  /** A node that has died may have taken records with it. */
  private settleLost(): void {
    // Its last blocks may have arrived just after its ring was looked at.
    this.endpoint.poll(this.receive);
    this.forces = this.forces.filter(({ from, id, upTo }) => {
      const [node] = upTo.find((last) => this.lost.has(last[0]) && !this.covers(this.received, [last])) ?? [];
      if (node !== undefined)
        this.answer(from, { id, failure: failureOf(nodeFailure(node, 'the transaction was not yet committed')) });
      return node === undefined && !this.lost.has(from);
    });
  }

  /** Returns the node's last record, which must be durable by now. */
  private readmit(node: NodeId): Lsn {
    this.endpoint.forget(node);
    this.lost.delete(node);
    return Math.max(this.received.get(node) ?? 0, this.files.blocks.get(node)?.at(-1)?.lastLsn ?? 0);
  }

  private substitute(node: NodeId, { lastLsn, record }: LogQuestions['substitute']['given']): void {
    const own = this.unwritten.filter((block) => headerOf(block).source === node);
    if (this.received.get(node) !== lastLsn || own.reduce((sum, { length }) => sum + length, 0) <= record.length)
      return;
    const { firstLsn } = headerOf(own[0]);
    const others = this.unwritten.filter((block) => headerOf(block).source !== node);
    this.unwritten = [...others, encodeBlock(node, firstLsn, [record], lastLsn - firstLsn + 1)];
  }

  /** A node's block with this LSN, and some that follow it in the direction of reading. */
  private fetch(node: NodeId, { lsn, direction }: LogQuestions['fetch']['given']): Buffer[] {
    const hasIt = ({ firstLsn, lastLsn }: { firstLsn: Lsn; lastLsn: Lsn }): boolean =>
      firstLsn <= lsn && lsn <= lastLsn;
    const inMemory = this.unwritten.find((block) => headerOf(block).source === node && hasIt(headerOf(block)));
    if (inMemory) return [inMemory];
    const stored = this.files.blocks.get(node) ?? [];
    const found: Buffer[] = [];
    for (let at = stored.findIndex(hasIt), byteCount = 0; stored[at] && byteCount < WRITE_BYTES; at += direction) {
      found.push(this.files.read(stored[at]));
      byteCount += stored[at].byteCount;
    }
    return found;
  }
}
