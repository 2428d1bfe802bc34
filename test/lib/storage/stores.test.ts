import { randomBytes } from 'node:crypto';
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { dayObjectKey } from '../../../lib/storage/stores/keys.ts';
import { openStore } from '../../../lib/storage/stores/open.ts';
import { freePort } from '../../../ops/supervisor/ports.ts';
import { emptyBucket, range, tempFolder } from '../../support/archive.ts';

const hasS3 = !!process.env.SKYLOG_TEST_S3_URL;

async function open(url) {
  const store = await openStore(url);
  onTestFinished(() => store.close());
  return store;
}

async function list(store, ...args) {
  const found = [];
  for await (const { key, size } of store.list(...args)) found.push(`${key} ${size}`);
  return found;
}

for (const [kind, emptyUrl, available] of [
  ['folder', () => join(tempFolder(), 'a b'), true],
  ['S3', emptyBucket, hasS3],
]) {
  describe.runIf(available)(`the ${kind} store`, () => {
    async function empty() {
      const store = await open(emptyUrl());
      await store.create();
      await store.create();
      return store;
    }

    test('gives back what was put, whole or by range', async () => {
      const [store, bytes] = [await empty(), randomBytes(9_000_000)];
      await store.put('days/1/a', bytes);
      expect(bytes.equals(await store.get('days/1/a'))).toBe(true);
      expect(await store.get('days/1/a', { offset: 5, length: 7 })).toEqual(bytes.subarray(5, 12));
      expect(await store.get('days/1/a', { offset: 8_999_998, length: 7 })).toEqual(bytes.subarray(-2));
      expect(await store.get('days/1/a', { offset: 9_000_000, length: 7 })).toHaveLength(0);
    });

    test('tells a missing object from a failure, and deletes any number of times', async () => {
      const store = await empty();
      await store.put('a/b', Buffer.from('x'));
      await store.delete('a/b');
      await store.delete('a/b');
      expect([await store.get('a/b'), await store.get('c/d', { offset: 0, length: 1 })]).toEqual([
        undefined,
        undefined,
      ]);
      expect(await list(store, '')).toEqual([]);
    });

    test('lists in order of key, by folder, and from any key on', async () => {
      const store = await empty();
      for (const key of ['days/10/b', 'days/1/z', 'days/-1/a', 'days/1-x', 'daysx/a'])
        await store.put(key, Buffer.from('xy'));
      expect(await list(store, 'days/')).toEqual(['days/-1/a 2', 'days/1-x 2', 'days/1/z 2', 'days/10/b 2']);
      expect(await list(store, 'days/', 'days/1/z')).toEqual(['days/10/b 2']);
      expect(await list(store, 'none/')).toEqual([]);
    });

    test('lists more than one page', async () => {
      const store = await empty();
      const keys = range(1050).map((i) => `many/${String(i).padStart(4, '0')}`);
      for (let at = 0; at < keys.length; at += 25)
        await Promise.all(keys.slice(at, at + 25).map((key) => store.put(key, Buffer.from('x'))));
      expect(await list(store, 'many/')).toEqual(keys.map((key) => `${key} 1`));
    });

    test('takes the key of any name, and the same object twice at once', async () => {
      const store = await empty();
      const keys = ['温'.repeat(1365), '../../etc', 'Case', 'case'].map((name) => dayObjectKey(-3, name));
      await Promise.all([...keys, ...keys].map((key) => store.put(key, Buffer.from(key))));
      for (const key of keys) expect(String(await store.get(key))).toBe(key);
      expect(await list(store, 'days/-3/')).toHaveLength(4);
    });
  });
}

test('a folder store whose folder has gone fails, and does not make a new one', async () => {
  const folder = tempFolder();
  const store = await open(folder);
  rmSync(folder, { recursive: true });
  await expect(store.put('a/b', Buffer.from('x'))).rejects.toMatchObject({ code: 'unavailable' });
  await expect(store.get('a/b')).rejects.toMatchObject({ code: 'unavailable' });
});

test('an S3 store that is down says so, without its secret', async () => {
  const store = await open(`http://key:hush@127.0.0.1:${await freePort('127.0.0.1')}/bucket`);
  const error = await store.get('a').catch((thrown) => thrown);
  expect(error).toMatchObject({ code: 'unavailable', message: expect.stringContaining('ECONNREFUSED') });
  expect(error.message).not.toContain('hush');
});

test.runIf(hasS3)('a wrong S3 secret is named as the likely cause', async () => {
  const url = Object.assign(new URL(emptyBucket()), { password: 'wrong' });
  await expect((await open(url.href)).create()).rejects.toThrow('check the access key and the secret');
});
