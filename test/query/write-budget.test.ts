import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { request } from 'node:http';
import { connect } from 'node:net';
import { json } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { gzipSync } from 'node:zlib';
import { expect, onTestFinished, test } from 'vitest';
import { QUERY_LIMITS, WRITE_POOL } from '../../query/limits.ts';
import { leaveOpen, lines, range, series } from '../support/archive.ts';
import { heldBy, MiB } from '../support/budget.ts';
import { hasPython, PYTHON } from '../support/installed.ts';
import { served } from '../support/servers.ts';

const SAMPLES = '/api/v1/samples';
/** Writes have 12 MiB of it, which is 6 MiB of bodies. */
const SMALL = { memoryBytes: 32 * MiB };
const GZIP = { 'content-encoding': 'gzip' };
/** Writes wait behind this, and reads do not. */
const STOP_WRITES = 'LOCK samples_buffer IN SHARE MODE';

/** One sample, in a body of this many bytes. */
function padded(time, bytes) {
  const body = Buffer.alloc(bytes, ' ');
  body.write(lines(series('a', 1, time)));
  return body;
}

/** A POST whose body the test sends itself; chunked unless the headers give a length. */
function upload(api, headers = {}) {
  const out = request(api.url + SAMPLES, { method: 'POST', headers, agent: false });
  onTestFinished(() => void out.destroy());
  const reply = once(out, 'response').then(
    async ([response]) => ({ status: response.statusCode, ...(await json(response)) }),
    () => undefined,
  );
  return { out: out.on('error', () => undefined), reply };
}

function send(api, body, headers?) {
  const started = upload(api, headers);
  started.out.write(body);
  started.out.end();
  return started;
}

const writesWaiting = (archive) =>
  archive.count(`pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'`);

test('a write is charged until its commit ends, and one that is still queued is dropped when its client leaves', async () => {
  const { archive, api } = await served(SMALL);
  await api.post(SAMPLES, lines(series('a', 1, 100)));
  const letWritesGo = await leaveOpen(archive.db, STOP_WRITES);
  const running = range(WRITE_POOL.connections).map((time) => send(api, padded(time, MiB)));
  await expect.poll(() => writesWaiting(archive)).toBe(3);
  const queued = send(api, padded(50, 2 * MiB));
  await expect.poll(() => heldBy(api, 'writes')).toBe(10 * MiB);
  expect(await send(api, padded(51, 2 * MiB)).reply).toMatchObject({ status: 429, error: { code: 'busy' } });

  for (const { out } of [...running, queued]) out.destroy();
  await expect.poll(() => heldBy(api, 'writes')).toBe(6 * MiB);
  await letWritesGo();
  await expect.poll(() => heldBy(api, 'writes')).toBe(0);
  expect((await archive.read('a')).map((text) => JSON.parse(text).time)).toEqual([0, 1, 2, 100]);
});

test('a gzipped body is charged for what it inflates to', async () => {
  const { archive, api } = await served(SMALL);
  await api.post(SAMPLES, lines(series('a', 1, 100)));
  const letWritesGo = await leaveOpen(archive.db, STOP_WRITES);
  const first = send(api, gzipSync(padded(0, 4 * MiB)), GZIP);
  await expect.poll(() => heldBy(api, 'writes')).toBe(8 * MiB);
  expect(await send(api, gzipSync(padded(1, 4 * MiB)), GZIP).reply).toMatchObject({ status: 429 });
  await letWritesGo();
  expect(await first.reply).toMatchObject({ status: 200, accepted: 1 });
});

test('a body of several gzip members is read to its end, and one that is cut short is refused', async () => {
  const { api } = await served();
  const members = range(3).map((time) => gzipSync(`${lines(series('a', 1, time))}\n`));
  const { out, reply } = upload(api, GZIP);
  for (const member of members) {
    out.write(member);
    await sleep(30);
  }
  out.end();
  expect(await reply).toMatchObject({ status: 200, accepted: 3 });
  expect(await send(api, members[0].subarray(0, -4), GZIP).reply).toMatchObject({ status: 400 });
});

test(
  'the largest body is taken on an idle server, gzipped or not, however small the budget',
  { tags: 'slow' },
  async () => {
    const { api } = await served(SMALL);
    const body = padded(0, QUERY_LIMITS.bodyBytes);
    expect(await api.post(SAMPLES, body)).toMatchObject({ accepted: 1 });
    expect(await send(api, gzipSync(body, { level: 1 }), GZIP).reply).toMatchObject({ accepted: 1 });
    expect(await send(api, Buffer.concat([body, Buffer.from(' ')])).reply).toMatchObject({ status: 413 });
  },
);

