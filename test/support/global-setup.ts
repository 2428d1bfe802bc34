import { findNatsServer } from '../../ops/supervisor/nats-binary.ts';
import { hasBrowser, hasGraphiteWeb } from './installed.ts';
import { startSharedPostgres } from './postgres.ts';
import { hasRealData } from './real-data.ts';
import { keepFilesInMemory } from './scratch.ts';

/** One Postgres serves the whole run, with a database for each test. SKYLOG_TEST_POSTGRES_URL names another. */
export default async function setup({ provide }) {
  if (!hasRealData) console.log('Skipping the tests on real telemetry: SKYLOG_TEST_DATA names no folder of it.');
  if (!process.env.SKYLOG_TEST_S3_URL) console.log('Skipping the tests of S3: SKYLOG_TEST_S3_URL is not set.');
  if (!hasGraphiteWeb) console.log("Skipping the comparison with graphite-web: Debian's package is not installed.");
  if (!hasBrowser) console.log('Skipping the tests of the web UI: there is no Chromium on the PATH.');
  await findNatsServer();
  if (process.env.SKYLOG_TEST_POSTGRES_URL) return provide('postgresUrl', process.env.SKYLOG_TEST_POSTGRES_URL);

  const removeFiles = keepFilesInMemory();
  const { url, template, stop } = await startSharedPostgres();
  provide('postgresUrl', url);
  provide('migratedTemplate', template);
  return () => stop().finally(removeFiles);
}
