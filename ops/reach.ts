import { existsSync } from 'node:fs';
import { join } from 'node:path';
import type { Logger } from 'pino';
import { pause } from '../storage/jobs.ts';
import { FolderInUse, FolderLock, type Holder, visitHolder } from './data-folder.ts';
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

  for (; ; await pause(0.05)) {
    const visit = await visitHolder(data);
    if (visit) {
      try {
        for await (const { services } of visit.news) {
          if (services)
            return await work({
              ...services,
              natsUrl: natsUrl ?? services.natsUrl,
              storeUrl: storeUrl ?? services.storeUrl,
            });
        }
      } finally {
        visit.leave();
      }
      continue;
    }
    if (!create && !existsSync(join(data, 'postgres/data'))) {
      throw new Error(
        `Skylog is not running in ${data}, and has no database there; start it with \`skylog up\`, or give --data or --postgres-url`,
      );
    }
    const lock = await FolderLock.take(data, command).catch((error: unknown) => {
      if (!(error instanceof FolderInUse)) throw error;
    });
    if (lock) return withOwnPostgres(places, lock, log, work).finally(() => lock.release());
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
export async function servicesIn(data: string): Promise<Services | undefined> {
  const visit = await visitHolder(data);
  try {
    for await (const { services } of visit?.news ?? []) if (services) return services;
    return undefined;
  } finally {
    visit?.leave();
  }
}

// For commands that need no database: what was given, else what runs in the data folder, else the default.

export async function natsUrlOf({ data, natsUrl }: Places): Promise<string> {
  return natsUrl ?? (await servicesIn(data))?.natsUrl ?? DEFAULT_NATS_URL;
}

export async function storeUrlOf(places: Places): Promise<string> {
  return places.storeUrl ?? (await servicesIn(places.data))?.storeUrl ?? storeOf(places);
}
