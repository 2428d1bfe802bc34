import { expect, onTestFinished, test } from 'vitest';
import { openArchive } from '../support/archive.ts';
import { fileOf } from '../support/import.ts';
import { katcpDevice } from '../support/katcp-device.ts';
import { skylog, startSkylog } from '../support/processes.ts';
import { natsClient, natsServer, startWorker } from '../support/servers.ts';

async function bridged(...args) {
  const [archive, server] = [await openArchive(), await natsServer()];
  await startWorker(archive, server.url);
  const subjects = new Set();
  const watcher = await natsClient(server.url);
  watcher.subscribe('sensor.>', { callback: (_, { subject }) => void subjects.add(subject) });
  await watcher.flush();
  const bridge = startSkylog(['katcp', ...args, '--nats-url', server.url]);
  const stop = () => (bridge.child.kill('SIGINT'), bridge.ended);
  onTestFinished(stop);
  const readings = async (name) =>
    (await archive.read(name)).map((text) =>
      /"status":"(\w+)".*"value":(.*),"value_ts"/s.exec(text).slice(1).join(' '),
    );
  const attributes = async (name) =>
    (await archive.db.query('SELECT attributes FROM sensors WHERE name = $1', [name]))[0]?.attributes;
  return { archive, server, bridge, stop, readings, attributes, subjects };
}

const TYPES = {
  count: ['\\@ \\@ integer -5 5', '-18446744073709551617', '-18446744073709551617'],
  'air.temp': ['Outside\\_air degC float -10 50.5', '21', '21.0'],
  broken: ['\\@ \\@ float', 'nan', 'NaN'],
  far: ['\\@ \\@ float', '-inf', '-Infinity'],
  misfit: ['\\@ \\@ float', 'n/a', '"n/a"'],
  on: ['\\@ \\@ boolean', '1', 'true'],
  since: ['\\@ \\@ timestamp', '1700000000', '1700000000.0'],
  mode: ['\\@ \\@ discrete stow slow\\_track 5', '5', '"5"'],
  peer: ['\\@ \\@ address', '[::1]:80', '"[::1]:80"'],
  unit: ['\\@ \\@ lru', 'nominal', '"nominal"'],
  empty: ['\\@ \\@ string', '\\@', '""'],
  escapes: ['\\@ \\@ string', 'a\\\\_\\_\\0\\n\\r\\e\\t\\@z', JSON.stringify('a\\_ \0\n\r\x1b\tz')],
  accents: ['\\@ \\@ string', '\xc3\xa0\xc2\x85', '"à\x85"'],
  bytes: ['\\@ \\@ string', '\xff', '"\\udcff"'],
};

test.each(['5.1-MIB', '5.0-M'])('every type and escape of a KATCP %s device is archived', async (version) => {
  const device = await katcpDevice(structuredClone(TYPES), { version });
  const { archive, readings, attributes, subjects } = await bridged(`127.0.0.1:${device.port}`, '--component', 'anc');
  for (const [name, [, , json]] of Object.entries(TYPES))
    await expect.poll(() => readings(`anc_${name.replace('.', '_')}`)).toEqual([`nominal ${json}`]);
  expect(await attributes('anc_air_temp')).toBe(
    '{"description":"Outside air","katcp_name":"air.temp","params":[-10.0,50.5],"sampling":"event-rate 0 600","type":"float","units":"degC"}',
  );
  expect(JSON.parse(await attributes('anc_mode')).params).toEqual(['stow', 'slow track', '5']);
  expect([await archive.sensor('anc_on'), subjects.has('sensor.archive.anc.anc_on')]).toMatchObject([
    { component: 'anc' },
    true,
  ]);

  device.say(
    '#sensor-status 5 1 on nominal \\q\n#log info\n\n#sensor-status\t6.5  2 on warn 0 count failure 3\n#sensor-status 6.5 1 on warn 1\r#sensor-status 6.5 1 on warn 0',
  );
  await expect.poll(() => readings('anc_on')).toEqual(['nominal true', 'warn false', 'warn true', 'warn false']);
  await expect
    .poll(async () => (await archive.read('anc_count'))[1])
    .toMatch(/"status":"failure".*"value":3,"value_ts":6.5/);
});

