import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { Database, LOCKS, lockUntilCommit } from '../../../lib/storage/postgres/database.ts';
import { SampleWriter } from '../../../lib/storage/write/writer.ts';
import { connect, emptyDatabase, lines, message, openArchive, series } from '../../support/archive.ts';
import { postgresProxy } from '../../support/postgres-proxy.ts';

const BRIEF = { quiet: 0.2, answer: 1.5, abandoned: 1.5 };
const UNAVAILABLE = { code: 'unavailable', message: expect.stringMatching(/^Postgres at .* is unavailable/) };

async function behindProxy(url, timeouts = BRIEF) {
  const proxy = await postgresProxy(url);
  const db = new Database(proxy.url, 4, timeouts);
  onTestFinished(() => db.close().then(proxy.close));
  return { proxy, db };
}

const sleepers = async (db) =>
  (await db.query(`SELECT FROM pg_stat_activity WHERE datname = current_database() AND wait_event = 'PgSleep'`)).length;

test('the server is told to give up on a vanished client within a minute', async () => {
  const db = connect(await emptyDatabase());
  const rows = await db.query(`SELECT name, setting FROM pg_settings WHERE name ~ '^(tcp_|client_connection)'`);
  const set = Object.fromEntries(rows.map(({ name, setting }) => [name, Number(setting)]));
  expect(set.tcp_keepalives_idle + set.tcp_keepalives_interval * set.tcp_keepalives_count).toBeLessThan(60);
  if (process.platform !== 'linux') return;
  for (const milliseconds of [set.tcp_user_timeout, set.client_connection_check_interval]) {
    expect(milliseconds).toBeGreaterThan(0);
    expect(milliseconds).toBeLessThan(60_000);
  }
});

test('a client that falls silent behind a proxy loses its locks, of a transaction and of a session', async () => {
  const url = await emptyDatabase();
  const { proxy, db } = await behindProxy(url);
  const other = connect(url);
  const silent = db.withLock([LOCKS.move, 0], true, () =>
    db.transaction(async (tx) => {
      await lockUntilCommit(tx, LOCKS.sensors);
      proxy.hang();
      await other.withLock([LOCKS.move, 0], true, () => other.query('SELECT'));
      await other.transaction((waiting) => lockUntilCommit(waiting, LOCKS.sensors));
    }),
  );
  await expect(silent).rejects.toMatchObject(UNAVAILABLE);
});

test('a long statement, a long wait for a lock and a long pause in a transaction all go through', async () => {
  const { db } = await behindProxy(await emptyDatabase());
  const order = [];
  let waiting;
  await Promise.all([
    db.query('SELECT pg_sleep(2.5)'),
    db.withLock([LOCKS.move, 0], true, async () => {
      waiting = db.withLock([LOCKS.move, 0], true, async () => order.push('second'));
      await db.transaction(() => sleep(2500));
      order.push('first');
    }),
  ]);
  await waiting;
  expect(order).toEqual(['first', 'second']);
});

test('every kind of call to a server that hangs fails as unavailable, and works again afterwards', async () => {
  const { postgresUrl } = await openArchive();
  const { proxy, db } = await behindProxy(postgresUrl);
  const write = () => new SampleWriter(db).write([message(lines(series('a', 1)))]);
  await Promise.all([db.query('SELECT'), db.query('SELECT'), write()]);
  proxy.hang();
  const calls = [db.query('SELECT'), db.readBytes('SELECT 1'), write(), db.query('SELECT'), db.query('SELECT')];
  await Promise.all(calls.map((call) => expect(call).rejects.toMatchObject(UNAVAILABLE)));
  proxy.resume();
  expect(await write()).toMatchObject({ accepted: 1 });
});

test('a connection that is lost on the way fails, though the server answers others', async () => {
  const { proxy, db } = await behindProxy(await emptyDatabase(), { ...BRIEF, abandoned: 600 });
  await db.query('SELECT');
  proxy.loseConnections();
  await expect(db.query('SELECT')).rejects.toMatchObject(UNAVAILABLE);
  expect(await db.query('SELECT 1 AS one')).toEqual([{ one: 1 }]);
});

test('closing does not wait for a server that hangs', async () => {
  const proxy = await postgresProxy(await emptyDatabase());
  onTestFinished(proxy.close);
  const db = new Database(proxy.url, 2, { quiet: 600, answer: 600, abandoned: 600 });
  await db.query('SELECT');
  proxy.hang();
  const calls = [db.query('SELECT'), db.reserved.query('SELECT')];
  await Promise.all([...calls.map((call) => expect(call).rejects.toMatchObject(UNAVAILABLE)), db.close()]);
});

test('a signal ends a running statement and a wait for a connection, and reserved connections never wait', async () => {
  const db = connect(await emptyDatabase(), 2);
  const [running, waiting] = [new AbortController(), new AbortController()];
  const statements = Promise.allSettled([
    db.until(running.signal).transaction((tx) => tx.query('SELECT pg_sleep(600)')),
    db.until(running.signal).readBytes('SELECT pg_sleep(600)::text'),
  ]);
  await expect.poll(() => sleepers(db.reserved)).toBe(2);
  const queued = db.until(waiting.signal).query('CREATE TABLE never ()');
  waiting.abort(new Error('left the queue'));
  await expect(queued).rejects.toThrow('left the queue');
  running.abort(new Error('left'));
  expect((await statements).map(({ reason }) => reason.message)).toEqual(['left', 'left']);
  await expect.poll(() => sleepers(db)).toBe(0);
  expect(await db.query(`SELECT to_regclass('never') AS made`)).toEqual([{ made: null }]);
});

test("a call that passes its pool's deadline is cancelled", async () => {
  const db = connect(await emptyDatabase());
  const brief = db.withOwnPool('brief', { connections: 1, seconds: 0.3 });
  await expect(brief.query('SELECT pg_sleep(600)')).rejects.toMatchObject(UNAVAILABLE);
  await expect.poll(() => sleepers(db)).toBe(0);
});
