import { readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFailed, onTestFinished, test } from 'vitest';
import { DAY } from '../../lib/core/time/time.ts';
import { leaveOpen, range } from '../support/archive.ts';
import { randomNumbers, SEEDS } from '../support/random.ts';
import { whileFull } from './disks.ts';
import { Load, SENSORS } from './load.ts';
import { signalAll, treeOf } from './machine.ts';
import { hasOwnNetwork, OTHER_ADDRESS } from './other-host.ts';
import { startSite } from './site.ts';
import { untilProbePasses, untilTold, Witness } from './truth.ts';

if (!hasOwnNetwork) console.log('Skipping the faults of a whole site: they need root, and `npm run faults`.');

const poll = (ask, what) => expect.poll(ask, { timeout: 120_000, interval: 250, message: what });
const eventually = (ask, what) => poll(() => ask().catch(() => false), what).toBeTruthy();

/** Each does its harm, and returns when that has been taken away again. `told` waits until the check fails with some words. */
function faultsOf(site, { pick, random, told }) {
  const aWhile = () => sleep(1500 + random() * 2500);
  const tampered = async (orders, words?) => {
    writeFileSync(`${site.orders}.hits`, '');
    site.tamper(orders);
    await (words ? told(words) : aWhile());
    if (orders.store) await eventually(async () => statSync(`${site.orders}.hits`).size > 0, 'a call met the fault');
    site.tamper();
  };
  const frozen = async (children, words) => {
    const pids = children.flatMap(({ pid }) => treeOf(pid));
    signalAll(pids, 'SIGSTOP');
    await told(words).finally(() => signalAll(pids, 'SIGCONT'));
  };
  const allOf = (role) => site.roles[role].map(({ child }) => child);
  const step = () => pick([-3 * DAY, -3600, -90, 90, 3600, 3 * DAY]);
  return {
    ...Object.fromEntries(
      Object.entries(site.roles).map(([name, own]) => [`kill -9 of ${name}`, () => pick(own).kill()]),
    ),
    'kill -9 of Postgres': () => signalAll(treeOf(site.postgres.service.child.pid), 'SIGKILL'),
    'kill -9 of all NATS nodes': async () => {
      for (const node of site.nats.nodes) Object.assign(node, { held: true }).kill();
      await told(/fails at the bus/);
      for (const node of site.nats.nodes) node.held = false;
    },
    'one NATS node of three away': async (resumed) => {
      const node = Object.assign(pick(site.nats.nodes), { held: true });
      node.kill();
      await resumed();
      node.held = false;
      await aWhile();
    },
    'every bus2db frozen': () => frozen(allOf('bus2db'), /fails at the bus/),
    'every query frozen': () => frozen(allOf('query'), /fails at the read/),
    'Postgres frozen': () => frozen([site.postgres.service.child], /fails at the commit/),
    'a worker that vanishes in a transaction': (resumed) => vanishInTransaction(site, told, resumed),
    'store down': () => tampered({ store: 'before' }, /fails at the store/),
    'store hung': () => tampered({ store: 'hung' }, /fails at the store/),
    'store slow': () => tampered({ store: 'slow' }),
    'store failing calls before they take effect': () => tampered({ store: 'before', every: pick([2, 3, 5, 7]) }),
    'store failing calls after they take effect': () => tampered({ store: 'after', every: pick([2, 3, 5, 7]) }),
    "the store's disk full": () =>
      whileFull(site.disks.store, () => told(/The disk of the store[^]*fails at the store/)),
    "Postgres' disk full": () => whileFull(site.disks.postgres, () => told(/fails at the commit/)),
    'damaged object': () => damageAndRepair(site, pick, aWhile),
    "step of the roles' clock": () => tampered({ clock: step() }),
    "step of Postgres' clock": () => tampered({ databaseClock: step() }),
  };
}

/** The worker is caught behind a lock, so that its cable is pulled while it has a transaction open. */
async function vanishInTransaction(site, told, resumed) {
  const sessions = (condition) =>
    site.db.query(`SELECT FROM pg_stat_activity WHERE client_addr = '${OTHER_ADDRESS}' AND ${condition}`);
  const has = (condition) => eventually(async () => (await sessions(condition)).length > 0, condition);
  site.other.plugIn();
  const worker = site.other.start('bus2db');
  await eventually(async () => worker.stderr.includes('Taking samples'), 'the worker on the other host');
  const release = await leaveOpen(site.db, 'LOCK TABLE sensor_spans IN EXCLUSIVE MODE');
  await has(`wait_event = 'relation'`);
  site.other.unplug();
  worker.child.kill('SIGKILL');
  await release();
  await has(`state = 'idle in transaction'`);

  await told(new RegExp(`fails at the commit: writes have waited .* from ${OTHER_ADDRESS}`));
  await eventually(async () => (await sessions('true')).length === 0, 'the end of its connections');
  await resumed();
}

