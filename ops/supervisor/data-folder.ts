/**
 * The lock on a data folder. The process that runs the folder's servers, its holder, listens on a socket in the folder.
 * The socket is a lock that the system releases however the process ends. It is also how other commands, its clients,
 * learn where the servers are.
 */

import { once } from 'node:events';
import { closeSync, existsSync, fstatSync, mkdirSync, openSync, rmSync } from 'node:fs';
import { connect, createServer, type Server, type Socket } from 'node:net';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { codeOf, messageOf } from '../../lib/core/errors.ts';
import { Deadline } from '../../lib/storage/stores/deadline.ts';

/** What the holder of a data folder tells each client, as one line of JSON. */
export interface Holder {
  pid: number;
  command: string;
  /** This is missing while the servers are starting, and once they are about to stop. */
  services?: { postgresUrl: string; storeUrl: string; natsUrl?: string; httpUrl?: string };
}

export class FolderInUse extends Error {}

/** How long a holder has to say who it is, for the message of a `FolderInUse`. */
const ANSWER_SECONDS = 5;
const UNKNOWN_HOLDER = 'another Skylog';
const SOCKET = 'skylog.sock';
const LINUX = process.platform === 'linux';
/** The errors of a connection which mean that no process listens on the socket. */
const NO_HOLDER_CODES = ['ENOENT', 'ECONNREFUSED', 'ECONNRESET'];

/** A socket's path may have only about a hundred bytes, so on Linux it goes through the folder's file descriptor. */
function socketPath(folder: string, descriptor: number): string {
  return join(LINUX ? `/proc/self/fd/${descriptor}` : folder, SOCKET);
}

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

/** A client's connection to the holder. A command that holds the folder keeps its servers up while one is open. */
export interface Visit {
  /** Yields the holder's state at once, and again at each announcement. It ends when the holder has gone. */
  news: AsyncIterableIterator<Holder>;
  leave(): void;
}

/** Connects to the folder's holder, or returns undefined if it has none. The caller must `leave` the visit. */
export async function visitHolder(folder: string): Promise<Visit | undefined> {
  if (!existsSync(folder)) return undefined;
  const descriptor = openFolder(folder);
  const socket = connect(socketPath(folder, descriptor));
  try {
    await once(socket, 'connect');
  } catch (cause) {
    if (NO_HOLDER_CODES.includes(codeOf(cause) ?? '')) return undefined;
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

/** A data folder's lock, as its holder has it. It lasts until `release`, or until the process ends. */
export class FolderLock {
  private readonly clients = new Set<Socket>();
  private readonly servers: Server[] = [];
  private readonly descriptor: number;

  private constructor(
    private readonly folder: string,
    private holder: Holder,
  ) {
    this.descriptor = openFolder(folder);
  }

  /** Creates the folder if need be, and locks it. If another process holds it, this throws `FolderInUse`. */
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
    const isFirst = !LINUX || (await this.listen(`\0skylog ${dev} ${ino}`, (client) => client.destroy()));
    const visit = await visitHolder(folder);
    if (isFirst && !visit) {
      rmSync(join(folder, SOCKET), { force: true });
      const isListening = await this.listen(socketPath(folder, descriptor), (client) => this.accept(client));
      if (isListening) return;
    }
    const who = visit ? await nameHolder(visit) : UNKNOWN_HOLDER;
    throw new FolderInUse(`The data folder ${folder} is in use by ${who}; stop that, or choose another with --data`);
  }

  /** Returns false if another process listens on `path`. */
  private async listen(path: string, onClient: (client: Socket) => void): Promise<boolean> {
    const server = createServer(onClient);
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

  private accept(client: Socket): void {
    this.clients.add(client);
    client.on('error', () => undefined);
    client.on('close', () => this.clients.delete(client));
    client.resume();
    this.sendState(client);
  }

  private sendState(client: Socket): void {
    client.write(`${JSON.stringify(this.holder)}\n`);
  }

  /** Tells every client, those that connect later included, where the servers are. */
  announce(services: Holder['services']): void {
    this.holder = { ...this.holder, services };
    for (const client of this.clients) this.sendState(client);
  }

  /** Stops offering the servers to new clients, and waits until those that are connected have left. */
  async drainClients(): Promise<void> {
    const clients = [...this.clients];
    this.holder = { ...this.holder, services: undefined };
    await Promise.all(clients.map((client) => new Promise((resolve) => client.once('close', resolve))));
  }

  /** Frees the folder for another process. Clients that are still connected are cut off. */
  async release(): Promise<void> {
    const closed = this.servers.map((server) => once(server.close(), 'close'));
    for (const client of this.clients) client.destroy();
    await Promise.all(closed);
    closeSync(this.descriptor);
  }
}

/** Asks the holder who it is, for a message, and leaves the visit. */
async function nameHolder(visit: Visit): Promise<string> {
  // A holder that is suspended never answers.
  const first = await Deadline.run(ANSWER_SECONDS, () => visit.news.next()).catch(() => undefined);
  visit.leave();
  const holder = first?.value as Holder | undefined;
  return holder ? `skylog ${holder.command} (pid ${holder.pid})` : UNKNOWN_HOLDER;
}
