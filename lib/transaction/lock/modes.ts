/** The modes of a lock, and which of them go together. */

/** Sets of four rights: read a part, write a part, read the whole, write the whole. Two modes combine by OR. */
export enum LockMode {
  None = 0b0000,
  IS = 0b0001,
  IX = 0b0011,
  S = 0b0101,
  SIX = 0b0111,
  X = 0b1111,
}

const WRITES_PART = 0b0010;
const READS_WHOLE = 0b0100;
const WRITES_WHOLE = 0b1000;

function excludes(first: LockMode, second: LockMode): boolean {
  return Boolean(first & WRITES_WHOLE || (first & READS_WHOLE && second & WRITES_PART));
}

export function conflicts(left: LockMode, right: LockMode): boolean {
  return excludes(left, right) || excludes(right, left);
}

/** How many holders have each right, so that a request need not look at them one by one. */
export class RightCounts {
  private holders = 0;
  private partWriters = 0;
  private wholeReaders = 0;
  private wholeWriters = 0;

  add(mode: LockMode, count: 1 | -1): void {
    if (mode !== LockMode.None) this.holders += count;
    if (mode & WRITES_PART) this.partWriters += count;
    if (mode & READS_WHOLE) this.wholeReaders += count;
    if (mode & WRITES_WHOLE) this.wholeWriters += count;
  }

  /** Whether `mode` goes with all that is held, but for one holder's `own`. */
  allow(mode: LockMode, own: LockMode): boolean {
    if (this.holders === (own === LockMode.None ? 0 : 1)) return true;
    const ofOthers = (right: number, count: number): number => (count > (own & right ? 1 : 0) ? right : 0);
    const held =
      ofOthers(WRITES_PART, this.partWriters) |
      ofOthers(READS_WHOLE, this.wholeReaders) |
      ofOthers(WRITES_WHOLE, this.wholeWriters);
    return !conflicts(held, mode);
  }
}
