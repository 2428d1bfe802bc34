import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { pino } from 'pino';
import { collect } from '../../archiver/collect.ts';
import { ON_COMMAND } from '../../archiver/pass.ts';
import { repack } from '../../archiver/repack.ts';
import { seal } from '../../archiver/seal.ts';
import { keepBudget, ship } from '../../archiver/ship.ts';
import { withFolder } from '../../bench/stack.ts';
import { packageFile } from '../../lib/core/package.ts';
import { writeAttributes } from '../../lib/storage/attributes/history.ts';
import { writeManifests } from '../../lib/storage/catalog/manifests.ts';
import { Database } from '../../lib/storage/postgres/database.ts';
import { migrate } from '../../lib/storage/postgres/migrate.ts';
import { writeSetting } from '../../lib/storage/settings.ts';
import { openStore } from '../../lib/storage/stores/open.ts';
import { SampleWriter } from '../../lib/storage/write/writer.ts';
import { embeddedPostgres } from '../../ops/supervisor/postgres.ts';
import { ATTRIBUTES, CONTENT } from './content.ts';

// For a new format version: npx tsx test/frozen/freeze.ts test/frozen/version-N

async function fill(archive) {
  const { db } = archive;
  const messageOf = (texts) => [{ bytes: Buffer.from(texts.join('\n')), source: 'frozen', component: 'anc', time: 1 }];
  await writeAttributes(db, messageOf(ATTRIBUTES));
  for (const [place, texts] of Object.entries(CONTENT)) {
    await new SampleWriter(db).write(messageOf(texts));
    if (place === 'buffered') break;
    await seal(db, ON_COMMAND);
    if (place !== 'sealed') await ship(archive, ON_COMMAND);
    if (place === 'evicted') await keepBudget(archive, ON_COMMAND, 0);
    if (place !== 'single' && place !== 'grouped') continue;
    await writeSetting(db, 'layout', place);
    await repack(archive, ON_COMMAND, () => true);
  }
  await db.query('DELETE FROM samples_buffer WHERE archived');
  await writeManifests(archive, true);
  await collect(archive, ON_COMMAND, 0);
  await writeManifests(archive, true);
}

/** Plain SQL that any Postgres loads, with TimescaleDB or without. The buffer's rows arrive anew. */
async function dump(db) {
  const statements = readdirSync(packageFile('migrations')).map((file) =>
    readFileSync(packageFile(`migrations/${file}`), 'utf8'),
  );
  statements.push(
    'CREATE TABLE schema_migrations (version integer PRIMARY KEY, name text NOT NULL, applied timestamptz NOT NULL DEFAULT now());',
    'DELETE FROM archive; SELECT prepare_buffer(now(), 3600);',
  );
  const tables = await db.query(`
    SELECT relname AS name, string_agg(quote_ident(attname), ',' ORDER BY attnum) AS columns
    FROM pg_class JOIN pg_attribute ON attrelid = pg_class.oid
    WHERE relnamespace = 'public'::regnamespace AND relkind IN ('r', 'p') AND NOT relispartition
      AND attnum > 0 AND attname NOT IN ('arrived', 'xid') AND relname <> 'changes'
    GROUP BY pg_class.oid ORDER BY pg_class.oid`);
  for (const { name, columns } of tables) {
    const literals = columns.split(',').map((column) => `quote_nullable(${column})`);
    for (const { row } of await db.query(`SELECT concat_ws(',', ${literals}) AS row FROM ${name}`))
      statements.push(`INSERT INTO ${name} (${columns}) OVERRIDING SYSTEM VALUE VALUES (${row});`);
  }
  for (const { name, value } of await db.query(
    'SELECT sequencename AS name, last_value AS value FROM pg_sequences WHERE last_value > 0',
  ))
    statements.push(`SELECT setval('${name}', ${value});`);
  return statements.join('\n');
}

const [target] = process.argv.slice(2);
mkdirSync(target);
await withFolder(async (folder) => {
  const { service, url } = await embeddedPostgres(join(folder, 'postgres'), pino());
  await service.start();
  const archive = { db: new Database(url), store: await openStore(join(target, 'store')) };
  try {
    await migrate(archive.db);
    await fill(archive);
    writeFileSync(join(target, 'database.sql.gz'), gzipSync(await dump(archive.db)));
  } finally {
    await archive.db.close();
    await service.stop();
  }
});