test(
  'the bridge follows a changed interface, a restart and a silent device, and outlasts NATS',
  { tags: 'slow' },
  async () => {
    const sensors = { a: ['\\@ \\@ integer', '1'], gone: ['\\@ \\@ integer', '0'] };
    const device = await katcpDevice(sensors);
    const { server, readings, stop } = await bridged(
      `127.0.0.1:${device.port}`,
      '--component',
      'x',
      '--device-timeout',
      '3s',
    );
    const lastOf = async (name) => (await readings(name)).at(-1);
    await expect.poll(() => lastOf('x_gone')).toBe('nominal 0');

    delete sensors.gone;
    Object.assign(sensors, {
      a: ['\\@ \\@ float', '2'],
      'b.c': ['\\@ \\@ integer', '3'],
      'b-c': ['\\@ \\@ integer', '4'],
    });
    device.say('#interface-changed sensor-list\n#sensor-status 1 1 a nominal 1.5');
    await expect
      .poll(() => Promise.all(['x_gone', 'x_b_c', 'x_b_c_2'].map(lastOf)))
      .toEqual(['unreachable 0', 'nominal 4', 'nominal 3']);
    await expect.poll(() => readings('x_a')).toEqual(['nominal 1', 'nominal 1.5', 'nominal 2.0']);

    for (const [leave, come] of [
      [device.stop, device.start],
      [() => (device.isMute = true), () => (device.isMute = false)],
    ]) {
      await leave();
      await expect.poll(() => lastOf('x_a')).toBe('unreachable 2.0');
      await come();
      await expect.poll(() => lastOf('x_a')).toBe('nominal 2.0');
    }

    await server.stop();
    device.set('a', '9');
    await server.start();
    await expect.poll(() => readings('x_a')).toContain('nominal 9.0');
    expect((await stop()).code).toBe(0);
    await expect.poll(() => lastOf('x_a')).toBe('unreachable 9.0');
  },
);

test(
  'devices come from a file, with strategies by pattern and auto where one is refused',
  { tags: 'slow' },
  async () => {
    const sensors = () => ({
      'wind.speed': ['\\@ \\@ float', '1'],
      debug: ['\\@ \\@ float', '1'],
      mode: ['\\@ \\@ string', 'on'],
    });
    const [one, two, old] = [
      await katcpDevice(sensors()),
      await katcpDevice(sensors(), { refuses: /rate/ }),
      await katcpDevice({}, { version: '4.9' }),
    ];
    const file = fileOf(
      JSON.stringify([
        { address: `127.0.0.1:${one.port}`, component: 'one', strategies: ['^wind=period 0.5'] },
        { address: `127.0.0.1:${two.port}`, component: 'two' },
        { address: `127.0.0.1:${old.port}`, component: 'old' },
      ]),
    );
    const { bridge, attributes } = await bridged(
      '--devices',
      file,
      '--strategy',
      'debug=none',
      '--strategy',
      'wind=differential 2',
    );
    await expect.poll(one.strategies).toEqual({ 'wind.speed': 'period 0.5', mode: 'event-rate 0 600' });
    await expect.poll(two.strategies).toEqual({ 'wind.speed': 'differential 2', mode: 'auto' });
    await expect.poll(() => attributes('two_mode')).toContain('"sampling":"auto"');
    await expect.poll(() => bridge.stderr).toContain('it speaks KATCP 4.9');
  },
);

test.each([
  [['127.0.0.1:1'], 'and --component NAME'],
  [['localhost', '--component', 'a'], 'give HOST:PORT'],
  [['127.0.0.1:1', '--component', 'a.b'], 'cannot be a component'],
  [['127.0.0.1:1', '--component', 'a', '--strategy', 'x=period'], '"period" is not a strategy'],
])('%j is refused', async (args, why) => {
  expect(await skylog(['katcp', ...args])).toMatchObject({ code: 2, stderr: expect.stringContaining(why) });
});