test('of chunked bodies that do not fit together, the oldest gets through', async () => {
  const { api } = await served(SMALL);
  const uploads = [];
  for (const time of range(3)) {
    uploads.push(upload(api));
    uploads[time].out.write(padded(time, 2 * MiB));
    await expect.poll(() => heldBy(api, 'writes')).toBe((time + 1) * 4 * MiB);
  }
  uploads[0].out.end(Buffer.alloc(3 * MiB, ' '));
  const replies = await Promise.all(uploads.map(({ reply }) => reply));
  expect(replies.map(({ status }) => status)).toEqual([200, 429, 429]);
});

test('bodies that stop half-way, or never begin, give up their room', { tags: 'slow' }, async () => {
  const { api } = await served(SMALL);
  const [never, halfWay] = [upload(api, { 'content-length': 3 * MiB }), upload(api)];
  never.out.flushHeaders();
  halfWay.out.write(padded(0, 3 * MiB));
  await expect.poll(() => heldBy(api, 'writes')).toBe(12 * MiB);
  const status = async () => (await api.request(SAMPLES, {}, { method: 'POST', body: padded(1, 5 * MiB) })).status;
  expect(await status()).toBe(429);
  await expect.poll(status, { interval: 500 }).toBe(200);
  expect(await halfWay.reply).toMatchObject({ status: 429 });
  // It was in no one's way, so it may still come.
  never.out.end(padded(2, 3 * MiB));
  expect(await never.reply).toMatchObject({ status: 200 });
});

const URLLIB = `
import json, sys, urllib.error, urllib.request
for url, megabytes, chunked, headers in json.loads(sys.argv[1]):
    body = (b' ' * 2**20 for _ in range(megabytes)) if chunked else b' ' * megabytes * 2**20
    try:
        print(urllib.request.urlopen(urllib.request.Request(url, body, headers)).status)
    except urllib.error.HTTPError as error:
        print(error.code, json.load(error)['error']['code'])
    except OSError as error:
        print(error)
`;

test.skipIf(!hasPython('urllib'))(
  'every refusal reaches a writer that sends its whole body before it reads',
  { tags: 'slow' },
  async () => {
    const { api } = await served({ ...SMALL, readToken: 'read', writeToken: 'write' });
    const as = (token, more = {}) => ({ authorization: `Bearer ${token}`, ...more });
    const refusalsOf = async (posts) => {
      const given = posts.map(([path, ...rest]) => [api.url + path, ...rest]);
      const { stdout } = await promisify(execFile)(PYTHON, ['-c', URLLIB, JSON.stringify(given)], { env: {} });
      return stdout.trim().split('\n');
    };
    const cases = [
      ['413 body_too_large', SAMPLES, 80, false, as('write')],
      ['413 body_too_large', SAMPLES, 80, true, as('write')],
      ['413 body_too_large', '/graphite/render', 16, false, as('read')],
      ['401 unauthorized', SAMPLES, 16, false, {}],
      ['403 forbidden', SAMPLES, 16, true, as('read')],
      ['404 not_found', '/samples', 16, false, as('write')],
      ['400 bad_request', `${SAMPLES}?wrong=1`, 16, false, as('write')],
      ['400 bad_request', '/api/v1/%zz', 16, false, as('write')],
      ['400 bad_request', SAMPLES, 16, false, as('write', GZIP)],
      ['400 bad_request', SAMPLES, 16, false, as('write', { 'content-encoding': 'br' })],
      ['400 bad_request', SAMPLES, 16, false, as('write', { 'content-type': 'nonsense' })],
    ];
    expect(await refusalsOf(cases.map(([, ...post]) => post))).toEqual(cases.map(([refusal]) => refusal));

    const { out } = upload(api, as('write'));
    const trickle = setInterval(() => out.write(Buffer.alloc(16 * 1024, ' ')), 50);
    onTestFinished(() => clearInterval(trickle));
    await new Promise((resolve) => out.write(padded(0, MiB), resolve));
    const busy = [false, true].map((chunked) => [SAMPLES, 32, chunked, as('write')]);
    expect(await refusalsOf(busy)).toEqual(['429 busy', '429 busy']);
  },
);

test('only so much of a refused body is read', { tags: 'slow' }, async () => {
  const { api } = await served();
  const socket = connect(api.port, '127.0.0.1').on('error', () => undefined);
  const declared = 2 * QUERY_LIMITS.drainedBytes;
  socket.write(`POST ${SAMPLES} HTTP/1.1\r\nHost: localhost\r\nContent-Length: ${declared}\r\n\r\n`);
  expect(String((await once(socket, 'data'))[0])).toContain('413');
  const piece = Buffer.alloc(4 * MiB);
  let sent = 0;
  while (sent < declared && !(await new Promise((resolve) => socket.write(piece, resolve)))) sent += piece.length;
  expect(sent / QUERY_LIMITS.drainedBytes).toBeCloseTo(1, 1);
});
