import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { jetstream, jetstreamManager } from '@nats-io/jetstream';
import { connect } from '@nats-io/transport-node';
import { expect, onTestFailed, onTestFinished, test } from 'vitest';
import { connectionOptions } from '../../lib/bus/nats-url.ts';
import { findNatsServer } from '../../ops/supervisor/nats-binary.ts';
import { freePort } from '../../ops/supervisor/ports.ts';
import { emptyBucket, emptyDatabase, lines, range, series, tempFolder } from '../support/archive.ts';
import { copyOfCheckout, ROOT } from '../support/checkout.ts';

// No Docker engine is needed: the files are parsed, and their commands run as plain processes on the rigs' servers.

const run = (program, args, options = {}) =>
  execFileSync(program, args, { cwd: ROOT, encoding: 'utf8', stdio: 'pipe', ...options });
const SECRETS = [
  'POSTGRES_PASSWORD',
  'NATS_PASSWORD',
  'S3_ACCESS_KEY',
  'S3_SECRET_KEY',
  'SKYLOG_READ_TOKEN',
  'SKYLOG_WRITE_TOKEN',
  'GRAFANA_PASSWORD',
];

function composed(settings) {
  const empty = join(tempFolder(), '.env');
  writeFileSync(empty, '');
  const yaml = run('docker-compose', ['--env-file', empty, 'config'], {
    env: { PATH: process.env.PATH, ...settings },
  });
  return JSON.parse(
    run('/usr/bin/python3', ['-c', 'import json, sys, yaml; print(json.dumps(yaml.safe_load(sys.stdin)))'], {
      input: yaml,
    }),
  ).services;
}

/** Follows the Dockerfile in folders. */
function buildImage() {
  const stages = [];
  const image = { env: {} };
  for (const [, step, rest] of readFileSync(join(ROOT, 'Dockerfile'), 'utf8').matchAll(/^([A-Z]+) (.*)$/gm)) {
    const [from, source, target] = rest.split(' ');
    if (step === 'FROM') stages.push(stages.length ? tempFolder() : copyOfCheckout());
    if (step === 'RUN') run('sh', ['-c', rest], { cwd: stages.at(-1) });
    if (from === '--from=build')
      cpSync(source.replace('/opt/skylog', stages[0]), join(stages[1], target), {
        recursive: true,
        verbatimSymlinks: true,
      });
    if (step === 'ENV') Object.assign(image.env, Object.fromEntries(rest.split(' ').map((pair) => pair.split('='))));
    if (step === 'ENTRYPOINT') image.entry = JSON.parse(rest);
  }
  return { ...image, cwd: stages[1] };
}

function start([program, ...args], options) {
  const child = spawn(program, args, options);
  let log = '';
  child.stderr.on('data', (text) => (log += text));
  const closed = once(child, 'close');
  const stop = async () => (child.kill('SIGTERM'), { code: (await closed)[0], log });
  onTestFinished(stop);
  onTestFailed(() => console.error(`${program} ${args.at(-1)}:\n${log}`));
  return stop;
}

const settings = Object.fromEntries(SECRETS.map((name, i) => [name, `${i}e1secret`]));

test('the compose file pins its images, checks each service, and has no secret of its own', () => {
  for (const [name, { image, healthcheck }] of Object.entries(composed(settings)))
    expect([image, healthcheck.test[0]], name).toEqual([expect.stringMatching(/:\d+\.\d+|^skylog:local$/), 'CMD']);
  for (const name of SECRETS) expect(() => composed({ ...settings, [name]: '' }), name).toThrow('set it in .env');
});

test('the roles share one image, which is built once and never pulled', () => {
  const roles = Object.values(composed(settings)).filter(({ image }) => image === 'skylog:local');
  expect(roles.map((role) => role.pull_policy)).toEqual(['never', 'never', 'never']);
  expect(roles.filter(({ build }) => build)).toHaveLength(1);
});

/** A server with the compose file's settings. Returns its port. */
async function startNats({ environment }) {
  const folder = tempFolder();
  const port = await freePort('127.0.0.1');
  const config = readFileSync(join(ROOT, 'ops/nats-server.conf'), 'utf8')
    .replace('"/data"', `"${folder}"`)
    .replace('8222', await freePort('127.0.0.1'));
  writeFileSync(join(folder, 'conf'), config);
  start([await findNatsServer(), '--config', join(folder, 'conf'), '--addr', '127.0.0.1', '--port', port], {
    env: environment,
  });
  return port;
}

test("NATS allows the stream's cap, however little of its disk is free when it starts", async () => {
  const { nats, bus2db } = composed({ ...settings, SKYLOG_STREAM_BYTES: '8TiB' });
  const url = bus2db.environment.SKYLOG_NATS_URL.replace('@nats:4222', `@127.0.0.1:${await startNats(nats)}`);
  const client = await connect({ ...connectionOptions(url, 'test'), waitOnFirstConnect: true });
  onTestFinished(() => client.close());
  const { streams } = await jetstreamManager(client);
  await expect(streams.add({ name: 'LARGE', max_bytes: 8 * 2 ** 40 })).resolves.toBeDefined();
  expect(bus2db.environment.SKYLOG_STREAM_BYTES).toBe('8TiB');
});

