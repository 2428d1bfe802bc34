/** The one PostgreSQL that serves a whole run of the tests, and a database of it for each test. */
import { randomBytes } from 'node:crypto';
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pino } from 'pino';
import { Database } from '../../lib/storage/postgres/database.ts';
import { migrate } from '../../lib/storage/postgres/migrate.ts';
import { embeddedPostgres } from '../../ops/supervisor/postgres.ts';

/** A migrated database, which is quicker to copy than to make. */
const TEMPLATE = 'skylog_template';

/** No test cuts this server's power, and waiting for the disk would be most of their time. */
const SETTINGS = { fsync: 'off', full_page_writes: 'off', jit: 'off' };

function urlOf(serverUrl, name) {
  const url = new URL(serverUrl);
  url.pathname = name;
  return url.href;
}

async function withDatabase(url, work) {
  const db = new Database(url, 1);
  await work(db).finally(() => db.close());
}

export async function startSharedPostgres() {
  const folder = await mkdtemp(join(tmpdir(), 'skylog-test-'));
  const { service, url } = await embeddedPostgres(join(folder, 'postgres'), pino());
  await service.start();
  await withDatabase(url, async (db) => {
    for (const [name, value] of Object.entries(SETTINGS)) await db.query(`ALTER SYSTEM SET ${name} = ${value}`);
    await db.query('SELECT pg_reload_conf()');
    await db.query(`CREATE DATABASE ${TEMPLATE}`);
  });
  await withDatabase(urlOf(url, TEMPLATE), migrate);
  const stop = async () => {
    await service.stop();
    await rm(folder, { recursive: true });
  };
  return { url, template: TEMPLATE, stop };
}

let admin;

/**
 * Makes a database in a zone that is not UTC, and with a setting that would round doubles. An empty one is not copied
 * from template1, since TimescaleDB's workers connect to that, and a database that is in use cannot be copied.
 */
export async function createDatabase(serverUrl, template = 'template0') {
  admin ??= new Database(serverUrl, 2);
  const name = `skylog_${randomBytes(6).toString('hex')}`;
  await admin.query(`CREATE DATABASE ${name} TEMPLATE ${template}`);
  await admin.query(`ALTER DATABASE ${name} SET timezone = 'Australia/Lord_Howe'`);
  await admin.query(`ALTER DATABASE ${name} SET extra_float_digits = 0`);
  return { url: urlOf(serverUrl, name), drop: () => admin.query(`DROP DATABASE ${name} WITH (FORCE)`) };
}
