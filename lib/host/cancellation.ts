/** Ending a wait from outside. */
import { GammaError, SqlState } from '../error.js';

/** Is handed the way to stop a wait. */
export type OnCancel = (cancel: (error: GammaError) => void) => void;

export function cancellation(signal: AbortSignal | undefined): GammaError {
  return new GammaError(SqlState.queryCanceled, 'the statement was cancelled', { cause: signal?.reason });
}

export function untilAborted<T>(work: Promise<T>, signal: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal.reason);
    if (signal.aborted) abort();
    signal.addEventListener('abort', abort);
    work.then(resolve, reject).finally(() => signal.removeEventListener('abort', abort));
  });
}
