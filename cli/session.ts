/** Opens the database and the store for a command, and migrates the schema if that command may. */

import type { Command } from 'commander';
import type { Logger } from 'pino';
import { FailureLog } from '../lib/core/async/failure-log.ts';
import { retryUntil } from '../lib/core/async/retry.ts';
import { codeOf } from '../lib/core/errors.ts';
import { type Archive, checkWritable } from '../lib/storage/identity.ts';
import { Database } from '../lib/storage/postgres/database.ts';
import { checkNoOlderRoles, migrate, readSchema, withoutMigrating } from '../lib/storage/postgres/migrate.ts';
import { openStore } from '../lib/storage/stores/open.ts';
import { type Services, withServices } from '../ops/supervisor/locate-services.ts';
import type { CommonFlags } from './define-command.ts';
import { createLog } from './log.ts';

export interface Session {
  archive: Archive;
  services: Services;
  log: Logger;
}

/** With none of these but `connections` and `answerSeconds`, a command only looks: nothing is created or migrated. */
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
  /** Is told which migrations were applied, before the work begins. */
  onMigrated?: (applied: string[]) => void;
}

/**
 * Opens the archive that a command's flags point to, runs `work`, and closes the archive however that ends.
 * If `waitUntil` aborts before Postgres has answered, it returns without running `work`.
 */
export function withSession(
  command: Command,
  options: SessionOptions,
  work: (session: Session) => Promise<void>,
): Promise<void> {
  const flags = command.opts<CommonFlags>();
  const log = createLog(command.name(), flags);
  return withServices(flags, { command: command.name(), create: options.create ?? false, log }, async (services) => {
    const archive = {
      store: await openStore(services.storeUrl),
      db: new Database(services.postgresUrl, options.connections),
    };
    try {
      await prepareAndRun({ archive, services, log }, options, work);
    } finally {
      archive.store.close();
      await archive.db.close();
    }
  });
}

/** Migrates the schema as far as the options allow, and then runs `work`. */
async function prepareAndRun(
  session: Session,
  options: SessionOptions,
  work: (session: Session) => Promise<void>,
): Promise<void> {
  const { archive, log } = session;
  const alwaysMigrates = options.migrates || options.waitUntil !== undefined;
  const onlyLooks = !(alwaysMigrates || options.changes || options.create || options.writes);
  if (onlyLooks) {
    const db = options.answerSeconds ? archive.db.within(options.answerSeconds) : archive.db;
    return withoutMigrating(db, () => work(session));
  }
  const applied = alwaysMigrates
    ? await migrateWhenUp(archive.db, log, options.waitUntil)
    : await migrateIfAlone(archive.db, log);
  if (!applied) return;
  if (options.writes) await checkWritable(archive.db);
  options.onMigrated?.(applied);
  await work(session);
}

/** Lets a command that began by only looking go on to write, as if it had been opened with `writes`. */
export async function beginWriting({ archive, log }: Session): Promise<void> {
  await migrateIfAlone(archive.db, log);
  await checkWritable(archive.db);
}

/**
 * Migrates for a command that was not asked to. It refuses while an older Skylog runs, and warns of what it applies.
 */
async function migrateIfAlone(db: Database, log: Logger): Promise<string[]> {
  const schema = await readSchema(db);
  await checkNoOlderRoles(db, schema);
  const applied = await migrate(db);
  if (schema.version > 0 && applied.length > 0) {
    log.warn(`Applied ${applied.join(', ')} to the database, which an older Skylog can no longer use`);
  }
  return applied;
}

/** With a signal, this waits for a Postgres that is unavailable, and returns undefined if the signal aborts first. */
function migrateWhenUp(db: Database, log: Logger, signal: AbortSignal | undefined): Promise<string[] | undefined> {
  const failures = new FailureLog(log, 'Starting');
  return retryUntil(signal, () => migrate(db), {
    delay: 1,
    shouldRetry: (error) => signal !== undefined && codeOf(error) === 'unavailable',
    beforeRetry: (error) => failures.failed(error),
  });
}
