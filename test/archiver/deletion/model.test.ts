import fc from 'fast-check';
import { expect, test } from 'vitest';
import { chooseForDeletion } from '../../../archiver/deletion/choose.ts';
import { previewDeletion } from '../../../archiver/deletion/delete.ts';
import { restore } from '../../../archiver/recovery/restore.ts';
import { Sync } from '../../../archiver/recovery/sync.ts';
import { verify } from '../../../archiver/recovery/verify.ts';
import { ALL_TIME, DAY, isWithin } from '../../../lib/core/time/time.ts';
import { readHistories, writeHistories } from '../../../lib/storage/attributes/history.ts';
import { writeManifests } from '../../../lib/storage/catalog/manifests.ts';
import { readSpans } from '../../../lib/storage/catalog/sensors.ts';
import { sumOfTallies } from '../../../lib/storage/read/tally.ts';
import { becomeReadOnly, followStore } from '../../../lib/storage/recovery/mirror.ts';
import { writeSetting } from '../../../lib/storage/settings.ts';
import { openArchive, range, series, T0 } from '../../support/archive.ts';
import { erase, timesInStore } from '../../support/deletion.ts';
import { runs, SEEDS } from '../../support/random.ts';
import { backUp, emptyStore, LAYOUTS, settle } from '../../support/recovery.ts';

const NAMES = ['a', 'b', 'é', 'far'];

// Few instants, about a month's end and 1970, so that deleted samples often come again.
const times = fc
  .tuple(fc.constantFrom(T0, T0, T0 + DAY, 0), fc.integer({ min: -6, max: 6 }))
  .map(([base, count]) => base + count * 0.1 + 0);
const ranges = fc.tuple(times, times).map((ends) => ({ start: Math.min(...ends), end: Math.max(...ends) + 0.1 }));
const name = fc.constantFrom(...NAMES);
const names = fc.uniqueArray(name, { minLength: 1, maxLength: 3 });
const sample = fc.record({ name, time: times, value: fc.nat(1) });
const step = (weight, kind, fields = {}) => ({ weight, arbitrary: fc.record({ kind: fc.constant(kind), ...fields }) });
const steps = fc.oneof(
  step(8, 'write', { samples: fc.array(sample, { minLength: 5, maxLength: 40 }) }),
  step(3, 'describe', { name, changes: fc.array(fc.tuple(times, fc.nat(3)), { minLength: 1, maxLength: 30 }) }),
  step(6, 'move', { move: fc.constantFrom('seal', 'ship', 'ship', 'evict', 'repack', 'collect') }),
  step(5, 'erase', { names, within: ranges, also: fc.constantFrom('nothing', 'attributes') }),
  step(2, 'erase', { names }),
  step(3, 'restore', { database: fc.constantFrom('same', 'new', 'rolled back') }),
  step(1, 'backUp'),
);

const keyOf = ({ time, value }) => `${time} ${value}`;

