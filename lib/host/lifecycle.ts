/** Whether a database still takes work. It stops when it is closed, or halts when the outcome of a commit is not known. */
import { GammaError, SqlState } from '../error.js';

export class Lifecycle {
  private readonly stopWork: (error: GammaError) => void;
  private isClosed = false;
  private failure: GammaError | undefined;

  /** `stopWork` must fail every running statement and roll back every transaction. */
  constructor(stopWork: (error: GammaError) => void) {
    this.stopWork = stopWork;
  }

  get isOpen(): boolean {
    return !this.isClosed && !this.failure;
  }

  get isHalted(): boolean {
    return this.failure !== undefined;
  }

  checkOpen(): void {
    if (this.isClosed) throw new GammaError(SqlState.connectionDoesNotExist, 'the database is closed');
    if (this.failure) throw this.failure;
  }

  /** Returns the error for the commit whose outcome is not known. */
  halt({ code, message }: GammaError): GammaError {
    this.failure ??= new GammaError(SqlState.ioError, `the database has stopped: ${message}; reopen it to recover`);
    this.stopWork(this.failure);
    return new GammaError(
      code,
      `the transaction may or may not be committed: ${message}; reopen the database to find out`,
    );
  }

  close(error: GammaError): void {
    this.isClosed = true;
    this.stopWork(error);
  }
}
