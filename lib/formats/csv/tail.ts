/** What the last lines of a CSV file tell. */
import type { FileBytes } from '../../plan/files.js';
import { readBytes } from '../source/bytes.js';

const TAIL_BYTES = 8192;

export class Tail {
  /** Where the file would end without the blank lines at its end. */
  readonly filledBytes: number;
  private readonly lines: string[];

  constructor(file: FileBytes, dataStart: number) {
    const start = Math.max(dataStart, file.byteCount - TAIL_BYTES);
    const text = readBytes(file, start, TAIL_BYTES).toString('latin1');
    this.lines = text.split(/[\r\n]+/).filter(Boolean);
    this.filledBytes = start + [...text].findLastIndex((character) => character !== '\r' && character !== '\n') + 1;
  }

  get endsInTotal(): boolean {
    const [before = 'total,', last = ''] = this.lines.slice(-2);
    return [before, last].every((line, isLast) => /^"?(grand )?totals?\W/i.test(line) === Boolean(isLast));
  }

  /** Whether several rows of bare delimiters follow the data. */
  endsInEmptyRows(delimiter: string): boolean {
    const isBare = (line: string): boolean => line.replaceAll(delimiter, '') === '';
    return this.lines.length > 2 && this.lines.slice(-2).every(isBare) && !this.lines.every(isBare);
  }
}
