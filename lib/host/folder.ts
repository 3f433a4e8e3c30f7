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
import { CATALOG_DRAFT, CATALOG_FILE } from '../catalog/catalog-file.js';
import type { Volume } from '../disk.js';
import { GammaError, SqlState, withFileErrors } from '../error.js';
import { PAGE_BYTES } from '../kernels/abi.js';
import { SEGMENT_NAME } from '../transaction/log-files.js';
import { HEAT_DRAFT, HEAT_FILE } from './heat-file.js';

const LOCK_NAME = /^lock-(\d+)-(\d*)$/;

const DATA_NAME = /^node-\d+\.disk$/;
/** What systems and tools leave in a folder that its owner thinks of as empty. */
const LITTER = ['.DS_Store', 'Thumbs.db', 'lost+found', '.gitkeep', '.gitignore'];
/** A node's file with no table has a header and a table of contents. */
const EMPTY_DATA_BYTES = 2 * PAGE_BYTES;

export function isFolder(path: string): boolean {
  return existsSync(path) && statSync(path).isDirectory();
}

export function isDatabaseFile(name: string): boolean {
  return name === CATALOG_FILE || name === HEAT_FILE || DATA_NAME.test(name) || SEGMENT_NAME.test(name);
}

/** A folder without a catalog becomes a database only if it is empty, but for what an attempt to create one has left. */
export function checkHoldsNothing(path: string, volume: Volume): void {
  const isEmptyData = (name: string): boolean => {
    const disk = volume.open(name, false);
    try {
      return disk.size() <= EMPTY_DATA_BYTES;
    } finally {
      disk.close();
    }
  };
  const found = volume
    .list()
    .filter(
      (name) =>
        !(
          LOCK_NAME.test(name) ||
          [CATALOG_DRAFT, HEAT_FILE, HEAT_DRAFT, ...LITTER].includes(name) ||
          (DATA_NAME.test(name) && isEmptyData(name))
        ),
    );
  const data = found.find(isDatabaseFile);
  if (data)
    throw new GammaError(SqlState.dataCorrupted, `'${path}' has data in ${data}, but its ${CATALOG_FILE} is missing`);
  if (found.length > 0)
    throw new GammaError(
      SqlState.wrongObjectType,
      `'${path}' is not a gammadb database, and is not empty (it has '${found[0]}'); name a new or an empty folder`,
    );
}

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

  release(): void {
    if (!held.delete(this)) return;
    if (held.size === 0) process.off('exit', releaseAll);
    rmSync(this.isTemporary ? this.path : this.lock, { recursive: true, force: true });
  }
}
