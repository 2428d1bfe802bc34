import { renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { runArchiver } from '../../../archiver/schedule.ts';
import { diskProblems } from '../../../lib/storage/monitoring/disks.ts';
import { readHeartbeats } from '../../../lib/storage/monitoring/heartbeats.ts';
import { commitProbe, probeTime, readProbeAge } from '../../../lib/storage/monitoring/probe.ts';
import { readStatus } from '../../../lib/storage/monitoring/status.ts';
import { storeProbe } from '../../../lib/storage/monitoring/store-probe.ts';
import { judgeStages } from '../../../lib/storage/monitoring/verdicts.ts';
import { intercept, openArchive, quiet, tempFolder } from '../../support/archive.ts';
import { natsServer, runRole, serve, startWorker } from '../../support/servers.ts';

async function wholePipeline(mode = 'jetstream') {
  const [archive, nats] = await Promise.all([openArchive({ storeUrl: join(tempFolder(), 'archive') }), natsServer()]);
  await runRole((signal, ready) => (ready(), runArchiver(archive, quiet, signal)));
  const [api] = await Promise.all([serve(archive), startWorker(archive, nats.url, { mode })]);
  const status = () => api.json('/api/v1/reports/status');
  await expect.poll(status).toMatchObject({ ok: true });
  return { archive, nats, api, status };
}

describe.each(['jetstream', 'core'])('in %s mode', (mode) => {
  test('the probe passes every stage, and is among no sensors, samples or counts', async () => {
    const { archive, api, status } = await wholePipeline(mode);
    const passed = { state: 'passed' };
    expect(await status()).toMatchObject({
      probe: { bus: passed, commit: passed, read: passed, store: passed },
      sensors: 0,
      ingest: { samplesPerSecond: 0, lostMessages: 0 },
      buffer: { unsealedBytes: 0 },
      rejects: { total: 0 },
      disks: [{ of: 'the store', folder: archive.storeUrl }],
    });
    expect([await archive.count('samples_buffer'), await archive.count('manifest_outbox')]).toEqual([0, 0]);
    await expect.poll(() => archive.keys()).toEqual(['identity/000001.json']);
    expect(await api.text('/metrics')).toMatch(
      /skylog_probe_failing\{stage="bus"\} 0[^]*skylog_disk_free_bytes\{of="store"\}/,
    );
  });

  test('a bus that is away fails the probe there, and leaves a notice', { tags: 'slow' }, async () => {
    const { nats, api, status } = await wholePipeline(mode);
    await nats.stop();
    await expect
      .poll(async () => (await status()).problems[0])
      .toMatch(/^The probe fails at the bus: .*Check that NATS/);
    expect(await api.text('/metrics')).toContain('skylog_probe_failing{stage="bus"} 1');
    await nats.start();
    await expect.poll(status).toMatchObject({ ok: true, notices: [expect.stringContaining('out of order')] });
  });
});

test('in core mode, a worker that starts after another leaves a notice of the time between them', async () => {
  const [archive, nats] = await Promise.all([openArchive(), natsServer()]);
  const first = await startWorker(archive, nats.url, { mode: 'core' });
  await expect.poll(() => readProbeAge(archive.db)).toBeDefined();
  await first.stop();
  const { notices, problems, probe } = await readStatus(archive.db);
  expect([notices, problems[0], probe.commit.state]).toEqual([
    [],
    'Skylog is not running; start it with `skylog up`',
    'unknown',
  ]);
  await startWorker(archive, nats.url, { mode: 'core' });
  await expect.poll(async () => (await readStatus(archive.db)).notices.join()).toContain('perhaps no other listened');
});

test(
  'a buffer that takes no rows fails the probe at the commit, though no sample is sent',
  { tags: 'slow' },
  async () => {
    const { archive, status } = await wholePipeline();
    await archive.db.query(`
    CREATE FUNCTION no_room() RETURNS trigger LANGUAGE plpgsql AS $$
    BEGIN RAISE 'No space left on device' USING errcode = 'disk_full'; END $$;
    CREATE TRIGGER no_room BEFORE INSERT ON samples_buffer FOR EACH ROW EXECUTE FUNCTION no_room()`);
    await expect.poll(async () => (await status()).probe.commit.why).toContain('No space left on device');
    await archive.db.query('DROP TRIGGER no_room ON samples_buffer');
    await expect.poll(status).toMatchObject({ ok: true });
  },
);

test(
  'a store that has gone fails the probe at the read and at the store, and is not made again',
  { tags: 'slow' },
  async () => {
    const { archive, status } = await wholePipeline();
    renameSync(archive.storeUrl, `${archive.storeUrl}-away`);
    const failed = { state: 'failed', why: expect.stringContaining(archive.storeUrl) };
    await expect.poll(status).toMatchObject({ ok: false, probe: { read: failed, store: failed } });
    renameSync(`${archive.storeUrl}-away`, archive.storeUrl);
    await expect.poll(async () => (await status()).probe.store.state).toBe('passed');
  },
);

test.for([
  ['returned other bytes', { get: (real, key) => (key.startsWith('probes/') ? Buffer.from('other') : real()) }],
  ['did not have it', { put: (real, key) => (key.startsWith('probes/') ? undefined : real()) }],
])('the probe fails at a store that %s', async ([words, wrappers]) => {
  const archive = await openArchive();
  await expect(storeProbe({ ...archive, store: intercept(archive.store, wrappers) }).attempt()).rejects.toThrow(words);
});

test("the probe clears away what a crash left of it, and writes nothing to another archive's store", async () => {
  const archive = await openArchive({ storeUrl: join(tempFolder(), 'archive') });
  await storeProbe(archive).attempt();
  await archive.store.put('probes/1000-old', Buffer.from('left'));
  await storeProbe(archive).attempt();
  expect(await archive.keys('probes/')).toEqual([]);

  rmSync(join(archive.storeUrl, 'probes'), { recursive: true });
  const store = intercept(archive.store, { put: () => expect.unreachable() });
  await expect(storeProbe({ db: (await openArchive()).db, store }).attempt()).rejects.toThrow('belongs to archive');
});

test('an old probe that is delivered again does not hide a newer one, unless that is dated ahead', async () => {
  const { db } = await openArchive();
  const now = await probeTime(db);
  for (const sent of [now - 1000, now - 2000]) await commitProbe(db, sent);
  expect(await readProbeAge(db)).toBeCloseTo(1000, -2);
  for (const sent of [now + 5000, now - 3000]) await commitProbe(db, sent);
  expect(await readProbeAge(db)).toBeCloseTo(3000, -2);
});

test('a heartbeat that is dated ahead, after the clock was set back, keeps no process alive', async () => {
  const { db } = await openArchive();
  await db.query(`INSERT INTO heartbeats VALUES ('query gone', 'query', now() + interval '1 hour', '{}')`);
  expect([(await readHeartbeats(db, 'query'))[0].alive, (await readStatus(db)).processes.query]).toEqual([false, 0]);
});

const process = (report = {}) => ({ name: 'host:1', age: 0, alive: true, report });
const worker = (more = {}) => process({ mode: 'jetstream', connected: true, ...more });
const attempt = (stage, age = 0) => ({ name: `host:1 ${stage}`, age, alive: age <= 10, report: { stage } });
const SOUND = {
  readOnly: false,
  workers: [worker()],
  archivers: [process()],
  queries: [process()],
  stream: { backlog: 0 },
  probeAge: 2,
  attempts: [attempt('read'), attempt('store')],
};

test.for([
  ['nothing is wrong', {}, 'passed passed passed passed', ''],
  [
    'it waits behind a backlog',
    { probeAge: 40, stream: { backlog: 9 } },
    'failed unknown passed passed',
    '9 messages wait',
  ],
  [
    'the stream cannot be looked at',
    { probeAge: 11, stream: undefined },
    'failed unknown passed passed',
    'needs a restart',
  ],
  [
    'a commit hangs',
    { probeAge: 11, workers: [worker({ commitSeconds: 9 })] },
    'unknown failed passed passed',
    'waited 9 s',
  ],
  [
    'one of two workers hangs',
    { workers: [worker(), worker({ commitSeconds: 30 })] },
    'passed failed passed passed',
    '30 s',
  ],
  [
    'the store hangs',
    { attempts: [attempt('read'), attempt('store', 12)] },
    'passed passed passed failed',
    'no answer for 12 s',
  ],
  ['no query runs', { queries: [] }, 'passed passed failed passed', '`skylog query`'],
  ['it is a read-only copy', { readOnly: true, workers: [], probeAge: undefined }, 'unused unused passed passed', ''],
])('the stages are judged when %s', ([, changes, states, words]) => {
  const verdicts = Object.values(judgeStages({ ...SOUND, ...changes }));
  expect(verdicts.map(({ state }) => state).join(' ')).toBe(states);
  expect(verdicts.map(({ why }) => why).join('')).toContain(words);
});

test.for([
  ['a large disk with 6 GB', { bytes: 1e12, freeBytes: 6e9 }, undefined],
  ['a large disk with 4 GB', { bytes: 1e12, freeBytes: 4e9 }, 'only 3.7 GiB of 931.3 GiB left'],
  ['a small disk that is a fifth free', { bytes: 1e9, freeBytes: 2e8 }, undefined],
  ['a small disk that is a twentieth free', { bytes: 1e9, freeBytes: 5e7 }, 'only 47.7 MiB of 953.7 MiB left'],
  [
    'a disk that is out of files',
    { bytes: 1e9, freeBytes: 9e8, files: 1000, freeFiles: 3 },
    'room for only 3 more files',
  ],
])('%s is low or not', ([, room, left]) => {
  const disk = { host: 'dome', folder: '/srv', device: 1, files: 0, freeFiles: 0, ...room };
  const sharing = ['Postgres', 'NATS'].map((of) => ({ ...disk, of }));
  const problem = `The disk of Postgres and NATS (/srv on dome) has ${left}; free some space, or enlarge it`;
  expect(diskProblems(sharing, 5e9)).toEqual(left ? [problem] : []);
});
