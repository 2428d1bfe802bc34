import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { appendFileSync, chownSync, copyFileSync, readFileSync, statSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { createServer } from 'node:tls';
import { jetstream } from '@nats-io/jetstream';
import { connect as connectNats } from '@nats-io/transport-node';
import { expect, onTestFinished, test } from 'vitest';
import { connectionOptions } from '../../lib/bus/nats-url.ts';
import { Database } from '../../lib/storage/postgres/database.ts';
import { openStore } from '../../lib/storage/stores/open.ts';
import { findNatsServer } from '../../ops/supervisor/nats-binary.ts';
import { freePort } from '../../ops/supervisor/ports.ts';
import { embeddedPostgres } from '../../ops/supervisor/postgres.ts';
import { emptyBucket, quiet, tempFolder } from '../support/archive.ts';
import { hasOpenssl } from '../support/installed.ts';
import { skylog, startUp } from '../support/processes.ts';

function certificate() {
  const [cert, key] = ['cert.pem', 'key.pem'].map((name) => join(tempFolder(), name));
  const subject = ['-subj', '/CN=localhost', '-addext', 'subjectAltName=DNS:localhost,IP:127.0.0.1'];
  execFileSync('openssl', ['req', '-x509', '-newkey', 'rsa:2048', '-nodes', '-out', cert, '-keyout', key, ...subject], {
    stdio: 'ignore',
  });
  return { cert, key };
}

async function publish(url) {
  const client = await connectNats({
    ...connectionOptions(url, 'test'),
    maxReconnectAttempts: 0,
    ignoreAuthErrorAbort: false,
  });
  await jetstream(client)
    .publish('sensor.archive.anc.a', '{"name":"a","time":1,"value":7}')
    .finally(() => client.close());
}

test(
  'a write token closes the embedded NATS too, Postgres is closed to other users, and every role has probes',
  { tags: 'slow' },
  async () => {
    const [data, token, metrics] = [join(tempFolder(), 'data'), '1/wr"ite$ecret', await freePort('127.0.0.1')];
    const stack = await startUp(data, ['--log-level', 'debug', '--anonymous-reads', '--metrics-port', metrics], {
      env: { SKYLOG_WRITE_TOKEN: token },
    });
    onTestFinished(stack.stop);
    await expect(publish(stack.addresses.nats)).rejects.toThrow(/authorization/i);
    await publish(stack.addresses.nats.replace('//', `//${encodeURIComponent(token)}@`));
    await expect.poll(() => stack.api.text('/api/v1/samples', { match: 'a' })).toContain('"value":7');
    await stack.api.text('/api/v1/sensors', {}, { headers: { authorization: `Bearer ${token}` } });

    const stranger = new Database(stack.addresses.postgres.replace('//', '//skylog:guess@'), 1);
    await expect(stranger.query('SELECT').finally(() => stranger.close())).rejects.toThrow(
      'password authentication failed',
    );
    for (const path of ['', 'skylog.sock', 'postgres', 'postgres/password', 'nats/nats-server.conf'])
      expect(statSync(join(data, path)).mode & 0o077, path).toBe(0);

    const probe = (port, path) => fetch(`http://127.0.0.1:${port}${path}`).then((reply) => reply.text());
    expect([await probe(metrics, '/readyz'), await probe(metrics + 1, '/readyz')]).toEqual(['ok\n', 'ok\n']);
    expect(await probe(metrics, '/metrics')).toMatch(/^skylog_committed_samples_total 1$/m);
    expect(await probe(metrics + 1, '/metrics')).toMatch(
      /^skylog_lag_seconds\{stage="seal"\}[^]*^skylog_job_seconds_count/m,
    );
    expect(await stack.api.text('/metrics')).toMatch(
      /^skylog_request_seconds_count\{route="\/api\/v1\/samples",status="200"\}/m,
    );
    // An alert fires wherever this is 0, and only bus2db has a bus.
    expect(await probe(metrics, '/metrics')).toContain('skylog_bus_connected 1');
    expect((await probe(metrics + 1, '/metrics')) + (await stack.api.text('/metrics'))).not.toContain('bus_connected');
    const { stdout, stderr } = await stack.stop();
    for (const secret of ['ecret', readFileSync(join(data, 'postgres/password'), 'utf8')])
      expect(stdout + stderr).not.toContain(secret);
  },
);

test('no message repeats a password, however it was spelt', { tags: 'slow' }, async () => {
  const [port, data] = [await freePort('127.0.0.1'), tempFolder()];
  const commands = [
    ['status', '--postgres-url', `postgres://me:hunter2@127.0.0.1:${port}/db?password=hunter2`],
    [
      'status',
      '--postgres-url',
      `postgres://me:1/hunter2@127.0.0.1:${port}/db`,
      '--store-url',
      'ftp://key:hunter2@127.0.0.1/b',
    ],
    ['sync', '--store-url', data, '--to', `http://key:x/hunter2@127.0.0.1:${port}/b`],
    ['inspect', 'nothing', '--store-url', `http://key:hunter2@127.0.0.1:${port}/b`],
    ['simulate', '--nats-url', `me:hunter2@127.0.0.1:${port},nats://hunter2@127.0.0.1:${port}`],
  ];
  for (const { code, stderr } of await Promise.all(commands.map((words) => skylog([...words, '--data', data]))))
    expect([code > 0, stderr]).toEqual([
      true,
      expect.toSatisfy((text) => text.includes('127.0.0.1') && !text.includes('hunter2')),
    ]);
});

test.runIf(hasOpenssl)(
  'NATS and Postgres are reached by TLS with credentials, and an unknown certificate is refused',
  { tags: 'slow' },
  async () => {
    const [{ cert, key }, folder, port] = [certificate(), tempFolder(), await freePort('127.0.0.1')];
    const tls = [
      '--tlsverify',
      '--tlscert',
      cert,
      '--tlskey',
      key,
      '--tlscacert',
      cert,
      '--user',
      'me',
      '--pass',
      'p@ss',
    ];
    const nats = spawn(await findNatsServer(), ['-a', '127.0.0.1', '-p', port, '-js', '-sd', folder, ...tls], {
      stdio: 'ignore',
    });
    onTestFinished(() => (nats.kill(), once(nats, 'close')));
    const postgres = await embeddedPostgres(join(folder, 'postgres'), quiet);
    const inData = (name) => join(folder, 'postgres/data', name);
    for (const [from, name] of [
      [cert, 'server.crt'],
      [key, 'server.key'],
    ]) {
      copyFileSync(from, inData(name));
      chownSync(inData(name), statSync(inData('')).uid, statSync(inData('')).gid);
    }
    appendFileSync(inData('postgresql.conf'), 'ssl = on\n');
    await postgres.service.start();
    onTestFinished(() => postgres.service.stop());

    const bare = { nats: `tls://me:p%40ss@127.0.0.1:${port}`, postgres: `${postgres.url}?sslmode=verify-full` };
    const env = {
      SKYLOG_NATS_URL: `${bare.nats}?ca=${cert}&cert=${cert}&key=${key}`,
      SKYLOG_POSTGRES_URL: `${bare.postgres}&sslrootcert=${cert}`,
    };
    const stack = await startUp(join(folder, 'data'), ['--stream-bytes', '10MB'], { env });
    onTestFinished(stack.stop);
    await publish(env.SKYLOG_NATS_URL);
    await expect.poll(() => stack.api.text('/api/v1/samples', { match: 'a' })).toContain('"value":7');
    await expect(publish(bare.nats)).rejects.toThrow('self-signed');
    expect((await skylog(['status', '--postgres-url', bare.postgres])).stderr).toContain('self-signed');
  },
);

test.runIf(hasOpenssl && process.env.SKYLOG_TEST_S3_URL)(
  'S3 is reached by TLS, and an unknown certificate is refused',
  async () => {
    const [{ cert, key }, url] = [certificate(), new URL(emptyBucket())];
    const { port } = url;
    const front = createServer({ cert: readFileSync(cert), key: readFileSync(key) }, (socket) => {
      const back = connect(port, '127.0.0.1');
      for (const [from, to] of [
        [socket, back],
        [back, socket],
      ])
        from.on('error', () => to.destroy()).pipe(to);
    });
    await once(front.listen(0, '127.0.0.1'), 'listening');
    onTestFinished(() => void front.close());
    Object.assign(url, { protocol: 'https:', port: front.address().port });
    const [store, wary] = await Promise.all([`${url}?ca=${cert}`, url.href].map(openStore));
    onTestFinished(() => store.close());
    await store.create();
    await store.put('a', Buffer.from('b'));
    expect(String(await store.get('a'))).toBe('b');
    await expect(wary.get('a')).rejects.toThrow('self-signed');
  },
);
