import { once } from 'node:events';
import { request } from 'node:http';
import { text } from 'node:stream/consumers';
import { expect, test } from 'vitest';
import { checkAccessOptions } from '../../query/http/access.ts';
import { openArchive, series, SINGLE } from '../support/archive.ts';
import { serve, served } from '../support/servers.ts';

/** Not by fetch, which will not send just any Host. */
async function ask({ url }, path, headers = {}, body?) {
  const [reply] = await once(request(url + path, { method: body ? 'POST' : 'GET', headers }).end(body), 'response');
  return Object.assign(reply, { text: await text(reply) });
}

const SAMPLE = '{"name":"a","time":1}';
const bearer = (token) => ({ authorization: `Bearer ${token}` });
const basic = (pair) => ({ authorization: `Basic ${btoa(pair)}` });
const statuses = async (api, headers) =>
  [
    (await ask(api, '/api/v1/sensors', headers)).statusCode,
    (await ask(api, '/api/v1/samples', headers, SAMPLE)).statusCode,
  ].join();

test('tokens decide who reads and who writes', async () => {
  const archive = await openArchive();
  const callers = [{}, bearer('wrong'), bearer('r'), basic('grafana:r'), bearer('w:1'), basic(':w:1'), bearer('w:')];
  const cases = [
    [{ readToken: 'r', writeToken: 'w:1' }, '401,401 401,401 200,403 200,403 200,200 200,200 401,401'],
    [{ writeToken: 'w:1', anonymousReads: true }, '200,401 200,401 200,401 200,401 200,200 200,200 200,401'],
    [{ readToken: 'r' }, '401,403 401,403 200,403 200,403 401,403 401,403 401,403'],
  ];
  for (const [options, expected] of cases) {
    const api = await serve(archive, options);
    expect((await Promise.all(callers.map((headers) => statuses(api, headers)))).join(' ')).toBe(expected);
  }
});

test('every route but the probes needs a token, and a browser is asked for it', async () => {
  const { api } = await served({ readToken: 'r', writeToken: 'w' });
  const { paths } = JSON.parse((await ask(api, '/openapi.json', bearer('r'))).text);
  const open = [];
  for (const [path, methods] of [
    ...Object.entries(paths),
    ...['/', '/docs', '/nowhere', '/api/v1/%73amples/'].map((one) => [one, { get: 1, post: 1 }]),
  ]) {
    for (const method of Object.keys(methods)) {
      const reply = await ask(api, path.replace(/\{.*?\}/g, '1'), {}, method === 'post' ? SAMPLE : undefined);
      if (reply.statusCode !== 401 || !reply.headers['www-authenticate'].startsWith('Basic')) open.push(path);
    }
  }
  expect(open).toEqual(['/healthz', '/readyz']);
  expect((await ask(api, '/api/v1/%73amples/', bearer('r'), SAMPLE)).statusCode).toBe(403);
});

test('a page of another origin, or under a rebound name, can neither write nor read', async () => {
  const { api, archive } = await served({ corsOrigin: 'https://gui.example', allowedHosts: 'Skylog.example' });
  const origin = 'https://other.example';
  const refusal = await ask(api, '/api/v1/samples', { origin, 'content-type': 'text/plain' }, SAMPLE);
  expect([refusal.statusCode, refusal.text]).toEqual([403, expect.stringContaining('--cors-origin')]);
  for (const other of ['null', 'http://127.0.0.1:1']) expect(await statuses(api, { origin: other })).toBe('200,403');
  const { headers } = await ask(api, '/api/v1/sensors', { origin });
  expect([headers['access-control-allow-origin'], headers['cross-origin-resource-policy']]).toEqual([
    undefined,
    'same-origin',
  ]);
  for (const host of ['other.example:8080', 'localhost.other.example', '127.0.0.1.other.example'])
    expect(await statuses(api, { host, origin: `http://${host}`, 'x-forwarded-host': 'localhost' })).toBe('403,403');
  expect(await archive.count('samples_buffer')).toBe(0);

  for (const headers of [
    { origin: api.url },
    { origin: 'https://gui.example' },
    { host: 'skylog.example.:80' },
    { host: '[::1]:8080' },
    { host: 'localhost' },
  ])
    expect(await statuses(api, headers)).toBe('200,200');
});

test('listening beyond loopback needs a write token, or to be asked for by name', () => {
  for (const host of ['0.0.0.0', '::', '192.0.2.1', '127.example'])
    expect(() => checkAccessOptions({ host, readToken: 'r' })).toThrow('--anonymous-writes');
  for (const more of [{ host: '127.0.0.2' }, { writeToken: 'w' }, { anonymousWrites: true }, { readOnly: true }])
    expect(checkAccessOptions({ host: '0.0.0.0', ...more })).toBeUndefined();
});

test("no sensor's name leaves the store's folders", async () => {
  const archive = await openArchive(SINGLE);
  await archive.write(['../../x', '/etc/x', '..', 'a\\..\\b', '．．／x'].flatMap((name) => series(name, 1)));
  await archive.repack();
  expect(await archive.keys('days/')).toEqual(Array(5).fill(expect.stringMatching(/^days\/\d+\/[\w-]+$/)));
});
