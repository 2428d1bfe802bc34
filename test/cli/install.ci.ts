import { execFileSync } from 'node:child_process';
import { chmodSync, cpSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { tempFolder } from '../support/archive.ts';
import { copyOfCheckout, ROOT } from '../support/checkout.ts';
import { startUp } from '../support/processes.ts';

const LTS = 26;
const USER = process.getuid() === 0 ? { uid: 65_534, gid: 65_534 } : {};

const run = (command, options) => execFileSync('sh', ['-ec', command], { encoding: 'utf8', stdio: 'pipe', ...options });

const PROGRAM = `
import { Client, Publisher, type Sample } from 'skylog';
const publisher = await Publisher.connect('NATS', { component: 'anc' });
await publisher.publish({ name: 'a', time: 1709251200, value: 4.2 });
await publisher.close();
export const read = (): AsyncIterable<Sample> => new Client().samples({ sensor: 'a' });
// @ts-expect-error A sample needs a time, and this shows that the types were found.
export const wrong = () => publisher.publish({ name: 'a' });
`;

/** An empty home of an ordinary user, with this machine's way to the registry. */
function newUser() {
  const home = tempFolder();
  chmodSync(home, 0o755);
  mkdirSync(join(home, 'app'));
  writeFileSync(join(home, 'app/package.json'), '{"type": "module"}');
  writeFileSync(join(home, '.npmrc'), `registry=${run('npm config get registry')}`);
  const inherited = Object.entries(process.env).filter(([name]) => !/^(npm_|SKYLOG_|XDG_|NODE_ENV)/i.test(name));
  const PATH = [
    join(home, 'app/node_modules/.bin'),
    ...process.env.PATH.split(':').filter((one) => !one.includes('node_modules')),
  ].join(':');
  return {
    home,
    options: { ...USER, cwd: join(home, 'app'), env: { ...Object.fromEntries(inherited), HOME: home, PATH } },
  };
}

const SOURCES = {
  "npm pack's tarball": (home) => {
    const [{ filename, files }] = JSON.parse(
      run(`npm ci >&2 && npm pack --json --ignore-scripts --pack-destination ${home}`, { cwd: copyOfCheckout() }),
    );
    const runs = /^(dist\/.*\.(js|d\.ts|css|html|svg|wasm)|migrations\/.*\.sql|package.json|README.md|LICENSE)$/;
    expect(files.map(({ path }) => path).filter((path) => !runs.test(path))).toEqual([]);
    return join(home, filename);
  },
  'a git URL': (home) => {
    cpSync(copyOfCheckout(), join(home, 'source'), { recursive: true });
    run('git init -q && git add -A && git -c user.name=test -c user.email=test@example.org commit -qm test', {
      cwd: join(home, 'source'),
    });
    return `git+file://${home}/source`;
  },
};

test.each([
  ["npm pack's tarball", `Node ${LTS}`],
  ['a git URL', 'this Node'],
])(
  'installed from %s by an ordinary user, it runs on %s',
  async (source, node) => {
    const { home, options } = newUser();
    const spec = SOURCES[source](home);
    if (USER.uid) run(`chown -R ${USER.uid}:${USER.gid} ${home}`);
    const isLts = node !== 'this Node';
    run(
      `npm install --no-audit --no-fund ${spec} ${isLts ? `node-${process.platform}-${process.arch}@${LTS}` : ''}`,
      options,
    );
    expect(run('node --version && skylog --version', options)).toMatch(
      new RegExp(`^${isLts ? `v${LTS}.*` : process.version}\n\\d+\\.\\d+\\.\\d+\n$`),
    );

    const main = join(home, 'app/node_modules/.bin/skylog');
    const stack = await startUp(join(home, 'data'), [], { ...options, main, node: 'node' });
    onTestFinished(stack.stop);
    writeFileSync(join(home, 'app/program.ts'), PROGRAM.replace('NATS', stack.addresses.nats));
    run(`node ${ROOT}/node_modules/typescript/bin/tsc --strict --module nodenext --target es2022 program.ts`, {
      cwd: options.cwd,
    });
    run('node program.js', options);
    const samples = () => stack.api.json('/api/v1/samples', { match: '^a$' }).then((reply) => reply.samples);
    await expect.poll(samples).toHaveLength(1);
    expect(await stack.command('repack')).toMatchObject({ repacked: { samples: 1 } });
    expect(await samples()).toEqual([{ name: 'a', time: 1_709_251_200, value: 4.2 }]);
    expect(await stack.command('sql', "SELECT value FROM samples('a')")).toEqual([{ value: 4.2 }]);
    expect(await stack.api.text('/')).toContain('main.js');
    expect((await stack.api.text('/ui/main.js')).length).toBeGreaterThan(50_000);
  },
  900_000,
);
