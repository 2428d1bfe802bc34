import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, onTestFinished, test } from 'vitest';
import { MOST_CALLS_AT_ONCE } from '../../../lib/storage/stores/call-queue.ts';
import { openStore, parseS3Url } from '../../../lib/storage/stores/open.ts';
import { S3Store } from '../../../lib/storage/stores/s3.ts';
import { range } from '../../support/archive.ts';
import { hasOpenssl } from '../../support/installed.ts';
import { s3Proxy } from '../../support/s3-proxy.ts';

const SHORT_TIMEOUTS = { read: 1, write: 1 };

/** `store` goes through the proxy, and `direct` does not. */
async function setUp({ timeouts = undefined, tls = false, objects = {} } = {}) {
  const proxy = await s3Proxy({ tls });
  const store = new S3Store(parseS3Url(proxy.url), timeouts);
  const direct = await openStore(proxy.directUrl);
  onTestFinished(() => [store, direct].forEach((one) => one.close()));
  await direct.create();
  await Promise.all(Object.entries(objects).map(([key, bytes]) => direct.put(key, Buffer.from(bytes))));
  return { proxy, store, direct };
}

async function keysOf(store, found = []) {
  for await (const { key } of store.list('days/')) found.push(key);
  return found;
}

const unavailable = (words) => ({ code: 'unavailable', message: expect.stringContaining(words) });

function breakOff(response, { status, headers, body }) {
  response.writeHead(status, headers).write(body.subarray(0, body.length / 2), () => response.destroy());
}

async function sendSlowly(response, { status, headers, body }, bytesATenth) {
  response.writeHead(status, headers);
  for (let at = 0; at < body.length && !response.destroyed; at += bytesATenth) {
    response.write(body.subarray(at, at + bytesATenth));
    await sleep(100);
  }
  response.end();
}

function emptyPage(token) {
  const next = token ? `<NextContinuationToken>${token}</NextContinuationToken>` : '';
  return { status: 200, body: `<ListBucketResult><IsTruncated>true</IsTruncated>${next}</ListBucketResult>` };
}

test('an authority that cannot be read is named', async () => {
  await expect(openStore('https://key:secret@127.0.0.1:1/bucket?ca=/no/such.pem')).rejects.toMatchObject({
    code: 'bad_request',
    message: expect.stringContaining('authority /no/such.pem cannot be read'),
  });
});

