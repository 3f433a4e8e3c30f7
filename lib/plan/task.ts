/** A task is a generator that is never pre-empted. It pauses by yielding to its node's loop. */
export enum Pause {
  /** The task has used its time slice. */
  Busy,
  /** The task can do nothing until a message arrives or a lock is granted. */
  Blocked,
}

/** Work that may pause, and then has a result. */
export type Task<Result = void> = Generator<Pause, Result, void>;
