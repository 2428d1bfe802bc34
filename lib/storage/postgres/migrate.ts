/** Brings the database's schema up to date, and says what may be done while it is not. */

import { readdir, readFile } from 'node:fs/promises';
import { pathToFileURL } from 'node:url';
import { codeOf } from '../../core/errors.ts';
import { packageFile } from '../../core/package.ts';
import { readHeartbeats } from '../monitoring/heartbeats.ts';
import { type Database, LOCKS, lockUntilCommit, type Sql } from './database.ts';

const FOLDER = pathToFileURL(packageFile('migrations/'));

/** The database cannot be used by this Skylog, and trying again will not help. */
export class WrongDatabase extends Error {}

/**
 * The oldest schema that this Skylog reads rightly without migrating it. Raise it with a migration that changes the
 * meaning of what is there. One that only adds needs nothing: a query for what is missing fails, and is explained.
 */
const OLDEST_READABLE = 3;

/** PostgreSQL 14, as `server_version_num` gives it. */
const OLDEST_SERVER = 140_000;

/** Postgres' codes for a table, column, function or type that does not exist. */
const NOT_IN_SCHEMA = ['42P01', '42703', '42883', '42704'];

export interface Schema {
  /** The version of the database's schema, which is 0 if it has none. */
  version: number;
  /** The version that this Skylog would bring it to. */
  known: number;
}

async function migrationFiles(folder: URL): Promise<string[]> {
  const files = await readdir(folder);
  return files.filter((file) => /^\d+_.*\.sql$/.test(file)).sort();
}

/**
 * Reads the schema's version, and changes nothing. It throws a WrongDatabase if the schema is newer than this Skylog.
 */
export async function readSchema(sql: Sql): Promise<Schema> {
  const known = (await migrationFiles(FOLDER)).length;
  return { version: await schemaVersion(sql, known), known };
}

/** Does work that only reads, on the schema as it is. Where that will not do, it throws a WrongDatabase. */
export async function withoutMigrating(db: Database, work: () => Promise<void>): Promise<void> {
  const { version, known } = await readSchema(db);
  if (version === 0) {
    throw new WrongDatabase(
      `The database ${db.label} holds no Skylog archive; check its address, or begin one with \`skylog migrate\``,
    );
  }
  const tooOld =
    `The database has an older schema (version ${version}) than this command needs (${known}); ` +
    'use the Skylog that runs on it, or stop that one and run `skylog migrate`';
  if (version < OLDEST_READABLE) throw new WrongDatabase(tooOld);
  try {
    await work();
  } catch (cause) {
    const lacksMigration = version < known && NOT_IN_SCHEMA.includes(codeOf(cause) ?? '');
    throw lacksMigration ? new WrongDatabase(tooOld, { cause }) : cause;
  }
}

/** Throws a WrongDatabase if a migration is due while roles are running, which could not start again after it. */
export async function checkNoOlderRoles(sql: Sql, { version, known }: Schema): Promise<void> {
  if (version === 0 || version === known) return;
  const running: string[] = [];
  for (const role of ['bus2db', 'archiver', 'query'] as const) {
    for (const { name, alive } of await readHeartbeats(sql, role)) {
      if (alive) running.push(`${role} on ${name}`);
    }
  }
  if (running.length === 0) return;
  throw new WrongDatabase(
    `This command would bring the database's schema from version ${version} to ${known}, under an older Skylog that ` +
      `is running (${running.join(', ')}) and could then not start again; ` +
      "use that Skylog's command, or upgrade it first, or run `skylog migrate` if you mean to",
  );
}

/** Applies the migrations that are missing and returns their names. Safe to repeat and to race. */
export async function migrate(db: Database, folder: URL = FOLDER): Promise<string[]> {
  const files = await migrationFiles(folder);
  // The usual case needs no lock and no right to write.
  if ((await schemaVersion(db, files.length)) === files.length) return [];

  // One transaction: a crash leaves the schema as it was.
  return db.transaction(async (tx) => {
    await lockUntilCommit(tx, LOCKS.migrate);
    await checkServer(tx);
    await tx.query(`CREATE TABLE IF NOT EXISTS schema_migrations (
      version integer PRIMARY KEY, name text NOT NULL, applied timestamptz NOT NULL DEFAULT now())`);
    // Another process may have migrated while this one waited for the lock.
    const version = await schemaVersion(tx, files.length);
    const missing = files.slice(version);
    for (const file of missing) {
      await tx.query(await readFile(new URL(file, folder), 'utf8'));
      await tx.query('INSERT INTO schema_migrations (version, name) VALUES ($1, $2)', [parseInt(file, 10), file]);
    }
    return missing;
  });
}

/** Returns 0 for a database without a schema, and throws a WrongDatabase for a version above `known`. */
async function schemaVersion(sql: Sql, known: number): Promise<number> {
  const [{ present }] = await sql.query<{ present: boolean }>(
    `SELECT to_regclass('schema_migrations') IS NOT NULL AS present`,
  );
  if (!present) return 0;
  const [{ version }] = await sql.query<{ version: number }>(
    'SELECT coalesce(max(version), 0) AS version FROM schema_migrations',
  );
  if (version > known) {
    throw new WrongDatabase(
      `The database has a newer schema (version ${version}) than this Skylog knows (${known}); upgrade Skylog`,
    );
  }
  return version;
}

async function checkServer(sql: Sql): Promise<void> {
  const [{ version, encoding }] = await sql.query<{ version: number; encoding: string }>(
    `SELECT current_setting('server_version_num')::int AS version, current_setting('server_encoding') AS encoding`,
  );
  if (version < OLDEST_SERVER) throw new WrongDatabase('Skylog needs PostgreSQL 14 or later');
  if (encoding !== 'UTF8') {
    throw new WrongDatabase(`The database's encoding is ${encoding}; create one with ENCODING 'UTF8' for Skylog`);
  }
}
