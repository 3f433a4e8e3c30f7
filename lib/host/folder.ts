/**
 * A database's folder, held by one process at a time.
 *
 * Each process that wants it writes a lock file named after itself, and then looks for the others'. Of two that try at
 * once, at least one sees the other, so both never get in. A dead process's file is removed, and needs no timeout.
 */
import {
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { CATALOG_FILE } from '../catalog/catalog-file.js';
import { GammaError, SqlState, withFileErrors } from '../error.js';

const LOCK_NAME = /^lock-(\d+)-(\d*)$/;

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

function isAlive(pid: number, startedAt: string): boolean {
  try {
    process.kill(pid, 0);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'EPERM') return false;
  }
  const now = processStatus(pid);
  return now.state !== 'Z' && (now.startedAt === '' || now.startedAt === startedAt);
}

const held = new Set<Folder>();

function releaseAll(): void {
  for (const folder of held) folder.release();
}

export class Folder {
  readonly path: string;
  readonly isTemporary: boolean;
  private readonly lock: string;

  constructor(name: string | undefined) {
    this.isTemporary = name === undefined;
    this.path = withFileErrors(`create the database folder '${name ?? tmpdir()}'`, () => {
      if (name === undefined) return mkdtempSync(join(tmpdir(), 'gammadb-'));
      mkdirSync(name, { recursive: true });
      return resolve(name);
    });
    const ownName = `lock-${process.pid}-${processStatus(process.pid).startedAt}`;
    const inUse = (by: string): GammaError =>
      new GammaError(SqlState.objectInUse, `the database '${name}' is already open in ${by}`);
    this.lock = join(this.path, ownName);
    if (existsSync(this.lock)) throw inUse('this process');
    withFileErrors(`lock '${name}'`, () => writeFileSync(this.lock, '', { flag: 'wx' }));
    for (const file of readdirSync(this.path)) {
      const [, pid, startedAt] = LOCK_NAME.exec(file) ?? [];
      if (pid === undefined || file === ownName) continue;
      const alive = isAlive(Number(pid), startedAt);
      rmSync(alive ? this.lock : join(this.path, file), { force: true });
      if (alive) throw inUse(`another process (${pid})`);
    }
    if (held.add(this).size === 1) process.on('exit', releaseAll);
  }

  /** A folder with data but no catalog is damaged, and must not be taken for a new database and overwritten. */
  checkHoldsNoData(headerBytes: number): void {
    const data = readdirSync(this.path).find(
      (file) => /^node-\d+\.disk$/.test(file) && statSync(join(this.path, file)).size > headerBytes,
    );
    if (data)
      throw new GammaError(
        SqlState.dataCorrupted,
        `'${this.path}' has data in ${data}, but its ${CATALOG_FILE} is missing`,
      );
  }

  release(): void {
    if (!held.delete(this)) return;
    if (held.size === 0) process.off('exit', releaseAll);
    rmSync(this.isTemporary ? this.path : this.lock, { recursive: true, force: true });
  }
}
