import { once } from 'node:events';
import { closeSync, existsSync, fstatSync, mkdirSync, openSync, rmSync } from 'node:fs';
import { connect, createServer, type Server, type Socket } from 'node:net';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { codeOf, messageOf } from '../../lib/core/errors.ts';
import { Deadline } from '../../lib/storage/stores/deadline.ts';

// The process that runs a data folder's servers listens on a socket in it. That is the folder's lock, which the system
// releases however the process ends, and also how other commands learn where the servers are.

/** What the holder of a data folder tells whoever connects. */
export interface Holder {
  pid: number;
  command: string;
  /** Missing while it is still starting. */
  services?: { postgresUrl: string; storeUrl: string; natsUrl?: string; httpUrl?: string };
}

export class FolderInUse extends Error {}

const ANSWER_SECONDS = 5;
const SOCKET = 'skylog.sock';
const LINUX = process.platform === 'linux';

/** A socket's path may have only about a hundred bytes, so where it can, it goes through the open folder. */
const socketPath = (folder: string, descriptor: number): string =>
  join(LINUX ? `/proc/self/fd/${descriptor}` : folder, SOCKET);

function openFolder(folder: string): number {
  try {
    mkdirSync(folder, { recursive: true, mode: 0o700 });
    return openSync(folder, 'r');
  } catch (cause) {
    throw new Error(`The data folder ${folder} cannot be used (${messageOf(cause)}); choose another with --data`, {
      cause,
    });
  }
}

export interface Visit {
  /** What it says at once, and again whenever that changes. Ends when it has gone. */
  news: AsyncIterableIterator<Holder>;
  leave(): void;
}

/** Connects to the folder's holder, if it has one. */
export async function visitHolder(folder: string): Promise<Visit | undefined> {
  if (!existsSync(folder)) return undefined;
  const descriptor = openFolder(folder);
  const socket = connect(socketPath(folder, descriptor));
  try {
    await once(socket, 'connect');
  } catch (cause) {
    if (['ENOENT', 'ECONNREFUSED', 'ECONNRESET'].includes(codeOf(cause) ?? '')) return undefined;
    throw new Error(`The data folder ${folder} cannot be used (${codeOf(cause)}); run this as the user who owns it`, {
      cause,
    });
  } finally {
    closeSync(descriptor);
  }
  const reader = createInterface(socket).on('error', () => undefined);
  const lines = reader[Symbol.asyncIterator]();
  async function* news(): AsyncGenerator<Holder> {
    try {
      for await (const line of lines) yield JSON.parse(line) as Holder;
    } catch {
      // A holder that was killed has nothing more to say.
    }
  }
  return { news: news(), leave: () => socket.destroy() };
}

/** The lock on a data folder. */
export class FolderLock {
  private readonly guests = new Set<Socket>();
  private readonly servers: Server[] = [];
  private readonly descriptor: number;

  private constructor(
    private readonly folder: string,
    private holder: Holder,
  ) {
    this.descriptor = openFolder(folder);
  }

  /** Throws FolderInUse if another process holds it. */
  static async take(folder: string, command: string): Promise<FolderLock> {
    const lock = new FolderLock(folder, { pid: process.pid, command });
    try {
      await lock.acquire();
      return lock;
    } catch (error) {
      await lock.release();
      throw error;
    }
  }

  private async acquire(): Promise<void> {
    const { folder, descriptor } = this;
    const { dev, ino } = fstatSync(descriptor);
    // A name in Linux's abstract space leaves no file behind, so of two starts at once only one clears a stale socket.
    const first = !LINUX || (await this.listen(`\0skylog ${dev} ${ino}`));
    const visit = await visitHolder(folder);
    if (first && !visit) {
      rmSync(join(folder, SOCKET), { force: true });
      if (await this.listen(socketPath(folder, descriptor), true)) return;
    }
    // One that is suspended says nothing.
    const news = visit && (await Deadline.run(ANSWER_SECONDS, () => visit.news.next()).catch(() => undefined));
    const other = news?.value as Holder | undefined;
    visit?.leave();
    const who = other ? `skylog ${other.command} (pid ${other.pid})` : 'another Skylog';
    throw new FolderInUse(`The data folder ${folder} is in use by ${who}; stop that, or choose another with --data`);
  }

  private async listen(path: string, welcome = false): Promise<boolean> {
    const server = createServer((guest) => (welcome ? this.welcome(guest) : guest.destroy()));
    // What the socket tells is secret, so it is closed to other users from its first moment.
    const mask = process.umask(0o077);
    server.listen(path);
    process.umask(mask);
    try {
      await once(server, 'listening');
    } catch (cause) {
      if (codeOf(cause) === 'EADDRINUSE') return false;
      throw new Error(`The data folder ${this.folder} cannot be used (${codeOf(cause)}); choose another with --data`, {
        cause,
      });
    }
    this.servers.unshift(server);
    return true;
  }

  private welcome(guest: Socket): void {
    this.guests.add(guest);
    guest.on('error', () => undefined).on('close', () => this.guests.delete(guest));
    guest.resume().write(`${JSON.stringify(this.holder)}\n`);
  }

  announce(services: Holder['services']): void {
    this.holder = { ...this.holder, services };
    for (const guest of this.guests) guest.write(`${JSON.stringify(this.holder)}\n`);
  }

  /** Lets no new command use the servers, and waits for those that do. */
  async lastGuests(): Promise<void> {
    const guests = [...this.guests];
    this.holder = { ...this.holder, services: undefined };
    await Promise.all(guests.map((guest) => new Promise((resolve) => guest.once('close', resolve))));
  }

  async release(): Promise<void> {
    const closed = this.servers.map((server) => once(server.close(), 'close'));
    for (const guest of this.guests) guest.destroy();
    await Promise.all(closed);
    closeSync(this.descriptor);
  }
}
