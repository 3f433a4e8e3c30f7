import { constants } from 'node:os';
import type { ShowProgress } from './print.js';

/** The signals that ask a command to end: Ctrl-C, `kill`, a terminal that closes, and Ctrl-\ or Ctrl-Break. */
const ENDING_SIGNALS: readonly NodeJS.Signals[] = [
  'SIGINT',
  'SIGTERM',
  'SIGHUP',
  process.platform === 'win32' ? 'SIGBREAK' : 'SIGQUIT',
];

/** Exiting, unlike dying of the signal, releases the lock and removes a temporary database and half-written files. */
export function exitOnSignals(): void {
  for (const signal of ENDING_SIGNALS) process.on(signal, () => process.exit(128 + constants.signals[signal]));
}

/**
 * Exiting on a signal would leave an experiment's tables in the user's database. So the first signal makes the work
 * throw when it next reports progress, and takes effect once that has cleaned up. A second takes effect at once.
 */
export async function withSignalsDeferred<T>(
  progress: ShowProgress,
  work: (progress: ShowProgress) => Promise<T>,
): Promise<T> {
  const usual = ENDING_SIGNALS.map((signal) => ({ signal, listeners: process.listeners(signal) }));
  let received: NodeJS.Signals | undefined;
  const restore = (): void => {
    for (const { signal, listeners } of usual) {
      process.removeAllListeners(signal);
      for (const listener of listeners) process.on(signal, listener);
    }
  };
  for (const signal of ENDING_SIGNALS)
    process.removeAllListeners(signal).on(signal, () => {
      received = signal;
      restore();
    });
  try {
    return await work((activity) => {
      if (received) throw new Error('interrupted');
      progress(activity);
    });
  } finally {
    restore();
    if (received) process.emit(received, received);
  }
}
