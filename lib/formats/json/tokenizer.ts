import {
  FIELD_BYTES,
  Habit,
  KEY_ADDRESS,
  KEY_BYTES,
  KEY_COLUMN,
  KEY_LENGTH,
  Stop,
  TEXT_HABITS,
  TEXT_STOP,
  TEXT_STOP_ADDRESS,
  TEXT_STOP_COUNT,
  TEXT_STOP_LINES,
} from '../../kernels/file-abi.js';
import type { Pointer } from '../../kernels/pointer.js';
import { MAX_COLUMNS } from '../../limits.js';
import type { FileBytes, Place } from '../../plan/files.js';
import type { Arena } from '../../vector/arena.js';
import { quoteText } from '../../vector/cast.js';
import type { Allocator } from '../../vector/heap.js';
import { malformed, readBytes } from '../source/bytes.js';
import { textStart } from '../text/encoding.js';
import { Records, Tokenizer } from '../text/tokenizer.js';

/** A key can be spelled in several ways, with escapes. */
const MAX_SPELLINGS = 2 * MAX_COLUMNS;
/** How far from each end of a file its brackets are looked for. */
const EDGE_BYTES = 64 * 1024;

/** The columns that keys stand for. A survey adds one for each new key. */
export interface KeyColumns {
  readonly count: number;
  /** -1 for a key that has none. */
  indexOf(key: string): number;
}

/** Where the records of a JSON file lie: all of JSON Lines, or what is between an array's brackets. */
export function recordsOf(file: FileBytes): { file: FileBytes; start: Place } {
  const offset = textStart(file);
  const [lead] = /^[ \t\r\n]*(\[[ \t\r\n]*)?/.exec(readBytes(file, offset, EDGE_BYTES).toString('latin1')) as string[];
  const start = { offset: offset + lead.length, lines: lead.split('\n').length - 1 };
  if (!lead.includes('[')) return { file, start };
  const tailOffset = Math.max(start.offset, file.byteCount - EDGE_BYTES);
  const tail = readBytes(file, tailOffset, EDGE_BYTES).toString('latin1').trimEnd();
  if (!tail.endsWith(']')) throw malformed(file.name, 'is truncated: its array is never closed');
  return { file: { ...file, byteCount: tailOffset + tail.length - 1 }, start };
}

export class JsonTokenizer extends Tokenizer {
  private readonly columns: KeyColumns;
  private readonly keys: Pointer;
  private keyCount = 0;

  constructor(file: FileBytes, start: Place, columns: KeyColumns, allocator: Allocator) {
    super(file, start, allocator);
    this.columns = columns;
    this.keys = this.allocator.allocate(MAX_SPELLINGS * KEY_BYTES);
    this.set(TEXT_HABITS, Habit.Json);
  }

  protected skip(limit: Pointer): void {
    if (!this.heap.kernels.skipJsonRecords(this.state, limit, this.end, this.endsFile))
      throw this.malformed(`this is not a whole JSON object: ${quoteText(this.excerpt(this.position))}`);
  }

  protected tokenize(limit: Pointer, mostRecords: number, arena: Arena): Records {
    const { state, keys, keyCount, columns } = this;
    const records = new Records(state, columns.count, mostRecords, arena);
    const { capacity, fields, lines } = records;
    this.heap.fill(fields, columns.count * capacity * FIELD_BYTES);
    records.count = arena.kernels.tokenizeJson(
      state,
      limit,
      this.end,
      this.endsFile,
      keys,
      keyCount,
      capacity,
      fields,
      lines,
    );
    return records;
  }

  protected recover(): void {
    const stop: Stop = this.get(TEXT_STOP);
    const [at, lines] = [this.get(TEXT_STOP_ADDRESS), this.get(TEXT_STOP_LINES)];
    if (stop === Stop.NeedsBytes) this.refill();
    else if (stop === Stop.NewKey) this.learnKey(at, this.get(TEXT_STOP_COUNT), lines);
    else if (at >= this.end) throw this.malformed('the file is truncated: it ends inside a record');
    else {
      const fault = stop === Stop.NotAnObject ? 'each record must be a JSON object' : 'the JSON is malformed';
      throw this.malformed(`${fault}, at ${quoteText(this.excerpt(at) || this.excerpt(this.position))}`, lines);
    }
  }

  private learnKey(start: Pointer, byteCount: number, lines: number): void {
    const { heap } = this;
    const spelled = heap.bytes.toString('utf8', start, start + byteCount);
    const key: string = JSON.parse(`"${spelled.replace(/\p{Cc}/gu, (raw) => JSON.stringify(raw).slice(1, -1))}"`);
    const column = this.columns.indexOf(key);
    if (column < 0 || this.keyCount === MAX_SPELLINGS)
      throw this.malformed(`the key ${quoteText(key)} is unexpected`, lines);
    const [entry, copy] = [this.keys + KEY_BYTES * this.keyCount++, this.allocator.allocate(byteCount)];
    heap.copy(copy, start, byteCount);
    heap.setInt32(entry + KEY_ADDRESS, copy);
    heap.setInt32(entry + KEY_LENGTH, byteCount);
    heap.setInt32(entry + KEY_COLUMN, column);
  }
}
