import { cpSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';
import { readStatus } from '../../../lib/storage/monitoring/status.ts';
import { migrate } from '../../../lib/storage/postgres/migrate.ts';
import { connect, emptyDatabase, range, tempFolder } from '../../support/archive.ts';

function withMigration(sql) {
  const folder = tempFolder();
  const known = join(import.meta.dirname, '../../../migrations');
  cpSync(known, folder, { recursive: true });
  writeFileSync(join(folder, '999_next.sql'), sql);
  return pathToFileURL(`${folder}/`);
}

test('migrations that race are applied once', async () => {
  const url = await emptyDatabase();
  const applied = await Promise.all(range(6).map(() => migrate(connect(url, 1))));
  expect(applied.filter((files) => files.length > 0)).toHaveLength(1);
  expect(await migrate(connect(url))).toEqual([]);
});

test('the buffer is a hypertable exactly where TimescaleDB is loaded', async () => {
  const db = connect(await emptyDatabase());
  await migrate(db);
  const loaded = await db.query(
    `SELECT FROM pg_settings WHERE name = 'shared_preload_libraries' AND setting ~ 'timescaledb'`,
  );
  expect((await readStatus(db)).buffer.timescale).toBe(loaded.length === 1);
});

test('older code refuses a newer schema', async () => {
  const db = connect(await emptyDatabase());
  await migrate(db, withMigration('CREATE TABLE later ()'));
  await expect(migrate(db)).rejects.toThrow(/newer schema.*upgrade Skylog/);
});

test('a migration that fails leaves the schema as it was', async () => {
  const db = connect(await emptyDatabase());
  await migrate(db);
  await expect(migrate(db, withMigration('DROP TABLE packs; SELECT 1 / 0'))).rejects.toThrow('division by zero');
  expect(await db.query('SELECT * FROM packs')).toEqual([]);
  expect(await migrate(db)).toEqual([]);
});
