/** Reads the records of a CSV file through a window of fixed size, so a file of any length takes the same memory. */
import { isUtf8 } from 'node:buffer';
import { GammaError, SqlState } from '../../error.js';
import {
  CSV_FIELD_BYTES,
  CSV_FIELDS,
  CSV_LINES,
  CSV_POSITION,
  CSV_STATE_BYTES,
  CSV_STOP,
  CsvStop,
  Kind,
  VIEW_BYTES,
} from '../../kernels/abi.js';
import type { Pointer } from '../../kernels/pointer.js';
import { KIB, MAX_CSV_RECORD_BYTES } from '../../limits.js';
import type { Disk } from '../../storage/disk.js';
import type { Arena } from '../../vector/arena.js';
import { formatByteSize } from '../../vector/byte-size.js';
import type { Allocator, Heap } from '../../vector/heap.js';
import type { Selection, Vector } from '../../vector/vector.js';

const WINDOW_BYTES = 256 * KIB;

/** The start of a record: its byte in the file, and the lines before it. */
export interface CsvPlace {
  readonly offset: number;
  readonly lines: number;
}

export interface CsvShape {
  readonly name: string;
  readonly byteCount: number;
  readonly delimiter: number;
}

/** Tokenised records. Their texts lie in the tokeniser's window, and last until it is next used. */
export class CsvRecords {
  count = 0;
  readonly fields: Pointer;
  readonly lines: Pointer;
  private readonly capacity: number;
  private readonly heap: Heap;

  constructor(columnCount: number, capacity: number, arena: Arena) {
    this.capacity = capacity;
    this.heap = arena.heap;
    this.fields = arena.allocate(columnCount * capacity * CSV_FIELD_BYTES);
    this.lines = arena.allocate(capacity * 4);
  }

  lineOf(record: number): number {
    return this.heap.int32(this.lines + record * 4) + 1;
  }

  /** An empty field is NULL. With `keepsEmpty`, a quoted one is the empty text. */
  text(column: number, selection: Selection | undefined, keepsEmpty: boolean, arena: Arena): Vector {
    const count = selection?.count ?? this.count;
    const values = arena.allocate(count * VIEW_BYTES);
    const nulls = arena.allocate(count);
    const fields = this.fields + column * this.capacity * CSV_FIELD_BYTES;
    const anyNull = arena.kernels.csvFieldsToViews(fields, selection?.rows ?? 0, count, keepsEmpty, values, nulls);
    return { kind: Kind.Text, values, nulls: anyNull ? nulls : 0 };
  }
}

export class CsvTokenizer {
  private readonly disk: Disk;
  private readonly shape: CsvShape;
  private readonly allocator: Allocator;
  private readonly heap: Heap;
  private readonly state: Pointer;
  private window: Pointer;
  private windowCapacity = WINDOW_BYTES;
  private windowBytes = 0;
  private windowOffset = 0;

  constructor(disk: Disk, shape: CsvShape, start: CsvPlace, allocator: Allocator) {
    this.disk = disk;
    this.shape = shape;
    this.allocator = allocator;
    this.heap = allocator.heap;
    this.state = allocator.zeroed(CSV_STATE_BYTES);
    this.window = allocator.allocate(this.windowCapacity);
    this.seek(start);
  }

  get place(): CsvPlace {
    return { offset: this.windowOffset + this.position - this.window, lines: this.heap.int32(this.state + CSV_LINES) };
  }

  seek({ offset, lines }: CsvPlace): void {
    this.windowOffset = offset;
    this.windowBytes = 0;
    this.heap.setInt32(this.state + CSV_POSITION, this.window);
    this.heap.setInt32(this.state + CSV_LINES, lines);
  }

  /** Moves about one window towards the first record at or after `limit`, and says whether it has arrived. */
  skipTowards(limit: number): boolean {
    if (this.place.offset >= limit) return true;
    this.refill();
    this.heap.kernels.skipCsvRecords(this.state, this.addressOf(limit), this.end, this.endsFile, this.shape.delimiter);
    return this.place.offset >= limit;
  }

