import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pino } from 'pino';
import { Database } from '../../lib/storage/postgres/database.ts';
import { findNatsServer } from '../../ops/supervisor/nats-binary.ts';
import { embeddedPostgres } from '../../ops/supervisor/postgres.ts';
import { hasBrowser, hasGraphiteWeb } from './installed.ts';
import { hasRealData } from './real-data.ts';

/** One Postgres serves the whole run, with a database for each test. SKYLOG_TEST_POSTGRES_URL names another. */
export default async function setup({ provide }) {
  if (!hasRealData) console.log('Skipping the tests on real telemetry: SKYLOG_TEST_DATA names no folder of it.');
  if (!process.env.SKYLOG_TEST_S3_URL) console.log('Skipping the tests of S3: SKYLOG_TEST_S3_URL is not set.');
  if (!hasGraphiteWeb) console.log("Skipping the comparison with graphite-web: Debian's package is not installed.");
  if (!hasBrowser) console.log('Skipping the tests of the web UI: there is no Chromium on the PATH.');
  await findNatsServer();
  if (process.env.SKYLOG_TEST_POSTGRES_URL) return provide('postgresUrl', process.env.SKYLOG_TEST_POSTGRES_URL);

  const folder = await mkdtemp(join(tmpdir(), 'skylog-test-'));
  const { service, url } = await embeddedPostgres(join(folder, 'postgres'), pino());
  await service.start();
  // No test cuts this server's power, and waiting for the disk would be most of their time.
  const db = new Database(url, 1);
  await db.query('ALTER SYSTEM SET fsync = off');
  await db.query('SELECT pg_reload_conf()').finally(() => db.close());
  provide('postgresUrl', url);
  return async () => {
    await service.stop();
    await rm(folder, { recursive: true });
  };
}
