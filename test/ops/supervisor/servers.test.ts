import { mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pino } from 'pino';
import { afterEach, expect, test, vi } from 'vitest';
import { fetchPinned } from '../../../ops/supervisor/fetch.ts';
import { findNatsServer } from '../../../ops/supervisor/nats-binary.ts';
import { embeddedPostgres } from '../../../ops/supervisor/postgres.ts';
import { findPostgres } from '../../../ops/supervisor/postgres-binary.ts';
import { tempFolder } from '../../support/archive.ts';

afterEach(() => vi.unstubAllEnvs());

test('servers on the PATH come before any other', async () => {
  const [bin, found] = [tempFolder(), await findPostgres()];
  for (const program of ['postgres', 'initdb']) symlinkSync(join(found, program), join(bin, program));
  symlinkSync(await findNatsServer(), join(bin, 'nats-server'));
  vi.stubEnv('PATH', `${bin}:${process.env.PATH}`);
  expect([await findPostgres(), await findNatsServer()]).toEqual([bin, join(bin, 'nats-server')]);
});

test('a cluster of a version that is not installed is left alone, and the error names the version', async () => {
  const data = join(tempFolder(), 'data');
  mkdirSync(data);
  writeFileSync(join(data, 'PG_VERSION'), '99\n');
  await expect(embeddedPostgres(join(data, '..'), pino())).rejects.toThrow(/made with PostgreSQL 99.*postgresql-99/);
  expect([readdirSync(data), readFileSync(join(data, 'PG_VERSION'), 'utf8')]).toEqual([['PG_VERSION'], '99\n']);
});

test('a package with another hash than the pinned one is not unpacked', async () => {
  const { name, version } = JSON.parse(readFileSync('node_modules/p-limit/package.json', 'utf8'));
  const prepare = vi.fn();
  // The quick run hides the certificates that npm's registry may need.
  if (process.env.EXTRA_CA_CERTS) vi.stubEnv('NODE_EXTRA_CA_CERTS', process.env.EXTRA_CA_CERTS);
  await expect(fetchPinned({ name, version, integrity: 'sha512-other' }, prepare)).rejects.toThrow('expected hash');
  expect(prepare).not.toHaveBeenCalled();
});
