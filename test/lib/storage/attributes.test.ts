import { describe, expect, test } from 'vitest';
import { restore } from '../../../archiver/recovery/restore.ts';
import { Sync } from '../../../archiver/recovery/sync.ts';
import { applyChanges } from '../../../lib/core/documents/attributes.ts';
import { unitsDuring } from '../../../lib/engine/sensors/units.ts';
import { readHistories, writeAttributes, writeHistories } from '../../../lib/storage/attributes/history.ts';
import { writeManifests } from '../../../lib/storage/catalog/manifests.ts';
import { recordInManifest } from '../../../lib/storage/catalog/outbox.ts';
import { becomeReadOnly, followStore } from '../../../lib/storage/recovery/mirror.ts';
import { writeSetting } from '../../../lib/storage/settings.ts';
import { lines, message, openArchive, range, T0 } from '../../support/archive.ts';
import { countingRows } from '../../support/counting.ts';
import { randomNumbers, SEEDS } from '../../support/random.ts';
import { emptyStore } from '../../support/recovery.ts';

const send = (db, documents, component = 'anc') =>
  writeAttributes(db, [message(lines(documents.map((fields) => ({ name: 'a', ...fields }))), { component })]);

const uptimes = (count, from = 0) => range(count).map((i) => ({ time: T0 + from + i, uptime: from + i }));

async function stateOf({ db }) {
  const [{ id, component, attributes }] = await db.query(`SELECT * FROM sensors WHERE name = 'a'`);
  const history = (await readHistories(db, [id])).get(id).map(({ since, patch }) => ({ since, patch }));
  return { component, attributes, history };
}

async function restoredFrom({ storeUrl }) {
  const fresh = await openArchive({ storeUrl });
  await restore(fresh);
  return fresh;
}

/** A sensor with its units and then `versions` of its uptime, all in the store and at a second site. */
async function withHistory(versions) {
  const archive = await openArchive();
  await send(archive.db, [{ time: T0 - 1, units: 'K' }, ...uptimes(versions)]);
  await archive.db.query('ANALYZE attribute_history');
  await writeManifests(archive, true);
  const second = await openArchive({ storeUrl: archive.storeUrl });
  await becomeReadOnly(second.db);
  await followStore(second);
  await second.db.query('ANALYZE attribute_history');
  return { archive, second };
}

test(
  'a change reads, writes and records as little after thousands of versions as a short history would',
  { tags: 'slow' },
  async () => {
    const versions = 3000;
    const { archive, second } = await withHistory(versions);
    const changes = {
      latest: uptimes(1, versions),
      late: [{ time: T0 + versions - 3.5, uptime: -1 }],
      'sent again': uptimes(1, 1000),
    };
    for (const [kind, documents] of Object.entries(changes)) {
      const db = countingRows(archive.db, 'attribute_history');
      await send(db, documents);
      const [{ bytes }] = await db.query('SELECT coalesce(sum(octet_length(entry)), 0) AS bytes FROM manifest_outbox');
      expect.soft(db.rows, kind).toBeLessThan(100);
      expect.soft(bytes, kind).toBeLessThan(200);
      await writeManifests(archive, true);

      const counted = countingRows(second.db, 'attribute_history');
      await followStore({ ...second, db: counted });
      // The first manifest also says again what the one before it said.
      if (kind !== 'latest') expect.soft(counted.rows, `${kind}, at the second site`).toBeLessThan(200);
    }
    expect((await stateOf(archive)).history).toHaveLength(versions + 3);
    expect(await stateOf(second)).toEqual(await stateOf(archive));
  },
);

test('units are read from the end of a long history, and follow late changes too', async () => {
  const { archive } = await withHistory(3000);
  const sensor = await archive.sensor('a');
  const db = countingRows(archive.db, 'attribute_history');
  const units = async () => (await unitsDuring(db, [sensor], { start: T0, end: T0 + 9000 })).get(sensor.id);
  expect(await units()).toEqual({ units: 'K' });
  await send(archive.db, [...uptimes(5, 3000), { time: T0 + 4000, units: 'degC' }]);
  db.rows = 0;
  expect((await units()).units).toBe('degC');
  expect(db.rows).toBeLessThan(100);

  await send(archive.db, [{ time: T0 + 10.5, units: null }]);
  expect((await units()).unitChanges).toEqual([
    { since: T0, units: 'K' },
    { since: T0 + 10.5, units: null },
    { since: T0 + 4000, units: 'degC' },
  ]);
});