async function damageAndRepair(site, pick, aWhile) {
  await site.repacking(false);
  await eventually(async () => (await site.run('sync', '--to', site.second)).code === 0, 'sync');
  const garbage = new Set(
    (await site.db.query('SELECT key FROM garbage UNION SELECT key FROM intents')).map(({ key }) => key),
  );
  const keys = readdirSync(site.second, { recursive: true }).filter((key) => /^(days|groups)\/.*\/[^.]*$/.test(key));
  const path = join(
    site.store,
    pick(keys.filter((key) => !garbage.has(key) && statSync(join(site.store, key), { throwIfNoEntry: false }))),
  );
  const bytes = readFileSync(path);
  writeFileSync(path, pick([bytes.subarray(0, -7), bytes.with(pick(range(bytes.length)), 0x55).with(0, 0)]));
  await site.repacking(true);
  await aWhile();
  await eventually(async () => (await site.run('verify', '--repair-from', site.second)).code === 0, 'repair');
}

test.runIf(hasOwnNetwork).each(SEEDS)(
  'every acknowledged sample outlives the faults, status tells the truth, and the pipeline resumes by itself (seed %i)',
  async (seed) => {
    const site = await startSite();
    onTestFailed(() => console.log(site.logs.join('').slice(-6000)));
    for (const setting of ['seal-age=0.5s', 'ship-every=2s', 'grace=3s', 'samples-age=0s', 'fast-tier-bytes=20KB'])
      await eventually(async () => (await site.run('config', setting)).code === 0, setting);
    const load = new Load(site, randomNumbers(seed));
    await load.start();

    let repacks;
    site.repacking = async (on) => {
      const loop = async (own) => {
        for (; own.on; await sleep(4000)) await site.run('repack');
      };
      if (repacks) await Object.assign(repacks, { on: false }).done;
      repacks = { on };
      repacks.done = loop(repacks);
    };
    onTestFinished(() => site.repacking(false));
    await site.repacking(true);

    /** A sample that is published from now on is read back, and the archiver goes on writing to the store. */
    const resumed = async () => {
      const written = async () => (await site.db.query('SELECT manifest_written AS number FROM archive'))[0].number;
      const earlier = load.lastOnBus;
      let manifest;
      await eventually(async () => ((manifest = await written()), load.lastOnBus !== earlier), 'publishing');
      const [name, n] = load.lastOnBus;
      for (const api of site.apis)
        await eventually(async () => (await load.read(api, name)).has(n), 'ingest and queries');
      await eventually(async () => (await written()) > manifest, 'archiving');
    };
    await resumed();
    await eventually(async () => (await site.run('repack')).code === 0, 'the first repack');

    const random = randomNumbers(seed + 1000);
    let toldAfter;
    const told = async (words) => void (toldAfter = await untilTold(site.run, words));
    const faults = faultsOf(site, { random, told, pick: (items) => items[Math.floor(random() * items.length)] });
    const witness = new Witness(site, (body) => load.connection.publish('sensor.archive.site.witness', body));
    onTestFinished(() => witness.stop());
    const counts = {};
    for (let left = Number(process.env.SKYLOG_TEST_FAULTS ?? Object.keys(faults).length), deck = []; left > 0; left--) {
      if (deck.length === 0) deck = Object.keys(faults);
      const [name] = deck.splice(Math.floor(random() * deck.length), 1);
      const began = Date.now();
      toldAfter = undefined;
      await faults[name](resumed);
      await resumed();
      await untilProbePasses(site.run);
      const telling = toldAfter === undefined ? '' : `told in ${toldAfter} s, `;
      console.log(`${name}: ${telling}over in ${Math.round((Date.now() - began) / 1000)} s`);
      counts[name] = (counts[name] ?? 0) + 1;
      expect([load.wrongs, witness.lies], name).toEqual([[], []]);
    }
    await witness.stop();
    await load.stop();
    await site.repacking(false);

    const isWhole = async (name) => (await load.read(site.apis[0], name)).size === load.sent.get(name);
    for (const name of SENSORS) await eventually(() => isWhole(name), `all of ${name}`);
    await eventually(async () => (await site.run('repack')).code === 0, 'the last repack');
    // A query that was under way during a repair may have told of the damage after it.
    expect((await site.run('verify', '--repair')).code).toBe(0);
    const status = async () => {
      const { code, stdout } = await site.run('status', '--check', '--json');
      return { code, problems: JSON.parse(stdout).problems };
    };
    await poll(status, 'a status without problems').toEqual({ code: 0, problems: [] });
    const total = load.counts['acknowledged over NATS'] + load.counts['acknowledged over HTTP'];
    // The witness writes to today, which is not repacked, and so may still hold a sample twice.
    expect(JSON.parse((await site.run('verify', '--match', '^s', '--json')).stdout)).toMatchObject({
      problems: [],
      samples: total,
    });
    expect(JSON.parse((await site.run('restore', '--json')).stdout)).toMatchObject({ problems: [] });
    for (const name of SENSORS) expect(await isWhole(name), name).toBe(true);
    const crashes = Object.values(site.roles)
      .flat()
      .flatMap(({ ends }) => ends.filter((end) => end !== 'SIGKILL'));
    expect([load.wrongs, crashes]).toEqual([[], []]);
    console.table({ ...counts, ...load.counts, ...witness.counts });
  },
  4 * 3600_000,
);
