/**
 * Log records, and the blocks in which they travel and are stored. All numbers are little-endian.
 *
 * A log sequence number is a source (a node, or the host) and that source's own counter. A block holds consecutive
 * records of one source, so only the first counter is written down:
 *
 *   block    | size | source | record count | first LSN | records |
 *   record   | size | action | role | key's length | previous | undo next | root | page | key | value |
 *
 * Redo is physical: a record names its page. Undo is logical: it looks for the key from the root, wherever splits have
 * moved it since. The host's blocks each hold one commit record, as JSON.
 */
import type { Lsn, PageId } from '../../catalog/schema.js';

export const HOST_SOURCE = 0xffff;

export enum Action {
  Insert = 0,
  Remove = 1,
  /** The value is whole pages, which replace those that they name. */
  Images = 2,
  /** The transaction has been rolled back. */
  End = 3,
  /**
   * Stands for the records from its own LSN to `undoNext`, for which a full disk had no room. The value is the pages as those
   * left them, and every transaction had ended by then.
   */
  Summary = 4,
}

export enum Role {
  Undoable = 0,
  /** Undoes an earlier record, and is itself never undone. */
  Compensation = 1,
  /** Belongs to no transaction, as a page split does. */
  Standalone = 2,
}

export interface LogRecord {
  readonly action: Action;
  readonly role: Role;
  /** The transaction's record before this one on this node, or 0. This chain is all that identifies a transaction in the log. */
  readonly previous: Lsn;
  /** Where a rollback goes on from here. */
  readonly undoNext: Lsn;
  readonly root: PageId;
  readonly page: PageId;
  readonly key: Uint8Array;
  readonly value: Uint8Array;
}

const NOTHING = new Uint8Array(0);

/** The fields of a record that has no use for them. */
export const BLANK_RECORD: LogRecord = {
  action: Action.End,
  role: Role.Standalone,
  previous: 0,
  undoNext: 0,
  root: 0,
  page: 0,
  key: NOTHING,
  value: NOTHING,
};

const RECORD = { size: 0, action: 4, role: 5, keyLength: 6, previous: 8, undoNext: 14, root: 20, page: 24, key: 28 };
const BLOCK = { size: 0, source: 4, count: 6, firstLsn: 10, records: 16 };
const LSN_BYTES = 6;

export function encodeRecord({ action, role, previous, undoNext, root, page, key, value }: LogRecord): Buffer {
  const bytes = Buffer.allocUnsafe(RECORD.key + key.length + value.length);
  bytes.writeUInt32LE(bytes.length, RECORD.size);
  bytes[RECORD.action] = action;
  bytes[RECORD.role] = role;
  bytes.writeUInt16LE(key.length, RECORD.keyLength);
  bytes.writeUIntLE(previous, RECORD.previous, LSN_BYTES);
  bytes.writeUIntLE(undoNext, RECORD.undoNext, LSN_BYTES);
  bytes.writeUInt32LE(root, RECORD.root);
  bytes.writeUInt32LE(page, RECORD.page);
  bytes.set(key, RECORD.key);
  bytes.set(value, RECORD.key + key.length);
  return bytes;
}

export function decodeRecord(bytes: Buffer): LogRecord {
  const keyEnd = RECORD.key + bytes.readUInt16LE(RECORD.keyLength);
  return {
    action: bytes[RECORD.action],
    role: bytes[RECORD.role],
    previous: bytes.readUIntLE(RECORD.previous, LSN_BYTES),
    undoNext: bytes.readUIntLE(RECORD.undoNext, LSN_BYTES),
    root: bytes.readUInt32LE(RECORD.root),
    page: bytes.readUInt32LE(RECORD.page),
    key: bytes.subarray(RECORD.key, keyEnd),
    value: bytes.subarray(keyEnd),
  };
}

export interface BlockHeader {
  readonly source: number;
  readonly firstLsn: Lsn;
  readonly lastLsn: Lsn;
}

export function encodeBlock(
  source: number,
  firstLsn: Lsn,
  records: readonly Uint8Array[],
  lsnCount = records.length,
): Buffer {
  const block = Buffer.concat([Buffer.allocUnsafe(BLOCK.records), ...records]);
  block.writeUInt32LE(block.length, BLOCK.size);
  block.writeUInt16LE(source, BLOCK.source);
  block.writeUInt32LE(lsnCount, BLOCK.count);
  block.writeUIntLE(firstLsn, BLOCK.firstLsn, LSN_BYTES);
  return block;
}

export function headerOf(block: Buffer): BlockHeader {
  const firstLsn = block.readUIntLE(BLOCK.firstLsn, LSN_BYTES);
  return {
    source: block.readUInt16LE(BLOCK.source),
    firstLsn,
    lastLsn: firstLsn + block.readUInt32LE(BLOCK.count) - 1,
  };
}

export function bodyOf(block: Buffer): Buffer {
  return block.subarray(BLOCK.records);
}

/** Cuts bytes into the blocks, or the records, that lie there one after another. Both start with their size. */
export function* piecesOf(bytes: Buffer): Generator<Buffer> {
  for (let at = 0; at < bytes.length; at += bytes.readUInt32LE(at))
    yield bytes.subarray(at, at + bytes.readUInt32LE(at));
}
