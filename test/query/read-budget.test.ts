import { once } from 'node:events';
import { get } from 'node:http';
import { connect as connectTo } from 'node:net';
import { expect, onTestFinished, test } from 'vitest';
import { DAY } from '../../lib/core/time/time.ts';
import { QUERY_LIMITS, READ_CONNECTIONS } from '../../query/limits.ts';
import { connect, fill, leaveOpen, lines, onFrameReads, openArchive, range, series, T0 } from '../support/archive.ts';
import { heldBy, MiB } from '../support/budget.ts';
import { serve } from '../support/servers.ts';

const WINDOW = `start=${T0}&end=${T0 + 100}`;
const READS = [
  `/api/v1/plot?sensor=a&${WINDOW}`,
  `/api/v1/aggregate?sensor=a&${WINDOW}`,
  '/api/v1/samples?sensor=a',
  '/api/v1/snapshot?sensor=a',
  `/api/v1/snapshot?sensor=a&at=${T0}`,
  `/graphite/render?target=a&from=${T0}&until=${T0 + 100}`,
  `/katstore/api/query?sensor=a&start_time=${T0}`,
  `/katstore/api/query?sensor=a&start_time=${T0}&end_time=${T0 + 100}&avg=1&interval=10`,
  `/katstore/samples?sensor=a&start=${T0}`,
  `/katstore/sample-value-duration?sensors=a&start_time=${T0}`,
  '/download/',
  '/download/2024-03-01/a.csv',
];

/** A service with the connections that the role has, whose every plan waits in Postgres until `resume` is called. */
async function withPlansStuck(options?) {
  const archive = await openArchive();
  await archive.write(series('a', 10));
  const db = connect(archive.postgresUrl, READ_CONNECTIONS);
  // The health probe's plans wait too. Under a name of their own, they are not counted.
  Object.defineProperty(db, 'reserved', { value: connect(`${archive.postgresUrl}?application_name=health`) });
  const api = await serve({ ...archive, db }, options);
  const resume = await leaveOpen(archive.db, 'LOCK packs');
  onTestFinished(resume);
  const ours = `datname = current_database() AND application_name = 'skylog'`;
  const stuck = () => archive.count(`pg_stat_activity WHERE ${ours} AND wait_event_type = 'Lock'`);
  return { api, stuck, resume };
}

function start(api, path) {
  const request = get(api.url + path, { agent: false }).on('error', () => undefined);
  onTestFinished(() => void request.destroy());
  return request;
}

test(
  'on every route, a client that leaves has its statement cancelled and its memory released',
  { tags: 'slow' },
  async () => {
    const { api, stuck, resume } = await withPlansStuck();
    for (const path of READS) {
      const request = start(api, path);
      await expect.poll(stuck, { message: path }).toBeGreaterThan(0);
      request.destroy();
      await expect.poll(stuck, { message: path }).toBe(0);
    }
    await resume();
    for (const path of READS) await api.text(path);
    await expect.poll(() => heldBy(api, 'reads')).toBe(0);
  },
);

test('a query that passes its time has its statement cancelled', async () => {
  const { api, stuck } = await withPlansStuck({ queryTimeout: 0.5 });
  expect(await api.error(READS[0])).toMatchObject({ status: 504 });
  await expect.poll(stuck).toBe(0);
});

test('while reads hold all their connections, writes and live events go on', async () => {
  const { api, stuck } = await withPlansStuck();
  for (let i = 0; i < 4 * READ_CONNECTIONS; i++) start(api, '/api/v1/samples?sensor=a');
  await expect.poll(stuck).toBe(READ_CONNECTIONS);
  const [live] = await once(start(api, '/api/v1/live?sensor=b'), 'response');
  let events = '';
  live.on('data', (text) => (events += text)).on('error', () => undefined);
  expect(await api.post('/api/v1/samples', lines(series('b', 1)))).toMatchObject({ accepted: 1 });
  expect(await api.post('/api/v1/attributes', '{"name":"b","units":"m"}')).toMatchObject({ accepted: 1 });
  await expect.poll(() => events).toContain('"name":"b"');
  expect(await stuck()).toBe(READ_CONNECTIONS);
});

test('requests that were sent ahead on one connection all give up their places when it closes', async () => {
  const { api, stuck, resume } = await withPlansStuck();
  const socket = connectTo(api.port, '127.0.0.1');
  socket.write(`GET ${READS[0]} HTTP/1.1\r\nHost: localhost\r\n\r\n`.repeat(QUERY_LIMITS.computing));
  await expect.poll(stuck).toBe(QUERY_LIMITS.computing);
  socket.destroy();
  await expect.poll(stuck).toBe(0);
  await resume();
  await expect.poll(() => heldBy(api, 'reads')).toBe(0);
});

test('replies that are held back are charged; past the budget a read gets a 429, and a write does not', async () => {
  const archive = await openArchive();
  const name = 'n'.repeat(4000);
  await fill(archive, name, { count: 4000 });
  const api = await serve(archive, { memoryBytes: 16 * MiB });
  // Nearly 16 MiB, all held back for the sake of its header. That is more than the share, but it is alone.
  const held = start(api, `/api/v1/samples?sensor=${name}&format=ndjson&limit=3999`);
  const [reply] = await once(held, 'response');
  expect(reply.headers['skylog-truncated']).toBe('true');
  expect(await heldBy(api, 'reads')).toBeGreaterThan(6 * MiB);
  const refused = await api.request('/api/v1/plot', { sensor: name });
  expect([refused.status, refused.headers.get('retry-after')]).toEqual([429, '1']);
  expect((await refused.json()).error.message).toContain('memory for queries');
  expect(await api.post('/api/v1/samples', lines(series('b', 1)))).toMatchObject({ accepted: 1 });
  await once(reply.resume(), 'end');
  await expect.poll(() => heldBy(api, 'reads')).toBe(0);
  await api.json('/api/v1/plot', { sensor: name });
});

test('a plot that is larger than the budget gives the same answer when it is alone', { tags: 'slow' }, async () => {
  const archive = await openArchive();
  for (const name of ['a', 'b']) await fill(archive, name, { count: 50_000, step: 5 });
  await archive.repack();
  const query = { match: '.', start: T0, end: T0 + 3 * DAY, step: 10 };
  const [roomy, tight] = [await serve(archive), await serve(archive, { memoryBytes: MiB })];
  expect(await tight.text('/api/v1/plot', query)).toBe(await roomy.text('/api/v1/plot', query));
});

test('a read from the store stays charged after its client has left, until it ends', async () => {
  const archive = await openArchive();
  await fill(archive, 'a', { count: 100 });
  await archive.repack();
  const gate = { reached: false };
  const opened = new Promise((resolve) => (gate.open = resolve));
  const hang = (real) => ((gate.reached = true), opened.then(real));
  const api = await serve({ ...archive, store: onFrameReads(archive.store, hang) });
  const requests = range(QUERY_LIMITS.computing).map(() => start(api, READS[0]));
  await expect.poll(() => gate.reached).toBe(true);
  for (const request of requests) request.destroy();
  await api.json('/api/v1/sensors');
  expect(await heldBy(api, 'reads')).toBeGreaterThan(0);
  gate.open();
  await expect.poll(() => heldBy(api, 'reads')).toBe(0);
});
