/** A database's folder: making it, holding it, and telling its files from others. */
import {
  existsSync,
  lstatSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  realpathSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { readdir, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { CATALOG_DRAFT, CATALOG_FILE } from '../../catalog/catalog-file.js';
import { syncFolder, type Volume } from '../../disk.js';
import { GammaError, SqlState, withFileErrors } from '../../error.js';
import { PAGE_BYTES } from '../../kernels/abi.js';
import { SEGMENT_NAME } from '../../transaction/log/log-files.js';
import { HEAT_DRAFT, HEAT_FILE } from '../heat/heat-file.js';
import { FolderLock, isLiveLock, isLockFile } from './folder-lock.js';
import { RESERVE_FILE } from './reserve.js';

const TEMPORARY_PREFIX = 'gammadb-';
/** Only a folder with this file is ever taken for an orphan. */
const TEMPORARY_MARK = 'gamma.temporary';
/** A temporary folder that has changed more recently may still be getting its lock. */
const ORPHAN_FROM_MS = 2000;

const DATA_NAME = /^node-\d+\.disk$/;
/** What systems and tools leave in a folder that its owner thinks of as empty. */
const LITTER = ['.DS_Store', 'Thumbs.db', 'lost+found', '.gitkeep', '.gitignore'];
/** A node's file with no table has a header and a table of contents. */
const EMPTY_DATA_BYTES = 2 * PAGE_BYTES;

export function isFolder(path: string): boolean {
  return existsSync(path) && statSync(path).isDirectory();
}

export function isDatabaseFile(name: string): boolean {
  return [CATALOG_FILE, HEAT_FILE, RESERVE_FILE].includes(name) || DATA_NAME.test(name) || SEGMENT_NAME.test(name);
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
          isLockFile(name) ||
          [TEMPORARY_MARK, CATALOG_DRAFT, HEAT_FILE, HEAT_DRAFT, ...LITTER].includes(name) ||
          (DATA_NAME.test(name) && isEmptyData(name))
        ),
    );
  // The reserve is made after the first catalog, so it gives away even a database of views and empty tables.
  const data = found.findLast(isDatabaseFile);
  if (data) throw new GammaError(SqlState.dataCorrupted, `'${path}' has ${data}, but its ${CATALOG_FILE} is missing`);
  if (found.length > 0)
    throw new GammaError(
      SqlState.wrongObjectType,
      `'${path}' is not a gammadb database, and is not empty (it has '${found[0]}'); name a new or an empty folder`,
    );
}

/** A new folder outlasts a power cut only once the folder that lists it has been synced. */
function makeFolder(path: string): void {
  const outermost = mkdirSync(path, { recursive: true });
  // An empty folder may have been made a moment ago, by the user or by an attempt that failed.
  if (!existsSync(join(path, CATALOG_FILE))) syncFolder(dirname(realpathSync(path)));
  if (outermost === undefined) return;
  for (let made = dirname(path); made.length >= outermost.length; made = dirname(made)) syncFolder(dirname(made));
}

function makeTemporaryFolder(): string {
  const path = mkdtempSync(join(tmpdir(), TEMPORARY_PREFIX));
  writeFileSync(join(path, TEMPORARY_MARK), '');
  return path;
}

/** Removes the temporary databases of this user's processes that died without exiting, as of a signal. */
async function removeOrphans(): Promise<void> {
  const isOrphan = async (path: string): Promise<boolean> => {
    const status = lstatSync(path);
    if (!status.isDirectory() || status.uid !== (process.getuid?.() ?? 0)) return false;
    if (Date.now() - status.mtimeMs < ORPHAN_FROM_MS || !existsSync(join(path, TEMPORARY_MARK))) return false;
    const locks = readdirSync(path).filter(isLockFile);
    // Only a socket proves that its owner has gone.
    if (!locks.some((name) => name.endsWith('.sock'))) return false;
    for (const name of locks) if (await isLiveLock(path, name)) return false;
    return true;
  };
  for (const name of await readdir(tmpdir())) {
    const path = join(tmpdir(), name);
    if (name.startsWith(TEMPORARY_PREFIX) && (await isOrphan(path).catch(() => false)))
      await rm(path, { recursive: true, force: true });
  }
}

let hasSoughtOrphans = false;

const held = new Set<Folder>();

function releaseAll(): void {
  for (const folder of held) folder.release();
}

export class Folder {
  readonly path: string;
  readonly isTemporary: boolean;
  readonly lock: FolderLock;
  private readonly realPath: string;

  private constructor(name: string | undefined) {
    this.isTemporary = name === undefined;
    this.path = withFileErrors(`create the database folder '${name ?? tmpdir()}'`, () => {
      if (name === undefined) return makeTemporaryFolder();
      makeFolder(resolve(name));
      return resolve(name);
    });
    this.realPath = realpathSync(this.path);
    this.lock = new FolderLock(this.path);
  }

  /** Without a name, the folder is a temporary one. */
  static async hold(name: string | undefined): Promise<Folder> {
    const folder = new Folder(name);
    if ([...held].some(({ realPath, lock }) => realPath === folder.realPath && !lock.isDeleted))
      throw new GammaError(SqlState.objectInUse, `the database '${name}' is already open in this process`);
    if (held.add(folder).size === 1) process.on('exit', releaseAll);
    if (folder.isTemporary && !hasSoughtOrphans) {
      hasSoughtOrphans = true;
      removeOrphans().catch(() => {});
    }
    try {
      await folder.lock.acquire(name ?? folder.path);
    } catch (error) {
      folder.release();
      throw error;
    }
    return folder;
  }

  release(): void {
    if (!held.delete(this)) return;
    if (held.size === 0) process.off('exit', releaseAll);
    if (this.isTemporary) rmSync(this.path, { recursive: true, force: true });
    this.lock.release();
  }
}
