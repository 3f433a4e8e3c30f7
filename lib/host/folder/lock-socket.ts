/**
 * A socket that shows that its owner is alive. The system closes it with its thread or process, however that ends, and it
 * answers even while its owner is busy or stopped. One in a folder can be reached from any container that shares the folder.
 */
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { closeSync, existsSync, openSync, rmSync, statSync, symlinkSync } from 'node:fs';
import { connect, createServer, type Server } from 'node:net';
import { join } from 'node:path';

/** macOS allows 103 bytes and Linux 107. Node 20 cuts a longer path short without a word. */
const MAX_PATH_BYTES = 100;
/** Any other failure, such as a full backlog, does not show that the owner has gone. */
const NOBODY_LISTENS = ['ECONNREFUSED', 'ENOENT', 'ENOTSOCK'];

/** Calls `use` with an address of the socket `name` in `folder` that is short enough. */
export async function withAddressIn<T>(folder: string, name: string, use: (address: string) => Promise<T>): Promise<T> {
  if (Buffer.byteLength(join(folder, name)) <= MAX_PATH_BYTES) return use(join(folder, name));
  if (existsSync('/proc/self/fd')) {
    const descriptor = openSync(folder, 'r');
    return use(`/proc/self/fd/${descriptor}/${name}`).finally(() => closeSync(descriptor));
  }
  const link = `/tmp/gammadb-link-${randomBytes(6).toString('hex')}`;
  symlinkSync(folder, link);
  return use(join(link, name)).finally(() => rmSync(link));
}

/** For a folder that cannot hold a socket. It depends on which folder that is, so a copy does not lead to the original's owner. */
export function addressOutside(folder: string, name: string): string {
  const own = `gammadb-${statSync(folder, { bigint: true }).ino}-${name}`;
  if (process.platform === 'win32') return `\\\\.\\pipe\\${own}`;
  // Versions of Node differ in whether they pad an abstract address, so this one fills all the room.
  return process.platform === 'linux' ? `\0${own}`.padEnd(108, '-') : `/tmp/${own}`;
}

/** The server does not keep the process alive. */
export async function listenAt(address: string): Promise<Server> {
  const server = createServer((socket) => socket.destroy()).unref();
  // Other users must be able to tell a dead owner from a live one. A cluster's worker must not borrow its primary's socket.
  server.listen({ path: address, exclusive: true, writableAll: address.startsWith('/') });
  await once(server, 'listening');
  return server.on('error', () => {});
}

export async function answersAt(address: string): Promise<boolean> {
  const socket = connect(address);
  try {
    await once(socket, 'connect');
    return true;
  } catch (error) {
    return !NOBODY_LISTENS.includes((error as NodeJS.ErrnoException).code ?? '');
  } finally {
    socket.destroy();
  }
}
