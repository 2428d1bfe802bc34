import { pipeline } from 'node:stream/promises';
import type { Command } from 'commander';
import type { Logger } from 'pino';
import { FailureLog } from '../lib/core/async/failure-log.ts';
import { pause } from '../lib/core/async/pause.ts';
import { badRequest, codeOf } from '../lib/core/errors.ts';
import { type Archive, checkWritable } from '../lib/storage/identity.ts';
import { Database } from '../lib/storage/postgres/database.ts';
import { checkNoOlderRoles, migrate, readSchema, withoutMigrating } from '../lib/storage/postgres/migrate.ts';
import { openStore } from '../lib/storage/stores/open.ts';
import { type Places, type Services, withServices } from '../ops/supervisor/locate-services.ts';
import { createLog, type LogOptions } from './log.ts';
import { addFlags, logFlags, placeFlags } from './options.ts';

export type CommonFlags = Places & LogOptions;

/** A subcommand with its example and the flags that all take, which its help lists after its own. */
export function defineCommand(
  program: Command,
  { usage, summary, details, examples }: { usage: string; summary: string; details?: string; examples: string[] },
  addOwn: (command: Command) => unknown = () => undefined,
): Command {
  const command = program.command(usage).summary(summary);
  command.description(`${summary[0].toUpperCase()}${summary.slice(1)}.${details ? ` ${details}` : ''}`);
  addOwn(command);
  addFlags(command, 'Where things are:', placeFlags());
  addFlags(command, 'Logging:', logFlags());
  command.hook('preAction', () => checkUrls(command.opts()));
  return command.addHelpText(
    'after',
    `\nExample${examples.length > 1 ? 's' : ''}:\n${examples.map((line) => `  ${line}`).join('\n')}`,
  );
}

/** Here, and not by commander, whose message would repeat the password. */
function checkUrls({ postgresUrl, natsUrl }: Places): void {
  if (postgresUrl !== undefined && !/^postgres(ql)?:\/\//.test(postgresUrl)) {
    throw badRequest('--postgres-url must look like postgres://USER:PASSWORD@HOST:5432/DATABASE');
  }
  const isNats = (url: string): boolean =>
    url.includes('://') ? /^(nats|tls):/.test(url) && URL.canParse(url) : URL.canParse(`nats://${url}`);
  if (natsUrl !== undefined && !natsUrl.split(',').every(isNats))
    throw badRequest('--nats-url must look like nats://HOST:4222');
}

export interface Session {
  archive: Archive;
  services: Services;
  log: Logger;
}

/** With none of these but `connections`, a command only looks: the session creates nothing and migrates nothing. */
export interface SessionOptions {
  /** Whether the command changes the archive. It then migrates the schema, unless an older Skylog is running on it. */
  changes?: boolean;
  /** Whether it may even start a new archive. */
  create?: boolean;
  /** Whether its changes add to the archive, which a read-only copy refuses. */
  writes?: boolean;
  /** Whether it migrates the schema whatever else is running, as a role does. */
  migrates?: boolean;
  connections?: number;
  /** How many seconds a command that only looks waits for Postgres' first answer, if less than other calls do. */
  answerSeconds?: number;
  /** A role waits for Postgres until this aborts. Any other command fails at once. */
  waitUntil?: AbortSignal;
  onMigrated?: (applied: string[]) => void;
}

/** Opens the archive that a command's flags point to, for the length of `work`. */
export function withSession(
  command: Command,
  options: SessionOptions,
  work: (session: Session) => Promise<void>,
): Promise<void> {
  const flags = command.opts<CommonFlags>();
  const log = createLog(command.name(), flags);
  const migrates = options.migrates || options.waitUntil !== undefined;
  const onlyLooks = !(migrates || options.changes || options.create || options.writes);
  return withServices(flags, { command: command.name(), create: options.create ?? false, log }, async (services) => {
    const archive = {
      store: await openStore(services.storeUrl),
      db: new Database(services.postgresUrl, options.connections),
    };
    try {
      if (onlyLooks) {
        const db = options.answerSeconds ? archive.db.within(options.answerSeconds) : archive.db;
        return await withoutMigrating(db, () => work({ archive, services, log }));
      }
      const applied = migrates
        ? await migrateWhenUp(archive.db, log, options.waitUntil)
        : await migrateIfAlone(archive.db, log);
      if (!applied) return;
      if (options.writes) await checkWritable(archive.db);
      options.onMigrated?.(applied);
      await work({ archive, services, log });
    } finally {
      archive.store.close();
      await archive.db.close();
    }
  });
}

/** For a command that was not asked to migrate: it never does so under an older Skylog, and never in silence. */
async function migrateIfAlone(db: Database, log: Logger): Promise<string[]> {
  const schema = await readSchema(db);
  await checkNoOlderRoles(db, schema);
  const applied = await migrate(db);
  if (schema.version > 0 && applied.length > 0)
    log.warn(`Applied ${applied.join(', ')} to the database, which an older Skylog can no longer use`);
  return applied;
}

async function migrateWhenUp(
  db: Database,
  log: Logger,
  signal: AbortSignal | undefined,
): Promise<string[] | undefined> {
  const trouble = new FailureLog(log, 'Starting');
  for (; !signal?.aborted; await pause(1, signal)) {
    try {
      return await migrate(db);
    } catch (error) {
      if (!signal || codeOf(error) !== 'unavailable') throw error;
      trouble.failed(error);
    }
  }
  return undefined;
}

/** Aborts at Ctrl-C, at SIGTERM, and when the `skylog up` that started this process has gone. */
export function stopSignal(): AbortSignal {
  const stop = new AbortController();
  let first = Infinity;
  const onSignal = (): void => {
    // npm passes a Ctrl-C on, so one press arrives twice. A later press means "now".
    if (performance.now() - first > 1000) process.exit(1);
    first = Math.min(first, performance.now());
    stop.abort();
  };
  for (const name of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(name, onSignal);
  process.once('disconnect', () => stop.abort());
  return stop.signal;
}

/** Results go to stdout: as JSON for machines, or as text. */
export function printResult(command: Command, result: unknown, text: string): void {
  console.log(command.opts<{ json?: boolean }>().json ? JSON.stringify(result, null, 2) : text);
}

/** At the pace of whoever reads it, who may stop early. */
export async function printAll(pieces: AsyncIterable<Buffer | string>): Promise<void> {
  await pipeline(pieces, process.stdout, { end: false }).catch((error: unknown) => {
    if (codeOf(error) !== 'EPIPE') throw error;
  });
}
