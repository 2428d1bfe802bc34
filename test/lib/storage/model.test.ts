import fc from 'fast-check';
import { expect, test } from 'vitest';
import { collect } from '../../../archiver/collect.ts';
import { ON_COMMAND } from '../../../archiver/pass.ts';
import { trim } from '../../../archiver/trim.ts';
import { documentText } from '../../../lib/core/samples/render.ts';
import { ALL_TIME, DAY } from '../../../lib/core/time/time.ts';
import { writeManifests } from '../../../lib/storage/catalog/manifests.ts';
import { readLast } from '../../../lib/storage/read/read.ts';
import { readSettings, writeSetting } from '../../../lib/storage/settings.ts';
import { documents, inOrder } from '../../support/arbitraries.ts';
import { openArchive, range, series, T0 } from '../../support/archive.ts';
import { runs, SEEDS } from '../../support/random.ts';

const NAMES = ['a', 'b', 'é', 'far'];

// Few enough instants that they collide, about midnights, a month's end, 1970 and the far future.
const times = fc
  .tuple(fc.constantFrom(T0, T0, T0 + DAY, 0, 4e9), fc.integer({ min: -12, max: 12 }), fc.constantFrom(0.001, 1, 3000))
  .map(([base, count, step]) => base + count * step + 0);
const ranges = fc.oneof(
  fc.constant(ALL_TIME),
  fc.tuple(times, times).map((ends) => ({ start: Math.min(...ends), end: Math.max(...ends) })),
);
const name = fc.constantFrom(...NAMES);
const steps = fc.oneof(
  {
    weight: 4,
    arbitrary: fc.record({
      publish: fc.array(documents(name, times), { minLength: 1, maxLength: 30 }),
      again: fc.nat(),
    }),
  },
  { weight: 4, arbitrary: fc.record({ name, within: ranges, order: fc.constantFrom('asc', 'desc') }) },
  {
    weight: 4,
    arbitrary: fc.record({ move: fc.constantFrom('seal', 'seal', 'ship', 'evict', 'repack', 'trim', 'collect') }),
  },
);

/** Takes steps on an archive and on a plain list, and checks each query against the list. */
async function modelled(layout) {
  const archive = await openArchive();
  await writeSetting(archive.db, 'layout', layout);
  // So that `far` falls in another shard.
  await archive.write(
    [...NAMES.slice(0, 3), ...range(16).map((i) => `filler${i}`), 'far'].flatMap((one) => series(one, 1, 1e9)),
  );
  const acknowledged = NAMES.map((one) => ({
    name: one,
    time: 1e9,
    canonical: `{"name":"${one}","time":1000000000.0,"value":0}`,
  }));
  const sent = [...acknowledged];
  const moves = {
    ...archive,
    trim: async () => trim(archive.db, { ...(await readSettings(archive.db)), 'samples-age': 0 }),
    collect: () => writeManifests(archive, true).then(() => collect(archive, ON_COMMAND, 0)),
  };

  async function query({ name, within, order }) {
    const of = (list, { start, end }) =>
      inOrder(list.filter((one) => one.name === name && one.time >= start && one.time < end));
    const texts = (list) => list.map(({ canonical }) => canonical);
    const before = [...acknowledged];
    const found = await archive.read(name, within, { order });
    const sensor = await archive.sensor(name);
    const last = (await readLast(archive, [sensor], within.end)).get(sensor.id);

    // All that was acknowledged before the query, and of what was sent meanwhile, whichever it saw.
    const seen = new Set(found);
    const expected = texts(of([...before, ...sent.filter(({ canonical }) => seen.has(canonical))], within));
    expect(found).toEqual(order === 'asc' ? expected : expected.toReversed());
    const lastText = last && documentText(name, last);
    const earlier = of([...before, ...sent.filter(({ canonical }) => canonical === lastText)], {
      ...within,
      start: -Infinity,
    });
    expect(lastText).toBe(texts(earlier).at(-1));
  }

  async function take(step) {
    if (step.move) return moves[step.move]();
    if (!step.publish) return query(step);
    const batch = [...step.publish, sent[step.again % sent.length]];
    sent.push(...batch);
    expect((await archive.write(batch.map(({ written, canonical }) => written ?? canonical))).accepted).toBe(
      batch.length,
    );
    acknowledged.push(...batch);
  }

  async function finish() {
    for (const move of ['repack', 'trim', 'collect']) await take({ move });
    for (const one of NAMES) await query({ name: one, within: ALL_TIME, order: 'asc' });
    const [totals] = await archive.db.query('SELECT sum(samples) AS samples, sum(bytes) AS bytes FROM day_totals');
    expect(totals).toEqual({
      samples: inOrder(acknowledged).length + 16,
      bytes: await archive.storedBytes(),
    });
    expect([
      await archive.keys('segments/'),
      await archive.count('packs'),
      await archive.count('samples_buffer'),
    ]).toEqual([[], 0, 0]);
  }
  return { take, finish };
}

test.each(SEEDS)('random publishes, moves and queries agree with a plain list (seed %d)', async (seed) => {
  const { take, finish } = await modelled('single');
  for (const step of fc.sample(steps, { seed, numRuns: runs(150) })) await take(step);
  await finish();
});

test.each(SEEDS)('so do the same when five run at once (seed %d)', async (seed) => {
  const { take, finish } = await modelled('grouped');
  const queue = fc.sample(steps, { seed: seed + 1000, numRuns: runs(300) });
  await Promise.all(
    range(5).map(async () => {
      while (queue.length > 0) await take(queue.pop());
    }),
  );
  await finish();
});