  /** The next records that start before `limit`, or undefined when there are none. */
  next(limit: number, columnCount: number, capacity: number, arena: Arena): CsvRecords | undefined {
    const records = new CsvRecords(columnCount, capacity, arena);
    while (this.place.offset < limit) {
      const start = this.place;
      const stop = this.tokenize(limit, columnCount, capacity, records);
      this.checkEncoding(start);
      if (records.count > 0) return records;
      if (stop === CsvStop.FieldCount) {
        throw this.malformed(`expected ${columnCount} fields but found ${this.heap.int32(this.state + CSV_FIELDS)}`);
      }
      this.recoverFrom(stop);
    }
    return undefined;
  }

  /** How many fields the next record has, without moving past it. 0 at the end of the file. */
  countFields(arena: Arena): number {
    const records = new CsvRecords(0, 1, arena);
    while (this.place.offset < this.shape.byteCount) {
      const stop = this.tokenize(this.shape.byteCount, 0, 1, records);
      if (stop === CsvStop.FieldCount) return this.heap.int32(this.state + CSV_FIELDS);
      this.recoverFrom(stop);
    }
    return 0;
  }

  private get position(): Pointer {
    return this.heap.int32(this.state + CSV_POSITION);
  }

  private get end(): Pointer {
    return this.window + this.windowBytes;
  }

  private get endsFile(): boolean {
    return this.windowOffset + this.windowBytes >= this.shape.byteCount;
  }

  private addressOf(offset: number): Pointer {
    return this.window + Math.min(this.windowBytes, offset - this.windowOffset);
  }

  private tokenize(limit: number, columnCount: number, capacity: number, records: CsvRecords): CsvStop {
    if (this.position === this.end) this.refill();
    records.count = this.heap.kernels.tokenizeCsv(
      this.state,
      this.addressOf(limit),
      this.end,
      this.endsFile,
      this.shape.delimiter,
      columnCount,
      capacity,
      records.fields,
      records.lines,
    );
    return this.heap.int32(this.state + CSV_STOP);
  }

  private recoverFrom(stop: CsvStop): void {
    if (stop === CsvStop.OpenQuote) throw this.malformed('a quoted field is never closed');
    if (stop === CsvStop.AfterQuote) throw this.malformed('text follows the closing quote of a field');
    if (stop === CsvStop.NeedsBytes) this.refill();
  }

  /** Restarts the window at the current record, and doubles it if that record already filled it. */
  private refill(): void {
    const place = this.place;
    if (this.position === this.window && this.windowBytes === this.windowCapacity) {
      if (this.windowCapacity >= MAX_CSV_RECORD_BYTES) {
        throw this.malformed(
          `the record is longer than ${formatByteSize(MAX_CSV_RECORD_BYTES)}; is a quote left open?`,
        );
      }
      this.allocator.free(this.window);
      this.windowCapacity *= 2;
      this.window = this.allocator.allocate(this.windowCapacity);
    }
    this.seek(place);
    const wanted = Math.min(this.windowCapacity, this.shape.byteCount - place.offset);
    this.windowBytes = this.disk.read(this.heap.slice(this.window, wanted), place.offset);
    if (this.windowBytes < wanted)
      throw new GammaError(SqlState.ioError, `'${this.shape.name}' shrank while it was being read`);
  }

  private checkEncoding(start: CsvPlace): void {
    const bytes = this.heap.bytes.subarray(this.addressOf(start.offset), this.position);
    if (isUtf8(bytes)) return;
    const lines = bytes.toString('latin1').split(/\r\n|\r|\n/);
    const line = start.lines + 1 + lines.findIndex((text) => !isUtf8(Buffer.from(text, 'latin1')));
    throw new GammaError(
      SqlState.characterNotInRepertoire,
      `'${this.shape.name}', line ${line}: the text is not UTF-8`,
    );
  }

  private malformed(fault: string): GammaError {
    return new GammaError(SqlState.badCopyFileFormat, `'${this.shape.name}', line ${this.place.lines + 1}: ${fault}`);
  }
}
