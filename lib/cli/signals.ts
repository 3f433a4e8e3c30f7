import { constants } from 'node:os';

/** The signals that ask a command to end: Ctrl-C, `kill`, a terminal that closes, and Ctrl-\ or Ctrl-Break. */
export const ENDING_SIGNALS: readonly NodeJS.Signals[] = [
  'SIGINT',
  'SIGTERM',
  'SIGHUP',
  process.platform === 'win32' ? 'SIGBREAK' : 'SIGQUIT',
];

/** Exiting, unlike dying of the signal, releases the lock and removes a temporary database and half-written files. */
export function exitOnSignals(): void {
  for (const signal of ENDING_SIGNALS) process.on(signal, () => process.exit(128 + constants.signals[signal]));
}
