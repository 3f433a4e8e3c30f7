/** What CSV and JSON share: records read through a window of fixed size, so a file of any length takes the same memory. */
import { isUtf8 } from 'node:buffer';
import { GammaError, SqlState } from '../../error.js';
import { Kind, VIEW_BYTES } from '../../kernels/abi.js';
import { FIELD_BYTES, FieldTrait, TEXT_LINES, TEXT_POSITION, TEXT_STATE_BYTES } from '../../kernels/file-abi.js';
import type { Pointer } from '../../kernels/pointer.js';
import { KIB, MAX_RECORD_BYTES } from '../../limits.js';
import type { FileBytes, Place } from '../../plan/files.js';
import type { Arena } from '../../vector/arena.js';
import { formatByteSize } from '../../vector/byte-size.js';
import { quoteText } from '../../vector/cast.js';
import type { Allocator, Heap } from '../../vector/heap.js';
import type { Selection, Vector } from '../../vector/vector.js';
import { ByteReader } from '../source/bytes.js';

const WINDOW_BYTES = 256 * KIB;
/** Wide files get shorter batches, so that their table of fields stays in the processor's cache. */
const MAX_BATCH_FIELDS = 32_768;

export interface Texts extends Vector {
  /** Whether JSON spelled any as a string. */
  readonly hasStrings: boolean;
}

/** Tokenised records. Their texts lie in the tokeniser's window, and last until it is next used. */
export class Records {
  count = 0;
  readonly capacity: number;
  readonly fields: Pointer;
  readonly lines: Pointer;
  private readonly state: Pointer;
  private readonly heap: Heap;

  constructor(state: Pointer, fieldCount: number, mostRecords: number, arena: Arena) {
    this.capacity = Math.min(mostRecords, Math.ceil(MAX_BATCH_FIELDS / fieldCount));
    this.state = state;
    this.heap = arena.heap;
    this.fields = arena.allocate(fieldCount * this.capacity * FIELD_BYTES);
    this.lines = arena.allocate(this.capacity * 4);
  }

  lineOf(record: number): number {
    return this.heap.int32(this.lines + record * 4) + 1;
  }

  /** assembly/files/fields.ts says which are NULL. */
  texts(field: number, selection: Selection | undefined, isText: boolean, arena: Arena): Texts {
    const count = selection?.count ?? this.count;
    const values = arena.allocate(count * VIEW_BYTES);
    const nulls = arena.allocate(count);
    const fields = this.fields + field * this.capacity * FIELD_BYTES;
    const traits = arena.kernels.fieldsToViews(this.state, fields, selection?.rows ?? 0, count, isText, values, nulls);
    return {
      kind: Kind.Text,
      values,
      nulls: traits & FieldTrait.Null ? nulls : 0,
      hasStrings: (traits & FieldTrait.Quoted) !== 0,
    };
  }
}

export abstract class Tokenizer {
  protected readonly file: FileBytes;
  protected readonly allocator: Allocator;
  protected readonly heap: Heap;
  protected readonly state: Pointer;
  private readonly reader: ByteReader;
  private window: Pointer;
  private windowCapacity = WINDOW_BYTES;
  private windowBytes = 0;
  private windowOffset = 0;

  constructor(file: FileBytes, start: Place, allocator: Allocator) {
    this.file = file;
    this.allocator = allocator.child();
    this.heap = allocator.heap;
    this.state = this.allocator.zeroed(TEXT_STATE_BYTES);
    this.window = this.allocator.allocate(this.windowCapacity);
    this.reader = new ByteReader(file);
    this.seek(start);
  }

  get place(): Place {
    return { offset: this.windowOffset + this.position - this.window, lines: this.get(TEXT_LINES) };
  }

  /** Moves about one window towards the first record at or after `limit`, and says whether it has arrived. */
  skipTowards(limit: number): boolean {
    if (this.place.offset >= limit) return true;
    this.refill();
    this.skip(this.addressOf(limit));
    return this.place.offset >= limit;
  }

  /** The next records that start before `limit`, or undefined when there are none. */
  next(limit: number, mostRecords: number, arena: Arena): Records | undefined {
    while (this.place.offset < limit) {
      if (this.position === this.end) this.refill();
      const start = this.place;
      const records = this.tokenize(this.addressOf(limit), mostRecords, arena.reset());
      this.checkEncoding(start);
      if (records.count > 0) return records;
      this.recover();
    }
    return undefined;
  }

  close(): void {
    this.reader.close();
    this.allocator.freeAll();
  }

  protected abstract skip(limit: Pointer): void;
  protected abstract tokenize(limit: Pointer, mostRecords: number, arena: Arena): Records;
  /** Deals with what stopped the kernel before its first record, or throws. */
  protected abstract recover(): void;

  protected get(field: number): number {
    return this.heap.int32(this.state + field);
  }

  protected set(field: number, value: number): void {
    this.heap.setInt32(this.state + field, value);
  }

  protected get position(): Pointer {
    return this.get(TEXT_POSITION);
  }

  protected get end(): Pointer {
    return this.window + this.windowBytes;
  }

  protected get endsFile(): boolean {
    return this.windowOffset + this.windowBytes >= this.file.byteCount;
  }

  /** Restarts the window at the current record, and doubles it if that record already filled it. */
  protected refill(): void {
    const place = this.place;
    if (this.position === this.window && this.windowBytes === this.windowCapacity) {
      if (this.windowCapacity >= MAX_RECORD_BYTES) {
        const fault = `the record is longer than the limit of ${formatByteSize(MAX_RECORD_BYTES)}; is a quote left open?`;
        throw this.malformed(fault, place.lines, SqlState.programLimitExceeded);
      }
      this.allocator.free(this.window);
      this.windowCapacity *= 2;
      this.window = this.allocator.allocate(this.windowCapacity);
    }
    this.seek(place);
    this.windowBytes = Math.min(this.windowCapacity, this.file.byteCount - place.offset);
    this.reader.readInto(this.heap.slice(this.window, this.windowBytes), place.offset);
  }

  protected malformed(fault: string, lines = this.place.lines, code: string = SqlState.badCopyFileFormat): GammaError {
    return new GammaError(code, `'${this.file.name}', line ${lines + 1}: ${fault}`);
  }

  /** The start of the text from `start` to the end of its line, for a message. */
  protected excerpt(start: Pointer): string {
    return this.heap.bytes.toString('utf8', start, Math.min(this.end, start + 200)).split(/[\r\n]/)[0];
  }

  private seek({ offset, lines }: Place): void {
    this.windowOffset = offset;
    this.windowBytes = 0;
    this.set(TEXT_POSITION, this.window);
    this.set(TEXT_LINES, lines);
  }

  private addressOf(offset: number): Pointer {
    return this.window + Math.min(this.windowBytes, offset - this.windowOffset);
  }

  private checkEncoding(start: Place): void {
    const bytes = this.heap.bytes.subarray(this.addressOf(start.offset), this.position);
    if (isUtf8(bytes)) return;
    const lines = bytes.toString('latin1').split(/\r\n|\r|\n/);
    const line = lines.findIndex((text) => !isUtf8(Buffer.from(text, 'latin1')));
    const text = Buffer.from(lines[line], 'latin1').toString();
    const near = quoteText(text.slice(Math.max(0, text.indexOf('\ufffd') - 20)));
    const fault = `the text is not UTF-8, in ${near}; mend the line, or set the option encoding`;
    throw this.malformed(fault, start.lines + line, SqlState.characterNotInRepertoire);
  }
}