/** The rules, applied to the whole history for each patch. */
function enterSlowly(history, since, patch) {
  if (history.some((change) => change.since === since && change.patch === patch)) return;
  const place = history.findLastIndex((change) => change.since <= since) + 1;
  const previous = history[place - 1];
  const before = applyChanges(history.slice(0, place));
  if (previous && applyChanges([{ patch }], before) === before) {
    previous.confirmed = Math.max(previous.confirmed, since);
    return;
  }
  history.splice(place, 0, { since, confirmed: since, patch });
  if (previous?.confirmed > since) {
    const { confirmed } = previous;
    previous.confirmed = previous.since;
    enterSlowly(history, confirmed, previous.patch);
  }
}

test.each(SEEDS)(
  'changes that are late, repeated or of one time give the same history in every copy (seed %i)',
  { tags: 'slow' },
  async (seed) => {
    const random = randomNumbers(seed);
    const below = (count) => Math.floor(random() * count);
    const archive = await openArchive();
    const model = [];
    for (let round = 0; round < 250; round++) {
      const time = T0 + [round, round, below(round), 40][below(4)];
      const key = random() < 0.1 ? 'rare' : ['x', 'y'][below(2)];
      const fields = { [key]: [null, 1, 2, { rare: 1 }, round][below(5)] };
      await send(archive.db, [{ time, ...fields }], `c${round >> 6}`);
      enterSlowly(model, time, JSON.stringify(fields));
      if (round % 30 === 0) await writeManifests(archive, true);
    }
    await writeManifests(archive, true);
    const history = model.map(({ since, patch }) => ({ since, patch }));
    const expected = { component: 'c3', attributes: applyChanges(model), history };
    expect(await stateOf(archive)).toEqual(expected);

    const copy = await emptyStore();
    await new Sync(archive.store, copy, { concurrency: 1 }).run();
    const second = await openArchive({ storeUrl: copy.url });
    await becomeReadOnly(second.db);
    await followStore(second);
    expect(await stateOf(second)).toEqual(expected);
    await restore(archive);
    expect(await stateOf(archive)).toEqual(expected);
    expect(await stateOf(await restoredFrom(archive))).toEqual(expected);
  },
);

describe.each([
  ['a running clock', (i) => T0 + i],
  ['a stuck clock', () => T0],
])('with %s', (_, timeOf) => {
  test.each([0, 1, 2, 3])('the loss of manifest %i loses no change of a long history', async (lost) => {
    const archive = await openArchive();
    for (const [part, count] of [16, 1, 40, 3].entries()) {
      const documents = range(count).map((i) => ({ time: timeOf(part * 100 + i), [`key${part}`]: count - i }));
      for (const some of [documents.slice(0, 2), documents.slice(2)]) if (some.length) await send(archive.db, some);
      await writeManifests(archive, true);
    }
    await writeSetting(archive.db, 'grace', '2h');
    await writeManifests(archive, true);
    await archive.store.delete((await archive.keys('manifests/'))[lost]);
    expect(await stateOf(await restoredFrom(archive))).toEqual(await stateOf(archive));
  });
});

test('a restore gives back to the store the changes that only the database still has', async () => {
  const archive = await openArchive();
  for (const from of [0, 20, 40, 60])
    await send(archive.db, uptimes(20, from)).then(() => writeManifests(archive, true));
  for (const key of (await archive.keys('manifests/')).slice(1)) await archive.store.delete(key);
  await restore(archive);
  expect((await stateOf(await restoredFrom(archive))).history).toHaveLength(80);
});

test('whole histories, as release 1 and imports record them, mix with later changes', async () => {
  const archive = await openArchive();
  const changes = range(40).map((i) => ({ since: T0 + (i >> 2), patch: `{"uptime":${40 - i}}` }));
  for (const length of [1, 20, 39])
    await recordInManifest(archive.db, {
      did: 'attributes',
      sensors: [{ name: 'a', component: 'anc', changes: changes.slice(0, length) }],
    });
  await writeHistories(archive.db, [{ name: 'a', component: 'anc', changes }]);
  await send(archive.db, [{ time: T0 + 9, uptime: 0 }]);
  await writeManifests(archive, true);
  const state = await stateOf(await restoredFrom(archive));
  expect(state.history.map(({ patch }) => JSON.parse(patch).uptime)).toEqual(range(41).reverse());
  expect(state).toEqual(await stateOf(archive));
});
