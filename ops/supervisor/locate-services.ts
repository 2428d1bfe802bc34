/** Finds a command's servers: by the URLs that it was given, or by asking the Skylog that holds its data folder. */

import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';
import type { Logger } from 'pino';
import { pause } from '../../lib/core/async/pause.ts';
import { retry } from '../../lib/core/async/retry.ts';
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

/** The seconds that a folder's holder may take to answer, and to start its servers. */
interface HolderTimeouts {
  answer: number;
  start: number;
}

/** The servers of a folder's holder, and the visit that keeps them up. */
interface OfferedServices {
  services: Services;
  visit: Visit;
}

/** A start may take long, because Postgres may be recovering. */
const HOLDER_TIMEOUTS: HolderTimeouts = { answer: 10, start: 600 };
const MOST_TRIES_TO_LOCK = 200;
const LOCK_RETRY_SECONDS = 0.05;
const HOLDER_POLL_SECONDS = 0.25;

/** The store that was given, or else the data folder's own. */
export const storeOf = ({ data, storeUrl }: Places): string => storeUrl ?? join(data, 'archive');

/**
 * Does a command's work with the services that it should use: those given by URL, else those of the Skylog running in
 * the data folder. If none runs, the folder's Postgres is started for the length of the work, and for any command that
 * joins meanwhile. A folder without a database is an error, unless `create` allows a new one.
 */
export async function withServices<T>(
  places: Places,
  { command, create, log }: { command: string; create: boolean; log: Logger },
  work: (services: Services) => Promise<T>,
): Promise<T> {
  const { data, postgresUrl, natsUrl, storeUrl } = places;
  if (postgresUrl) return work({ postgresUrl, natsUrl, storeUrl: storeOf(places) });

  const access = await retry(() => joinOrLock(data, command, create), {
    attempts: MOST_TRIES_TO_LOCK,
    delay: LOCK_RETRY_SECONDS,
    // Another command was quicker to the lock. The next attempt joins it.
    shouldRetry: (error) => error instanceof FolderInUse,
  });
  if (access instanceof FolderLock) {
    try {
      return await withOwnPostgres(places, access, log, work);
    } finally {
      await access.release();
    }
  }
  const { services, visit } = access;
  try {
    return await work({ ...services, natsUrl: natsUrl ?? services.natsUrl, storeUrl: storeUrl ?? services.storeUrl });
  } finally {
    visit.leave();
  }
}

const hasDatabase = (data: string): boolean => existsSync(join(data, 'postgres/data'));

/** Joins the folder's holder, or becomes the holder if there is none. */
async function joinOrLock(data: string, command: string, create: boolean): Promise<OfferedServices | FolderLock> {
  const offered = await joinHolder(data, HOLDER_TIMEOUTS);
  if (offered) return offered;
  if (!create && !hasDatabase(data)) {
    throw new Error(
      `Skylog is not running in ${data}, and has no database there; start it with \`skylog up\`, or give --data or --postgres-url`,
    );
  }
  return FolderLock.take(data, command);
}

/**
 * Waits until the folder's holder has started its servers, which stay up until the caller leaves the visit. It gives
 * undefined if the folder has no holder, and throws if the holder does not answer or does not start in time.
 */
async function joinHolder(data: string, timeouts: HolderTimeouts): Promise<OfferedServices | undefined> {
  // A holder says nothing more while it starts. Its answer to each new visit shows that it is still alive.
  for (let waited = 0; ; waited += timeouts.answer) {
    const visit = await visitHolder(data);
    if (!visit) return undefined;
    const holder = await lastNews(visit, timeouts.answer);
    if (typeof holder === 'object' && holder.services) return { services: holder.services, visit };
    visit.leave();
    if (holder === 'gone') return undefined;
    if (holder === 'silent') {
      throw new Error(
        `The Skylog in ${data} does not answer; if it is suspended, resume it with \`fg\` or \`kill -CONT\`, or else stop it`,
      );
    }
    if (waited + timeouts.answer >= timeouts.start) {
      throw new Error(
        `The data folder ${data} is held by skylog ${holder.command} (pid ${holder.pid}), which has offered no servers for ${timeouts.start} s; see its log, or try again when it has ended`,
      );
    }
  }
}

/**
 * Listens until the holder offers its servers, or for so many seconds, and returns the last state that it sent.
 * The result is 'silent' if it sent none in that time, and 'gone' if it closed the connection.
 */
async function lastNews({ news }: Visit, seconds: number): Promise<Holder | 'silent' | 'gone'> {
  let last: Holder | 'silent' = 'silent';
  try {
    return await Deadline.run(seconds, async () => {
      for await (const holder of news) {
        last = holder;
        if (holder.services) return holder;
      }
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
  if (!hasDatabase(places.data)) {
    log.warn(`Making a new database in ${places.data}; if you meant an archive that lies elsewhere, give its --data`);
  }
  const { service, url } = await embeddedPostgres(join(places.data, 'postgres'), log);
  try {
    await service.start();
    const services = { postgresUrl: url, natsUrl: places.natsUrl, storeUrl: storeOf(places) };
    lock.announce(services);
    return await work(services);
  } finally {
    await lock.drainClients();
    await service.stop();
  }
}

/**
 * Returns the services of the Skylog that runs in a data folder, waiting for them if they are starting, or undefined if
 * none runs there. Nothing keeps them up afterwards.
 */
export async function servicesIn(data: string, timeouts = HOLDER_TIMEOUTS): Promise<Services | undefined> {
  const offered = await joinHolder(data, timeouts);
  offered?.visit.leave();
  return offered?.services;
}

/**
 * The bus for a command that only publishes: the one given, or else that of the Skylog in the data folder. If no folder
 * was named either, it is the usual port of this machine, where a site may have its own NATS.
 */
export async function natsUrlOf({ data, natsUrl }: Places, timeouts = HOLDER_TIMEOUTS): Promise<string> {
  if (natsUrl !== undefined) return natsUrl;
  let services = await servicesIn(data, timeouts);
  if (data === resolve('skylog-data')) return services?.natsUrl ?? DEFAULT_NATS_URL;

  // This command and that Skylog may have been started together, so the folder is given a while to get a holder.
  for (let waited = 0; !services && waited < timeouts.answer; waited += HOLDER_POLL_SECONDS) {
    await pause(HOLDER_POLL_SECONDS);
    services = await servicesIn(data, timeouts);
  }
  if (!services) throw new Error(`Skylog is not running in ${data}; start it with \`skylog up\`, or give --nats-url`);
  if (!services.natsUrl) throw new Error(`The Skylog in ${data} has no bus; give --nats-url`);
  return services.natsUrl;
}

/** The store for a command that needs no database: the one given, or the running Skylog's, or the folder's own. */
export async function storeUrlOf(places: Places): Promise<string> {
  if (places.storeUrl !== undefined) return places.storeUrl;
  const services = await servicesIn(places.data);
  return services?.storeUrl ?? storeOf(places);
}