test("the image's roles, two of each, run with the compose file's settings and export what the alerts use", async () => {
  const bucket = new URL(emptyBucket());
  const s3 = {
    S3_ACCESS_KEY: bucket.username,
    S3_SECRET_KEY: bucket.password,
    S3_BUCKET: bucket.host + bucket.pathname,
  };
  const services = composed({ ...settings, ...s3 });
  const image = buildImage();
  const postgresUrl = await emptyDatabase();
  const natsPort = await startNats(services.nats);

  const roles = [];
  for (const name of ['bus2db', 'archiver', 'query'].flatMap((role) => [role, role])) {
    const { command, environment, healthcheck } = services[name];
    const port = await freePort('127.0.0.1');
    const local = {
      SKYLOG_HOST: '127.0.0.1',
      SKYLOG_PORT: port,
      SKYLOG_METRICS_PORT: port,
      SKYLOG_POSTGRES_URL: postgresUrl,
    };
    const env = { PATH: process.env.PATH, AWS_EC2_METADATA_DISABLED: 'true', ...image.env, ...environment, ...local };
    env.SKYLOG_NATS_URL = env.SKYLOG_NATS_URL.replace('@nats:4222', `@127.0.0.1:${natsPort}`);
    const isHealthy = () => spawnSync(healthcheck.test[1], healthcheck.test.slice(2), { env }).status === 0;
    expect(isHealthy()).toBe(false);
    roles.push({ port, env, stop: start([...image.entry, ...command], { cwd: image.cwd, env }) });
    await expect.poll(isHealthy).toBe(true);
  }

  const client = await connect(connectionOptions(roles[0].env.SKYLOG_NATS_URL, 'test'));
  for (const sample of series('a', 50)) await jetstream(client).publish('sensor.archive.anc.a', lines([sample]));
  await client.close();
  const authorization = `Basic ${btoa(`grafana:${services.grafana.environment.SKYLOG_READ_TOKEN}`)}`;
  const get = ({ port }, path) =>
    fetch(`http://127.0.0.1:${port}${path}`, { headers: { authorization } }).then((reply) => reply.text());
  const values = async (role) =>
    JSON.parse(await get(role, '/api/v1/samples?match=a')).samples.map(({ value }) => value);
  await expect.poll(() => values(roles[4])).toEqual(range(50));
  expect(run(image.entry[0], [image.entry[1], 'repack'], { cwd: image.cwd, env: roles[2].env })).toContain(
    'Repacked 50 samples in 1 day object',
  );
  expect([await values(roles[5]), await get(roles[5], '/')]).toEqual([
    range(50),
    expect.stringContaining('ui/main.js'),
  ]);

  const metrics = (await Promise.all(roles.map((role) => get(role, '/metrics')))).join('');
  const used = readFileSync(join(ROOT, 'ops/prometheus/alerts.yml'), 'utf8').match(/skylog_\w+/g);
  expect(used.filter((name) => !metrics.includes(`# TYPE ${name.replace(/_count$/, '')} `))).toEqual([]);
  for (const { stop } of roles) {
    const { code, log } = await stop();
    expect([
      code,
      /secret/.test(log),
      log
        .trim()
        .split('\n')
        .every((line) => JSON.parse(line).level),
    ]).toEqual([0, false, true]);
  }
}, 600_000);

test('promtool accepts the alert rules, and they fire when they should', () => {
  expect(run('promtool', ['check', 'rules', 'ops/prometheus/alerts.yml'])).toContain('SUCCESS');
  expect(run('promtool', ['test', 'rules', 'test/ops/alerts.test.yml'])).toContain('SUCCESS');
});

test('systemd accepts the units', () => {
  const folder = join(tempFolder(), 'units');
  mkdirSync(folder);
  cpSync(join(ROOT, 'ops/systemd'), folder, { recursive: true });
  const units = readdirSync(folder).map((name) => join(folder, name.replace('@', '@query')));
  expect(spawnSync('systemd-analyze', ['verify', ...units], { encoding: 'utf8' })).toMatchObject({
    status: 0,
    stderr: '',
  });
});

/** The values of one setting of a unit, in order. */
function settingOf(unit, name) {
  const text = readFileSync(join(ROOT, 'ops/systemd', unit), 'utf8');
  return [...text.matchAll(new RegExp(`^${name}=(.*)$`, 'gm'))].flatMap(([, value]) => value.split(' '));
}

test('the weekly check runs as the roles do, with the settings of those that write the archive', () => {
  const [role, verify] = ['skylog@.service', 'skylog-verify.service'].map((unit) => (name) => settingOf(unit, name));
  const shared = ['User', 'StateDirectory', 'StateDirectoryMode', 'After', 'KillMode', 'NoNewPrivileges', 'PrivateTmp'];
  for (const name of [...shared, 'ProtectHome', 'ProtectSystem']) expect(verify(name), name).toEqual(role(name));
  expect(verify('Environment')).toEqual(role('Environment').filter((pair) => !pair.startsWith('SKYLOG_FOLLOW=')));
  const filesOf = (instance) => role('EnvironmentFile').map((path) => path.replace('%i', instance));
  expect(verify('EnvironmentFile')).toEqual([...new Set(['up', 'archiver', 'verify'].flatMap(filesOf))]);
});

test.each(['skylog@query.service', 'skylog-verify.service'])('%s can read home folders, and not write', (unit) => {
  const folder = tempFolder();
  cpSync(join(ROOT, 'ops/systemd', unit.replace('query', '')), join(folder, unit));
  expect(run('systemd-analyze', ['security', '--offline=true', '--json=short', join(folder, unit)])).toContain(
    'Service has read-only access to home directories',
  );
});
