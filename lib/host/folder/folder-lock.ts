/**
 * Lets one opener at a time have a database's folder.
 *
 * Each opener listens on a socket of its own in the folder, and then tries the others'. Of two that do so at once, at least
 * one gets an answer, so both never get in. A socket that does not answer has no owner: that has died, or this is a copy.
 *
 * Where the folder cannot hold a socket, an empty file stands for one outside it. Another network namespace cannot reach
 * that socket, so the owner also touches the file every second, and an opener from there watches the file instead.
 */
import { randomBytes } from 'node:crypto';
import { existsSync, readdirSync, rmSync, statSync, utimesSync, writeFileSync } from 'node:fs';
import type { Server } from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileError, GammaError, SqlState } from '../../error.js';
import { addressOutside, answersAt, listenAt, withAddressIn } from './lock-socket.js';
import { isLivePidLock, ownPidLockName, PID_LOCK_NAME } from './pid-lock.js';

/** The process id is only for messages. A file that stands for a socket also names its network namespace. */
const SOCKET_LOCK_NAME = /^lock-\d+-[0-9a-f]+\.(?:sock|net(\d+))$/;
/** Openers that meet all step back, and try again after a random time. */
const ATTEMPTS = 6;
const MAX_BACKOFF_MS = 40;
const HEARTBEAT_MS = 1000;
const MISSED_HEARTBEATS = 10;

export function isLockFile(name: string): boolean {
  return SOCKET_LOCK_NAME.test(name) || PID_LOCK_NAME.test(name);
}

function networkNamespace(): string {
  return String(statSync('/proc/self/ns/net', { throwIfNoEntry: false })?.ino ?? 0);
}

/** Watches until the file is touched, or has not been for too long. */
async function hasHeartbeat(path: string): Promise<boolean> {
  const touchedAt = (): number | undefined => statSync(path, { throwIfNoEntry: false })?.mtimeMs;
  const first = touchedAt();
  if (first === undefined || Date.now() - first > MISSED_HEARTBEATS * HEARTBEAT_MS) return false;
  for (let missed = 0; missed < MISSED_HEARTBEATS && touchedAt() === first; missed++) await sleep(HEARTBEAT_MS);
  return (touchedAt() ?? first) !== first;
}

export async function isLiveLock(folder: string, name: string): Promise<boolean> {
  if (!SOCKET_LOCK_NAME.test(name)) return isLivePidLock(name);
  const [, namespace] = SOCKET_LOCK_NAME.exec(name) ?? [];
  if (namespace === undefined) return withAddressIn(folder, name, answersAt);
  return namespace === networkNamespace() ? answersAt(addressOutside(folder, name)) : hasHeartbeat(join(folder, name));
}

export class FolderLock {
  private readonly folder: string;
  private own: string[] = [];
  private stale: string[] = [];
  private server: Server | undefined;
  private heartbeat: NodeJS.Timeout | undefined;

  constructor(folder: string) {
    this.folder = folder;
  }

  /** Whether somebody has deleted the socket's file, or the whole folder. */
  get isDeleted(): boolean {
    return this.own.length > 0 && !existsSync(join(this.folder, this.own[0]));
  }

  /** `shownName` is the folder as the user gave it. */
  async acquire(shownName: string): Promise<void> {
    for (let attempt = 1; ; attempt++) {
      const rival = await this.contend().catch((error) => {
        this.release();
        throw fileError(`lock '${shownName}'`, error);
      });
      if (rival === undefined) return;
      this.release();
      if (attempt === ATTEMPTS) {
        const pid = Number(rival.split('-')[1]);
        // Two containers may well give their processes the same id.
        const owner = pid === process.pid ? 'this process, or in another container' : `another process (${pid})`;
        throw new GammaError(SqlState.objectInUse, `the database '${shownName}' is already open in ${owner}`);
      }
      await sleep(Math.random() * MAX_BACKOFF_MS);
    }
  }

  /** Removes what dead owners have left. It is a step of its own, so that an open that is refused changes nothing. */
  removeStale(): void {
    this.remove(this.stale.splice(0).filter((name) => !this.own.includes(name)));
  }

  release(): void {
    clearInterval(this.heartbeat);
    // The socket goes last, or the next owner could be writing a file with the name of one of ours.
    this.remove(this.own.splice(0).reverse());
    this.server?.close();
    this.server = undefined;
  }

  /** Returns the lock file of somebody else who has the folder or wants it. */
  private async contend(): Promise<string | undefined> {
    const { folder } = this;
    const socket = await this.listen();
    const others = readdirSync(folder).filter((name) => isLockFile(name) && name !== socket);
    for (const name of others) if (await isLiveLock(folder, name)) return name;
    // An owner that has come and gone may have taken our socket for a dead one, in the instant before it listened.
    if (this.isDeleted) return socket;
    const pidLock = ownPidLockName();
    if (!others.includes(pidLock)) writeFileSync(join(folder, pidLock), '');
    this.own.push(pidLock);
    this.stale = others;
    return readdirSync(folder).find(isLivePidLock);
  }

  /** Returns the name that stands for the socket in the folder. */
  private async listen(): Promise<string> {
    const { folder } = this;
    const stem = `lock-${process.pid}-${randomBytes(6).toString('hex')}`;
    if (process.platform !== 'win32')
      this.server = await withAddressIn(folder, `${stem}.sock`, listenAt).catch(() => undefined);
    const name = this.server ? `${stem}.sock` : `${stem}.net${networkNamespace()}`;
    this.own.push(name);
    if (this.server) return name;
    // Some file systems leave a plain file when they refuse a socket.
    this.remove([`${stem}.sock`]);
    this.server = await listenAt(addressOutside(folder, name));
    writeFileSync(join(folder, name), '', { flag: 'wx' });
    this.heartbeat = setInterval(() => this.touch(name), HEARTBEAT_MS).unref();
    return name;
  }

  private touch(name: string): void {
    try {
      utimesSync(join(this.folder, name), new Date(), new Date());
    } catch {
      // The socket still answers, and a folder that has gone will fail the next write.
    }
  }

  private remove(names: readonly string[]): void {
    for (const name of names) {
      try {
        rmSync(join(this.folder, name), { force: true });
      } catch {
        // A lock file without an owner blocks nobody.
      }
    }
  }
}
