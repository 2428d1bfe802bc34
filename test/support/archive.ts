import { randomBytes } from 'node:crypto';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pino } from 'pino';
import { inject, onTestFinished } from 'vitest';
import { ON_COMMAND } from '../../archiver/pass.ts';
import { repack } from '../../archiver/repack.ts';
import { seal } from '../../archiver/seal.ts';
import { keepBudget, ship } from '../../archiver/ship.ts';
import { documentText } from '../../lib/core/samples/render.ts';
import { sampleAt } from '../../lib/core/samples/samples.ts';
import { Kind } from '../../lib/core/samples/shape.ts';
import { ALL_TIME } from '../../lib/core/time/time.ts';
import { findSensors } from '../../lib/storage/catalog/sensors.ts';
import { Database } from '../../lib/storage/postgres/database.ts';
import { migrate } from '../../lib/storage/postgres/migrate.ts';
import { readSamples } from '../../lib/storage/read/read.ts';
import { openStore } from '../../lib/storage/stores/open.ts';
import { ImportWriter } from '../../lib/storage/write/import-writer.ts';
import { SampleWriter } from '../../lib/storage/write/writer.ts';
import { createDatabase } from './postgres.ts';

export const quiet = pino({ level: process.env.SKYLOG_TEST_LOG ?? 'silent' });

/** 2024-03-01T00:00:00Z. */
export const T0 = 1_709_251_200;

const unique = () => `skylog_${randomBytes(6).toString('hex')}`;

export function tempFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'skylog-test-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true, maxRetries: 5 }));
  return folder;
}

async function newDatabase(template?) {
  const { url, drop } = await createDatabase(inject('postgresUrl'), template);
  onTestFinished(drop);
  return url;
}

/** The URL of a database without a schema. */
export const emptyDatabase = () => newDatabase();

export function connect(url, connections = 24) {
  const db = new Database(url, connections);
  onTestFinished(() => db.close());
  return db;
}

export const emptyBucket = () => `${process.env.SKYLOG_TEST_S3_URL}/${unique()}`;

/** In S3 if SKYLOG_TEST_S3_URL is set, and otherwise in a folder. */
export const emptyStoreUrl = () => (process.env.SKYLOG_TEST_S3_URL ? emptyBucket() : join(tempFolder(), 'archive'));

export const message = (text, more = {}) => ({
  bytes: Buffer.from(text),
  source: 'test',
  component: null,
  time: T0,
  ...more,
});

export const lines = (documents) =>
  documents.map((one) => (typeof one === 'string' ? one : JSON.stringify(one))).join('\n');

/** `count` documents of one sensor, `step` seconds apart, whose value is their number. */
export const series = (name, count, start = T0, step = 1) =>
  Array.from({ length: count }, (_, i) => ({ name, time: start + i * step, value: i }));

/** For a test that looks for each sensor's own day object. */
export const SINGLE = { layout: 'single' };

/** An empty archive on real servers, with a short way to do each thing to it. */
export async function openArchive({ storeUrl = emptyStoreUrl(), layout = undefined } = {}) {
  const postgresUrl = await newDatabase(inject('migratedTemplate'));
  const db = connect(postgresUrl);
  const store = await openStore(storeUrl);
  onTestFinished(() => store.close());
  await migrate(db);
  // A copy of the template has the template's id.
  await db.query('UPDATE archive SET id = DEFAULT');
  // This queues no manifest entry, which some tests count.
  if (layout) await db.query(`INSERT INTO settings VALUES ('layout', $1)`, [layout]);
  const writer = new SampleWriter(db);
  const archive = {
    db,
    store,
    postgresUrl,
    storeUrl,
    write: (documents, more?) => writer.write([message(lines(documents), more)]),
    seal: () => seal(db, ON_COMMAND),
    ship: () => archive.seal().then(() => ship(archive, ON_COMMAND)),
    evict: () => archive.seal().then(() => keepBudget(archive, ON_COMMAND, 0)),
    repack: () => archive.seal().then(() => repack(archive, ON_COMMAND, () => true)),
    sensor: async (name) => (await findSensors(db, [name])).get(name),
    /** Canonical texts. */
    read: async (name, range = ALL_TIME, options = {}) => {
      const sensor = await archive.sensor(name);
      const texts = [];
      for await (const { samples } of readSamples(archive, sensor ? [sensor] : [], range, options)) {
        for (let row = 0; row < samples.length; row++) texts.push(documentText(name, sampleAt(samples, row)));
      }
      return texts;
    },
    values: async (name, range?, options?) =>
      (await archive.read(name, range, options)).map((text) => JSON.parse(text).value),
    keys: async (folder = '') => {
      const keys = [];
      for await (const { key } of store.list(folder)) keys.push(key);
      return keys;
    },
    /** Of repacked frames. */
    storedBytes: async () => {
      let bytes = 0;
      for (const folder of ['days/', 'groups/']) for await (const { size } of store.list(folder)) bytes += size;
      return bytes;
    },
    count: async (from) => (await db.query(`SELECT count(*) AS n FROM ${from}`))[0].n,
  };
  return archive;
}

/** Calls `check` with the samples in each tier in turn. */
export async function inEveryTier(archive, check) {
  await check('buffer');
  for (const step of ['seal', 'ship', 'evict', 'repack']) {
    await archive[step]();
    await check(step);
  }
}

/** The real store, with some of its calls wrapped: `{ put: (real, key, bytes) => … }`. */
export function intercept(store, wrappers) {
  const wrapped = Object.create(store);
  for (const [name, wrapper] of Object.entries(wrappers))
    wrapped[name] = (...args) => wrapper(() => store[name](...args), ...args);
  return wrapped;
}

/** The real store, with its reads of frames wrapped. The health probe reads from the store too, and is left alone. */
export const onFrameReads = (store, get) =>
  intercept(store, { get: (real, key) => (/^(days|groups|segments)\//.test(key) ? get(real, key) : real()) });

export const range = (count) => Array.from({ length: count }, (_, i) => i);

/** Writes floats straight into frames, as an import does: `count` of them, `step` seconds apart. */
export async function fill({ db }, name, { count, start = T0, step = 1, valueAt = (i) => (i % 1000) / 4 }) {
  const writer = new ImportWriter(db);
  for (let i = 0; i < count; i++)
    writer.add(name, { time: start + i * step, shape: Kind.Float, value: valueAt(i), valueTs: 0, text: '', rest: '' });
  await writer.flush();
}

/** Runs some SQL in a transaction that stays open until the returned function commits it. */
export function leaveOpen(db, sql) {
  return new Promise((resolve, reject) => {
    const done = db.transaction(async (tx) => {
      await tx.query(sql);
      await new Promise((commit) => resolve(() => (commit(), done)));
    });
    done.catch(reject);
  });
}

/** A row of the buffer for the first sensor, `a`. */
export const SLOW_WRITE = `INSERT INTO samples_buffer (shard, first, last, sensor_ids, times, documents)
  VALUES (0, 7, 7, '{1}', '{7}', '{"name":"a","time":7,"value":-1}')`;
