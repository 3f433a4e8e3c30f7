/** The lines typed in earlier shells. History is a convenience, so a file that cannot be used is no error. */
import { appendFileSync, readFileSync, writeFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';

export const HISTORY_LINES = 1000;
/** Only the owner may read the file, since statements can hold secrets. */
const PRIVATE = { mode: 0o600 };

const historyFile = (): string => process.env.GAMMA_HISTORY ?? join(homedir(), '.gamma_history');

/** Newest first, as readline keeps it. */
export function readHistory(): string[] {
  try {
    const lines = readFileSync(historyFile(), 'utf8').split('\n').filter(Boolean);
    const kept = lines.slice(-HISTORY_LINES);
    if (lines.length > 2 * HISTORY_LINES) writeFileSync(historyFile(), `${kept.join('\n')}\n`, PRIVATE);
    return kept.reverse();
  } catch {
    return [];
  }
}

/** Returns whether it succeeded. */
export function addToHistory(line: string): boolean {
  try {
    appendFileSync(historyFile(), `${line}\n`, PRIVATE);
    return true;
  } catch {
    return false;
  }
}
