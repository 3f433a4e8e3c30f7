/**
 * The lock of gammadb 0.1.0: an empty file `lock-<pid>-<start time>`. We respect it, and write one to keep that version out.
 * Ours has a zero before the id, which 0.1.0 reads past. We never trust one of those, since its socket tells better.
 */
import { readFileSync } from 'node:fs';

export const PID_LOCK_NAME = /^lock-(\d+)-(\d*)$/;

/** The state and start time of a process, where the system tells them. The time keeps a reused id from passing for the old one. */
function processStatus(pid: number): { state?: string; startedAt: string } {
  try {
    const fields = readFileSync(`/proc/${pid}/stat`, 'latin1')
      .replace(/^.*\) /s, '')
      .split(' ');
    return { state: fields[0], startedAt: fields[19] };
  } catch {
    return { startedAt: '' };
  }
}

export function ownPidLockName(): string {
  return `lock-0${process.pid}-${processStatus(process.pid).startedAt}`;
}

/** Whether the file is the lock of a running gammadb 0.1.0. */
export function isLivePidLock(name: string): boolean {
  const [, pid, startedAt] = PID_LOCK_NAME.exec(name) ?? [];
  if (pid === undefined || pid.startsWith('0')) return false;
  try {
    process.kill(Number(pid), 0);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'EPERM') return false;
  }
  const now = processStatus(Number(pid));
  return now.state !== 'Z' && (now.startedAt === '' || now.startedAt === startedAt);
}
