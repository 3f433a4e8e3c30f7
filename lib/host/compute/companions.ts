/**
 * The threads that run users' modules. They are plain workers, because piscina can neither send a message to a running task
 * nor retire one thread. One that ends its job cleanly is kept for a while: a new one takes a fifth of a second to load apache-arrow.
 */
import { Worker } from 'node:worker_threads';
import { MAX_NODES } from '../../limits.js';
import { entryOf } from '../thread-entry.js';

const IDLE_MS = 10_000;
/** Each job leaves its module behind in the thread's cache. */
const MAX_JOBS = 200;
/** A thread that is blocked in a system call cannot be ended, and is not waited for. */
const SHUTDOWN_MS = 1000;

export class Companions {
  private lastJobId = 0;
  private readonly idle = new Map<Worker, NodeJS.Timeout>();
  private readonly jobCounts = new Map<Worker, number>();

  newJobId(): number {
    return ++this.lastJobId;
  }

  take(): Worker {
    const thread = [...this.idle.keys()].pop() ?? this.start();
    this.wake(thread);
    this.jobCounts.set(thread, (this.jobCounts.get(thread) ?? 0) + 1);
    return thread;
  }

  giveBack(thread: Worker, isClean: boolean): void {
    const jobCount = this.jobCounts.get(thread) ?? Infinity;
    thread.unref();
    if (!isClean || jobCount >= MAX_JOBS || this.idle.size >= MAX_NODES) void this.end(thread);
    else this.idle.set(thread, setTimeout(() => this.end(thread), IDLE_MS).unref());
  }

  async close(): Promise<void> {
    let timer: NodeJS.Timeout | undefined;
    const timeout = new Promise((resolve) => {
      timer = setTimeout(resolve, SHUTDOWN_MS);
    });
    await Promise.race([Promise.all([...this.jobCounts.keys()].map((thread) => this.end(thread))), timeout]);
    clearTimeout(timer);
  }

  private start(): Worker {
    // It keeps the caller's flags, such as a loader for TypeScript. Under --input-type a worker cannot start from a file.
    const thread = new Worker(`import(${JSON.stringify(entryOf('compute', 'companion', 'js'))})`, { eval: true });
    thread.on('error', () => {});
    thread.once('exit', () => {
      this.wake(thread);
      this.jobCounts.delete(thread);
    });
    // Something that an earlier module left behind has gone wrong.
    thread.on('message', () => this.idle.has(thread) && this.end(thread));
    return thread;
  }

  private wake(thread: Worker): void {
    clearTimeout(this.idle.get(thread));
    this.idle.delete(thread);
  }

  private end(thread: Worker): Promise<unknown> {
    this.wake(thread);
    return thread.terminate();
  }
}
