import { expect, onTestFinished, test } from 'vitest';
import { Client, float, Publisher } from '../../clients/typescript/index.ts';
import { openArchive, range, series, SINGLE, T0 } from '../support/archive.ts';
import { natsServer, serve, served, startWorker } from '../support/servers.ts';

async function all(iterable) {
  const items = [];
  for await (const item of iterable) items.push(item);
  return items;
}

async function connect(url, options?) {
  const publisher = await Publisher.connect(url, options);
  onTestFinished(() => publisher.close().catch(() => undefined));
  return publisher;
}

test('values that JSON would change come back as they were published', async () => {
  const { api } = await served({ writeToken: 'secret', readToken: 'other' });
  await expect(Publisher.connect(api.url)).rejects.toMatchObject({ code: 'unauthorized' });
  const [publisher, client] = [
    await connect(api.url, { token: 'secret', component: 'anc' }),
    new Client(api.url, { token: 'other' }),
  ];
  const values = [
    21,
    -0,
    NaN,
    -Infinity,
    2n ** 70n,
    1e300,
    2 ** 60,
    'NaN',
    '12345678901234567890',
    '\ud800',
    { a: [NaN, null] },
  ];
  for (const [i, value] of values.entries())
    await publisher.publish({ name: 'a', time: new Date((T0 + i) * 1000), value });
  await publisher.publish({ name: 'b', time: 1, value: float(21) });
  await publisher.describe({ name: 'a', units: 'K' });
  await publisher.flush();
  expect(await all(client.samples({ sensor: 'a', start: new Date(T0 * 1000) }))).toEqual(
    values.map((value, i) => ({ name: 'a', time: T0 + i, value })),
  );
  expect(await all(client.documents({ sensor: 'b' }))).toEqual(['{"name":"b","time":1.0,"value":21.0}']);
  expect(await all(client.documents({ sensor: 'b', start: 2 }))).toEqual([]);
  expect(await all(client.sensors({ attribute: 'units=K' }))).toMatchObject([{ name: 'a', component: 'anc' }]);
  expect(await client.snapshot({ sensor: ['b'] })).toEqual([{ name: 'b', time: 1, value: 21 }]);
  expect(await client.aggregate({ sensor: 'b', start: 0, end: 9, fn: ['count', 'max'] })).toMatchObject([
    { count: [1], max: [21] },
  ]);
  await expect(all(client.samples({ sensor: 'c' }))).rejects.toMatchObject({ code: 'unknown_sensor' });
});

test('a bad sample is refused at once, and what the server refuses fails the next flush', async () => {
  const { archive, api } = await served();
  const publisher = await connect(api.url);
  await expect(publisher.publish({ name: 'a', time: T0 * 1000 })).rejects.toThrow('it looks like milliseconds');
  await expect(publisher.publish('{"name":"a","time":1} {}')).rejects.toThrow('more text follows');
  await archive.db.query("INSERT INTO settings VALUES ('max-sensors', '1')");
  for (const name of ['a', 'b']) await publisher.publish({ name, time: 1, value: 5 });
  await expect(publisher.flush()).rejects.toThrow('Skylog refused 1 document');
  await publisher.close();
  expect(await archive.values('a')).toEqual([5]);
  await expect(publisher.publish({ name: 'a', time: 2 })).rejects.toThrow('closed');
});

test('a publisher is held back while NATS is down, and then loses nothing', { tags: 'slow' }, async () => {
  const [archive, server] = [await openArchive(), await natsServer()];
  await startWorker(archive, server.url);
  const publisher = await connect(server.url, { component: 'anc', bufferBytes: 50_000 });
  await server.stop();
  let taken = 0;
  const publishing = (async () => {
    for (const sample of series('a', 20_000)) await publisher.publish(sample).then(() => taken++);
    await publisher.flush();
  })();
  await expect.poll(() => taken).toBeGreaterThan(100);
  expect(taken).toBeLessThan(250);
  await server.start();
  await publishing;
  const client = new Client((await serve(archive)).url);
  await expect
    .poll(async () => (await all(client.samples({ sensor: 'a' }))).map(({ value }) => value))
    .toEqual(range(20_000));
});

test('a flush that is not acknowledged says why, and sending goes on', async () => {
  const [archive, server] = [await openArchive(), await natsServer()];
  const publisher = await connect(server.url, { timeout: 0.5 });
  await publisher.publish({ name: 'a', time: 1, value: 7 });
  await expect(publisher.flush()).rejects.toThrow(
    /1 document not yet acknowledged: .*(no stream takes its subject|no answer)/,
  );
  await startWorker(archive, server.url);
  await expect.poll(() => archive.values('a')).toEqual([7]);
});

test('a reply that breaks off is an error, and not a short answer', { tags: 'slow' }, async () => {
  const { archive, api } = await served(SINGLE);
  await archive.write([...series('a', 50_000), ...series('b', 1)]);
  await archive.repack();
  await archive.store.delete((await archive.keys('days/')).find((key) => key.includes('/b')));
  await expect(all(new Client(api.url).samples({ match: '.' }))).rejects.toThrow(/broke off|missing/);
});

test('a typed array is published as an array', async () => {
  const { api } = await served();
  const publisher = await connect(api.url);
  const arrays = [
    [Float32Array.of(0.1, NaN, -0), '[0.10000000149011612,NaN,-0.0]'],
    [Float64Array.of(0.1, -Infinity, 1e300), '[0.1,-Infinity,1e+300]'],
    [BigInt64Array.of(-(2n ** 63n), 1n), '[-9223372036854775808,1]'],
    [BigUint64Array.of(2n ** 64n - 1n), '[18446744073709551615]'],
    [Int16Array.of(1, -2, 3).subarray(1), '[-2,3]'],
    [Uint8Array.of(), '[]'],
    [new Map([['a', new Set([1, 2])]]), '{"a":[1,2]}'],
    [[Uint8Array.of(7).buffer, new DataView(Uint8Array.of(1, 2, 3).buffer, 1)], '[[7],[2,3]]'],
    [{ rows: [Uint32Array.of(1), Uint8Array.of(2)] }, '{"rows":[[1],[2]]}'],
    [Array.from(Float32Array.of(1, 2.5), float), '[1.0,2.5]'],
  ];
  for (const [time, [value]] of arrays.entries()) await publisher.publish({ name: 'a', time, value });
  await publisher.flush();
  expect(await all(new Client(api.url).documents({ sensor: 'a' }))).toEqual(
    arrays.map(([, text], time) => `{"name":"a","time":${time}.0,"value":${text}}`),
  );
});
