import {
  Habit,
  Stop,
  TEXT_DELIMITER,
  TEXT_ESCAPE,
  TEXT_HABITS,
  TEXT_LINES,
  TEXT_NULL_ADDRESS,
  TEXT_NULL_LENGTH,
  TEXT_POSITION,
  TEXT_QUOTE,
  TEXT_STOP,
  TEXT_STOP_ADDRESS,
  TEXT_STOP_COUNT,
  TEXT_STOP_LINES,
} from '../../kernels/file-abi.js';
import type { Pointer } from '../../kernels/pointer.js';
import type { CsvDialect, FileBytes, Place } from '../../plan/files.js';
import type { Arena } from '../../vector/arena.js';
import { quoteText } from '../../vector/cast.js';
import type { Allocator } from '../../vector/heap.js';
import { Records, Tokenizer } from '../text/tokenizer.js';

export class CsvTokenizer extends Tokenizer {
  /** What each record must have. */
  fieldCount: number;
  private readonly dialect: CsvDialect;

  constructor(file: FileBytes, start: Place, dialect: CsvDialect, fieldCount: number, allocator: Allocator) {
    super(file, start, allocator);
    const { trims, skipsEmptyRows, hasMarkers, keepsEmpty, nullText } = dialect;
    this.dialect = dialect;
    this.fieldCount = fieldCount;
    this.set(TEXT_DELIMITER, dialect.delimiter);
    this.set(TEXT_QUOTE, dialect.quote);
    this.set(TEXT_ESCAPE, dialect.escape);
    this.set(
      TEXT_HABITS,
      (trims ? Habit.Trims : 0) |
        (skipsEmptyRows ? Habit.SkipsEmptyRows : 0) |
        (hasMarkers ? Habit.HasMarkers : 0) |
        (keepsEmpty ? Habit.KeepsEmpty : 0),
    );
    this.set(TEXT_NULL_ADDRESS, this.allocator.allocate(Buffer.byteLength(nullText)));
    this.set(TEXT_NULL_LENGTH, this.heap.bytes.write(nullText, this.get(TEXT_NULL_ADDRESS)));
  }

  /** How many fields the next record has, without moving past it. 0 at the end of the file. */
  peek(): number {
    while (this.place.offset < this.file.byteCount) {
      if (this.position === this.end) this.refill();
      this.heap.kernels.tokenizeCsv(
        this.state,
        this.end,
        this.end,
        this.endsFile,
        0,
        1,
        0,
        this.state + TEXT_STOP_COUNT,
      );
      if (this.get(TEXT_STOP) === Stop.FieldCount) return this.get(TEXT_STOP_COUNT);
      this.recover();
    }
    return 0;
  }

  /** Moves past the record that `peek` has just counted. */
  pass(): void {
    this.set(TEXT_POSITION, this.get(TEXT_STOP_ADDRESS));
    this.set(TEXT_LINES, this.get(TEXT_LINES) + this.get(TEXT_STOP_LINES));
  }

  protected skip(limit: Pointer): void {
    this.heap.kernels.skipCsvRecords(this.state, limit, this.end, this.endsFile);
  }

  protected tokenize(limit: Pointer, mostRecords: number, arena: Arena): Records {
    const { state, fieldCount } = this;
    const records = new Records(state, fieldCount, mostRecords, arena);
    const { capacity, fields, lines } = records;
    const linesBefore = this.get(TEXT_LINES);
    records.count = arena.kernels.tokenizeCsv(
      state,
      limit,
      this.end,
      this.endsFile,
      fieldCount,
      capacity,
      fields,
      lines,
    );
    if (this.dialect.doubtsQuotes && this.get(TEXT_LINES) - linesBefore > records.count)
      throw this.malformed('a record spans lines');
    return records;
  }

  protected recover(): void {
    const stop: Stop = this.get(TEXT_STOP);
    const faults: { [Each in Stop]?: string } = {
      [Stop.FieldCount]: `expected ${this.fieldCount} fields but found ${this.get(TEXT_STOP_COUNT)}`,
      [Stop.OpenQuote]: 'a quoted field is never closed',
      [Stop.AfterQuote]: 'text follows the closing quote of a field',
    };
    if (faults[stop]) throw this.malformed(`${faults[stop]}, in ${quoteText(this.excerpt(this.position))}`);
    if (stop === Stop.NeedsBytes) this.refill();
  }
}