test.each(SEEDS.flatMap((seed) => LAYOUTS.map((layout, i) => [layout, seed * 2 + i])))(
  'random writes, moves, deletions and restores agree with a plain list (%s layout, seed %d)',
  { tags: 'slow' },
  async (layout, seed) => {
    let archive = await openArchive();
    let rollBack;
    await writeSetting(archive.db, 'layout', layout);
    // So that `far` falls in another shard.
    const first = [...NAMES.slice(0, 3), ...range(16).map((i) => `filler${i}`), 'far'];
    await archive.write(first.flatMap((one) => series(one, 1, T0)));
    const model = new Map(first.map((one) => [one, { samples: series(one, 1, T0), changes: [] }]));
    const modelOf = (one) => model.get(one) ?? model.set(one, { samples: [], changes: [] }).get(one);

    async function check(site) {
      for (const one of [...NAMES, 'filler0']) {
        const sensor = await site.sensor(one);
        expect(sensor !== undefined, one).toBe(model.has(one));
        if (!sensor) continue;
        const { samples, changes } = model.get(one);
        const found = (await site.read(one)).map((text) => keyOf(JSON.parse(text)));
        expect(found.sort(), one).toEqual([...new Set(samples.map(keyOf))].sort());
        const history = (await readHistories(site.db, [sensor.id])).get(sensor.id) ?? [];
        const texts = (list) => [...new Set(list.map(({ since, patch }) => `${since} ${patch}`))].sort();
        expect(texts(history), one).toEqual(texts(changes));
        const span = (await readSpans(site.db, [sensor.id])).get(sensor.id);
        const all = samples.map(({ time }) => time);
        expect(span, one).toEqual(all.length ? { first: Math.min(...all), last: Math.max(...all) } : undefined);
      }
    }

    const actions = {
      async write({ samples }) {
        await archive.write(samples.map((one) => ({ ...one })));
        for (const one of samples) modelOf(one.name).samples.push(one);
      },
      async describe({ name, changes: pairs }) {
        const changes = pairs.map(([since, gain]) => ({ since, patch: `{"gain":${gain}}` }));
        await writeHistories(archive.db, [{ name, component: null, changes }]);
        modelOf(name).changes.push(...changes);
      },
      move: ({ move }) => (move === 'collect' ? settle(archive) : archive[move]()),
      async erase({ names, within, also }) {
        const known = names.filter((one) => model.has(one));
        if (known.length === 0) return;
        const stays = (time) => !isWithin(time, within ?? ALL_TIME);
        const going = known.flatMap((one) => [
          ...new Set(
            model
              .get(one)
              .samples.filter(({ time }) => !stays(time))
              .map(keyOf),
          ),
        ]);
        const sensors = await chooseForDeletion(archive.db, { sensor: known });
        const preview = await previewDeletion(archive, { sensors, range: within ?? ALL_TIME });
        const deleted = await erase(archive, known, within, also);
        expect([preview, deleted].map(({ samples }) => sumOfTallies(samples.values()).samples)).toEqual([
          going.length,
          going.length,
        ]);
        for (const one of known) {
          const own = model.get(one);
          own.samples = own.samples.filter(({ time }) => stays(time));
          if (also === 'attributes') own.changes = own.changes.filter(({ since }) => stays(since));
          if (!within || (also === 'attributes' && own.samples.length + own.changes.length === 0)) model.delete(one);
        }
      },
      backUp: async () => (rollBack = await backUp(archive)),
      async restore({ database }) {
        // What is only in a database is lost with it.
        if (database !== 'same') await archive.ship().then(() => writeManifests(archive, true));
        if (database === 'rolled back') await rollBack?.();
        if (database === 'new') [archive, rollBack] = [await openArchive({ storeUrl: archive.storeUrl }), undefined];
        expect((await restore(archive)).problems).toEqual([]);
        rollBack = await backUp(archive);
      },
    };
    for (const one of fc.sample(steps, { seed, numRuns: runs(60) })) {
      await actions[one.kind](one);
      if (one.kind === 'erase' || one.kind === 'restore') await check(archive);
    }

    await archive.repack();
    await settle(archive);
    await check(archive);
    expect((await verify(archive)).problems).toEqual([]);
    const [{ bytes }] = await archive.db.query('SELECT sum(bytes) AS bytes FROM day_totals');
    expect(bytes).toBe(await archive.storedBytes());

    const copy = await emptyStore();
    await new Sync(archive.store, copy, { concurrency: 4 }).run();
    const second = await openArchive({ storeUrl: copy.url });
    await becomeReadOnly(second.db);
    await followStore(second);
    await check(second);
    for (const one of NAMES)
      for (const site of [archive, second])
        expect(new Set(await timesInStore(site, one)), one).toEqual(
          new Set(model.get(one)?.samples.map(({ time }) => time)),
        );
  },
);
