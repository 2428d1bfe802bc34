// How a command finds its servers: by the URLs that it was given, or by asking the Skylog that holds its data folder.

import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';
import type { Logger } from 'pino';
import { pause } from '../../lib/core/async/pause.ts';
import { Deadline, Overdue } from '../../lib/storage/stores/deadline.ts';
import { FolderInUse, FolderLock, type Holder, type Visit, visitHolder } from './data-folder.ts';
import { embeddedPostgres } from './postgres.ts';

export const DEFAULT_NATS_URL = 'nats://127.0.0.1:4222';

/** Where the user says things are. Whatever has no URL is embedded, in the data folder. */
export interface Places {
  data: string;
  postgresUrl?: string;
  natsUrl?: string;
  storeUrl?: string;
}

export type Services = NonNullable<Holder['services']>;

/** The seconds that a folder's holder may take to answer, and to start its servers. Postgres may be recovering. */
const HOLDER_PATIENCE = { answer: 10, start: 600 };
const MOST_TRIES_TO_LOCK = 200;

export const storeOf = ({ data, storeUrl }: Places): string => storeUrl ?? join(data, 'archive');

/**
 * Does a command's work with the services that it should use: those given by URL, else those of the Skylog running in
 * the data folder. If none runs, the folder's Postgres is started for the while; `create` allows a new one.
 */
export async function withServices<T>(
  places: Places,
  { command, create, log }: { command: string; create: boolean; log: Logger },
  work: (services: Services) => Promise<T>,
): Promise<T> {
  const { data, postgresUrl, natsUrl, storeUrl } = places;
  if (postgresUrl) return work({ postgresUrl, natsUrl, storeUrl: storeOf(places) });

  for (let tries = 1; ; tries++) {
    const holder = await meetHolder(data, HOLDER_PATIENCE);
    if (holder) {
      const { services, visit } = holder;
      const chosen = { ...services, natsUrl: natsUrl ?? services.natsUrl, storeUrl: storeUrl ?? services.storeUrl };
      try {
        return await work(chosen);
      } finally {
        visit.leave();
      }
    }
    if (!create && !existsSync(join(data, 'postgres/data'))) {
      throw new Error(
        `Skylog is not running in ${data}, and has no database there; start it with \`skylog up\`, or give --data or --postgres-url`,
      );
    }
    const lock = await FolderLock.take(data, command).catch((error: unknown) => {
      // Another command may have been quicker, and is then met at the next try.
      if (!(error instanceof FolderInUse) || tries === MOST_TRIES_TO_LOCK) throw error;
    });
    if (lock) return withOwnPostgres(places, lock, log, work).finally(() => lock.release());
    await pause(0.05);
  }
}

/**
 * Waits until the folder's holder has started its servers, which stay up until the caller leaves the visit. It gives
 * undefined if the folder has no holder, and throws if the holder does not answer or does not start in time.
 */
async function meetHolder(
  data: string,
  patience: typeof HOLDER_PATIENCE,
): Promise<{ services: Services; visit: Visit } | undefined> {
  // A holder says nothing while it starts. Each new visit shows that it is still alive.
  for (let waited = 0; ; waited += patience.answer) {
    const visit = await visitHolder(data);
    if (!visit) return undefined;
    const holder = await lastNews(visit, patience.answer);
    if (typeof holder === 'object' && holder.services) return { services: holder.services, visit };
    visit.leave();
    if (holder === 'gone') return undefined;
    if (holder === 'silent') {
      throw new Error(
        `The Skylog in ${data} does not answer; if it is suspended, resume it with \`fg\` or \`kill -CONT\`, or else stop it`,
      );
    }
    if (waited + patience.answer >= patience.start) {
      throw new Error(
        `The data folder ${data} is held by skylog ${holder.command} (pid ${holder.pid}), which has offered no servers for ${patience.start} s; see its log, or try again when it has ended`,
      );
    }
  }
}

/** Listens until the holder has its servers, or for so many seconds. */
async function lastNews({ news }: Visit, seconds: number): Promise<Holder | 'silent' | 'gone'> {
  let last: Holder | 'silent' = 'silent';
  try {
    return await Deadline.run(seconds, async () => {
      for await (last of news) if (last.services) return last;
      return 'gone';
    });
  } catch (error) {
    if (!(error instanceof Overdue)) throw error;
    return last;
  }
}

async function withOwnPostgres<T>(
  places: Places,
  lock: FolderLock,
  log: Logger,
  work: (services: Services) => Promise<T>,
): Promise<T> {
  const { service, url } = await embeddedPostgres(join(places.data, 'postgres'), log);
  try {
    await service.start();
    const services = { postgresUrl: url, natsUrl: places.natsUrl, storeUrl: storeOf(places) };
    lock.announce(services);
    return await work(services);
  } finally {
    await lock.lastGuests();
    await service.stop();
  }
}

/** What the Skylog that is running in a data folder uses, if one is. */
export async function servicesIn(data: string, patience = HOLDER_PATIENCE): Promise<Services | undefined> {
  const holder = await meetHolder(data, patience);
  holder?.visit.leave();
  return holder?.services;
}

/**
 * The bus for a command that only publishes: the one given, or else that of the Skylog in the data folder. If no folder
 * was named either, it is the usual port of this machine, where a site may have its own NATS.
 */
export async function natsUrlOf({ data, natsUrl }: Places, patience = HOLDER_PATIENCE): Promise<string> {
  if (natsUrl !== undefined) return natsUrl;
  let services = await servicesIn(data, patience);
  if (data === resolve('skylog-data')) return services?.natsUrl ?? DEFAULT_NATS_URL;

  // The two may have been started together.
  for (let waited = 0; !services && waited < patience.answer; waited += 0.25) {
    await pause(0.25);
    services = await servicesIn(data, patience);
  }
  if (!services) throw new Error(`Skylog is not running in ${data}; start it with \`skylog up\`, or give --nats-url`);
  if (!services.natsUrl) throw new Error(`The Skylog in ${data} has no bus; give --nats-url`);
  return services.natsUrl;
}

/** The store for a command that needs no database: the one given, or the running Skylog's, or the folder's own. */
export async function storeUrlOf(places: Places): Promise<string> {
  return places.storeUrl ?? (await servicesIn(places.data))?.storeUrl ?? storeOf(places);
}
