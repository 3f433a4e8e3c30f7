import type { GammaError } from '../error.js';
import type { OnCancel } from './cancellation.js';

/** Lets so many callers in at a time, in the order in which they came. With a limit of 1 it is a lock. */
export class Semaphore {
  private readonly limit: number;
  private readonly waiting = new Set<{ admit(): void; refuse(error: GammaError): void }>();
  private admitted = 0;

  constructor(limit: number) {
    this.limit = limit;
  }

  get hasQueue(): boolean {
    return this.waiting.size > 0;
  }

  /** Resolves to the function that releases the place. */
  async acquire(onCancel: OnCancel): Promise<() => void> {
    if (this.admitted < this.limit) this.admitted++;
    else {
      await new Promise<void>((admit, refuse) => {
        const waiter = { admit, refuse };
        this.waiting.add(waiter);
        onCancel((error) => this.waiting.delete(waiter) && refuse(error));
      });
    }
    let inside = true;
    return () => {
      if (inside) this.release();
      inside = false;
    };
  }

  private release(): void {
    const [next] = this.waiting;
    if (!next) this.admitted--;
    this.waiting.delete(next);
    next?.admit();
  }
}
