import { readdir, readFile } from 'node:fs/promises';
import { pathToFileURL } from 'node:url';
import { packageFile } from '../core/package.ts';
import { type Database, LOCKS, lockUntilCommit, type Sql } from './database.ts';

const FOLDER = pathToFileURL(packageFile('migrations/'));

/** The database cannot be used by this Skylog, and trying again will not help. */
export class WrongDatabase extends Error {}

/** Applies the migrations that are missing and returns their names. Safe to repeat and to race. */
export async function migrate(db: Database, folder: URL = FOLDER): Promise<string[]> {
  const files = (await readdir(folder)).filter((file) => /^\d+_.*\.sql$/.test(file)).sort();
  // The usual case needs no lock and no right to write.
  if ((await schemaVersion(db, files.length)) === files.length) return [];

  // One transaction: a crash leaves the schema as it was.
  return db.transaction(async (tx) => {
    await lockUntilCommit(tx, LOCKS.migrate);
    await checkServer(tx);
    await tx.query(`CREATE TABLE IF NOT EXISTS schema_migrations (
      version integer PRIMARY KEY, name text NOT NULL, applied timestamptz NOT NULL DEFAULT now())`);
    const missing = files.slice(await schemaVersion(tx, files.length));
    for (const file of missing) {
      await tx.query(await readFile(new URL(file, folder), 'utf8'));
      await tx.query('INSERT INTO schema_migrations (version, name) VALUES ($1, $2)', [parseInt(file, 10), file]);
    }
    return missing;
  });
}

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
  if (version < 140000) throw new WrongDatabase('Skylog needs PostgreSQL 14 or later');
  if (encoding !== 'UTF8') {
    throw new WrongDatabase(`The database's encoding is ${encoding}; create one with ENCODING 'UTF8' for Skylog`);
  }
}