describe.runIf(process.env.SKYLOG_TEST_S3_URL)('S3 behind a proxy', { timeout: 40_000 }, () => {
  test.runIf(hasOpenssl)('a large upload trusts the authority that was given', async () => {
    const { store, direct } = await setUp({ tls: true });
    const bytes = randomBytes(3 * 2 ** 20);
    await store.put('large', bytes);
    expect(bytes.equals(await direct.get('large'))).toBe(true);
  });

  test('a large upload with a wrong secret says so', async () => {
    const { proxy } = await setUp();
    const store = await openStore(Object.assign(new URL(proxy.directUrl), { password: 'wrong' }).href);
    onTestFinished(() => store.close());
    await expect(store.put('large', randomBytes(20 * 2 ** 20))).rejects.toThrow('check the access key and the secret');
  });

  test('600 requests at once wait their turn on a slow store, and each is sent once', async () => {
    const { proxy, store } = await setUp({ objects: Object.fromEntries(range(20).map((i) => [i, `${i}`])) });
    // Longer than a connection may take.
    const slowSpell = sleep(6500);
    const sentInSpell = slowSpell.then(() => proxy.requests);
    const attempts = new Set();
    proxy.meddle = async ({ request, ask, send }) => {
      attempts.add(request.headers['amz-sdk-request']);
      await slowSpell;
      send(await ask());
    };
    const read = await Promise.all(range(600).map((i) => store.get(`${i % 20}`)));
    expect(read.map(Number)).toEqual(range(600).map((i) => i % 20));
    expect([...attempts]).toEqual(['attempt=1; max=3']);
    expect(await sentInSpell).toBeLessThanOrEqual(MOST_CALLS_AT_ONCE);
  });

  test('a read that breaks off is made again, and never joins two objects', async () => {
    const { proxy, store, direct } = await setUp({ objects: { a: 'o'.repeat(200_000) } });
    proxy.meddle = async ({ ask, send, response, nth }) => {
      const reply = await ask();
      if (nth > 1) return send(reply);
      await direct.put('a', Buffer.from('n'.repeat(200_000)));
      breakOff(response, reply);
    };
    expect(String(await store.get('a', { offset: 10, length: 150_000 }))).toBe('n'.repeat(150_000));
    expect(proxy.requests).toBe(2);
  });

  test('a read that always breaks off fails after three tries', async () => {
    const { proxy, store } = await setUp({ objects: { a: 'o'.repeat(1000) } });
    proxy.meddle = async ({ ask, response }) => breakOff(response, await ask());
    await expect(store.get('a')).rejects.toMatchObject(unavailable('cannot read a: its reply broke off'));
    expect(proxy.requests).toBe(3);
  });

  test('a reply that trickles is given up, and its connection is closed', async () => {
    const { proxy, store } = await setUp({ timeouts: SHORT_TIMEOUTS, objects: { 'days/a': 'o'.repeat(10_000) } });
    let closed = 0;
    proxy.meddle = async ({ ask, response }) => {
      response.on('close', () => closed++);
      await sendSlowly(response, await ask(), 1);
    };
    await Promise.all([
      expect(store.get('days/a')).rejects.toMatchObject(unavailable('cannot read days/a: it did not finish')),
      expect(keysOf(store)).rejects.toMatchObject(unavailable('cannot list days/: it did not finish')),
    ]);
    await expect.poll(() => closed).toBe(proxy.requests);
  });

  test('a reply that pours out without end is given up', async () => {
    const { proxy, store } = await setUp();
    const piece = Buffer.alloc(2 ** 20);
    proxy.meddle = async ({ response }) => {
      while (!response.destroyed) await new Promise((sent) => response.write(piece, sent));
    };
    await expect(store.get('a')).rejects.toMatchObject(unavailable('states no length'));
  });

  test('a large object gets through a slow link, each way, at the first try', async () => {
    const { proxy, store } = await setUp({ timeouts: SHORT_TIMEOUTS });
    const bytes = randomBytes(250_000);
    proxy.meddle = async ({ ask, response, request }) => {
      if (request.method === 'PUT') await sleep(2000);
      await sendSlowly(response, await ask(), 10_000);
    };
    await store.put('a', bytes);
    expect(bytes.equals(await store.get('a'))).toBe(true);
    expect(proxy.requests).toBe(2);
  });

  test('when the store is silent every call fails, and those that waited are never sent', async () => {
    const { proxy, store } = await setUp({ timeouts: SHORT_TIMEOUTS });
    const asked = new Set();
    proxy.meddle = async ({ request }) => void asked.add(request.url);
    const calls = [store.create(), store.put('a', Buffer.from('x')), store.delete('b'), keysOf(store)];
    const results = await Promise.allSettled([...calls, ...range(600).map((i) => store.get(`${i}`))]);
    expect(results.filter(({ reason }) => reason?.code !== 'unavailable')).toEqual([]);
    expect(asked.size).toBeLessThanOrEqual(MOST_CALLS_AT_ONCE);
  });

  test('many reads of an object that hangs leave room for other objects', async () => {
    const { proxy, store } = await setUp({ timeouts: { read: 2, write: 2 }, objects: { sound: 'x' } });
    proxy.meddle = async ({ request, ask, send }) => (request.url.includes('hung') ? undefined : send(await ask()));
    let failed = 0;
    const hung = range(300).map(() => store.get('hung').catch(() => failed++));
    expect([String(await store.get('sound')), failed]).toEqual(['x', 0]);
    await Promise.all(hung);
  });

  test('a listing follows its token past an empty page', async () => {
    const keys = range(1010).map((i) => `days/${String(i).padStart(4, '0')}`);
    const { proxy, store } = await setUp({ objects: Object.fromEntries(keys.map((key) => [key, 'x'])) });
    // As if the first thousand had been deleted, and the service had stopped looking after them.
    proxy.meddle = async ({ ask, send }) => {
      const page = String((await ask()).body);
      const isTruncated = page.includes('<IsTruncated>true');
      send({ status: 200, body: isTruncated ? page.replace(/<Contents>.*<\/Contents>/s, '') : page });
    };
    expect(await keysOf(store)).toEqual(keys.slice(1000));
    expect(proxy.requests).toBe(2);
  });

  test.each([
    ['no token', () => undefined, 1],
    ['the same token', () => 'same', 2],
    ['ever new tokens', (nth) => `token-${nth}`, 1000],
  ])('a listing of empty pages with %s ends in an error', async (_, tokenOf, requests) => {
    const { proxy, store } = await setUp();
    proxy.meddle = async ({ send, nth }) => send(emptyPage(tokenOf(nth)));
    await expect(keysOf(store)).rejects.toMatchObject(unavailable('empty page'));
    expect(proxy.requests).toBe(requests);
  });

  test.each([
    ['repeats a page', (first) => first, 'repeats its keys'],
    ['loses its bucket', () => ({ status: 404, body: '<Error><Code>NoSuchBucket</Code></Error>' }), 'NoSuchBucket'],
  ])('a listing that %s ends in an error', async (_, laterPage, words) => {
    const { proxy, store } = await setUp({ objects: { 'days/a': 'x' } });
    let first;
    proxy.meddle = async ({ ask, send }) => {
      if (first) return send(laterPage(first));
      first = { status: 200, body: String((await ask()).body).replace('<IsTruncated>false', '<IsTruncated>true') };
      send(first);
    };
    const found = [];
    await expect(keysOf(store, found)).rejects.toMatchObject(unavailable(words));
    expect(found).toEqual(['days/a']);
  });
});
