/** Random numbers that are the same in every run, so that the same rows always get the same directory. */
export class Dice {
  private state = 0x2545f491;

  /** At least 0 and less than 1. */
  fraction(): number {
    this.state = (Math.imul(this.state, 1664525) + 1013904223) | 0;
    return (this.state >>> 8) / 0x1000000;
  }

  below(limit: number): number {
    return (this.fraction() * limit) | 0;
  }
}
