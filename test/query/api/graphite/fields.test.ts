import { describe, expect, test } from 'vitest';
import { SkylogError } from '../../../../lib/core/errors.ts';
import { DAY } from '../../../../lib/core/time/time.ts';
import { inEveryTier, lines, onFrameReads, range } from '../../../support/archive.ts';
import { graphiteClient, NOW, skylogWith, T } from '../../../support/graphite.ts';
import { costOf } from '../../../support/http.ts';
import { serve } from '../../../support/servers.ts';

/** Documents of one sensor, at some seconds after T. `fieldsAt` gives the rest of each, or nothing to leave it out. */
const documents = (name, seconds, fieldsAt) =>
  seconds.flatMap((at, i) => (fieldsAt(i) ? { name, time: T + at, ...fieldsAt(i) } : []));
const every = (step, count) => range(count).map((i) => i * step);
const USUAL = { status: 'nominal', value_ts: T };

async function withDocuments(all, attributes = []) {
  const made = await skylogWith([]);
  if (attributes.length > 0) await made.api.post('/api/v1/attributes', lines(attributes));
  await made.archive.write(all);
  return made;
}

const at = (path, more = {}) => ({ name: path.replaceAll('.', '_'), katcp_name: path, ...more });

const mount = (name, base) =>
  documents(name, every(10, 12), (i) => ({
    value: { az: base + i, el: 40, force: range(12).map((n) => n * 100 + i) },
    lag: i / 4,
    ...USUAL,
  }));

function telescope() {
  const scalar = (name, more = {}) => documents(name, every(10, 12), (i) => ({ value: i, ...USUAL, ...more }));
  return withDocuments(
    [
      ...mount('m001_mount', 0),
      ...mount('m002_mount', 1000),
      ...scalar('m001_wind', { status: 'NOMINAL' }),
      ...scalar('m001_x', { lag: 7 }),
      ...scalar('m001_ap_temp'),
      ...documents('forces', every(10, 12), (i) => ({ value: range(11).map((n) => n + i) })),
    ],
    [
      at('m001.mount', { units: 'deg', site: 'north' }),
      ...['m002.mount', 'm001.wind', 'm001.x', 'm001.ap.temp'].map((path) => at(path)),
    ],
  );
}

/** The nodes that the editor is offered, with a slash after each that it can open. */
async function browse(graphite, query) {
  const nodes = await graphite.json('/metrics/find', { query });
  return nodes.map(({ text, expandable }) => (expandable ? `${text}/` : text)).join(' ');
}

async function expectTwins(graphite, pairs, asks, wrap = (path) => path) {
  for (const more of asks) {
    for (const [field, scalar] of pairs) {
      const [ofField, ofScalar] = await graphite.render([wrap(field), wrap(scalar)], more);
      expect(ofField.datapoints, `${wrap(field)} ${JSON.stringify(more)}`).toEqual(ofScalar.datapoints);
    }
  }
}

describe('a target', () => {
  test('names fields after the path or the flat name, with or without value, in every tier', async () => {
    const { graphite, archive } = await telescope();
    const under = (prefix, nodes) => nodes.map((node) => `${prefix}.${node}`);
    const cases = [
      ['m001.mount.value.*', under('m001.mount.value', ['az', 'el'])],
      ['m001.mount.*', under('m001.mount', ['az', 'el', 'lag'])],
      ['m001_mount.value.force.*', under('m001_mount.value.force', range(12))],
      ['m001.mount.force.{10,2,99}', under('m001.mount.force', [2, 10])],
      ['forces.[0-3]', under('forces', range(4))],
      ['forces.*', under('forces', range(11))],
      ['forces.1?', ['forces.10']],
      ['m00*_mount.az', ['m001_mount.az', 'm002_mount.az']],
      ['m001.*.lag', ['m001.mount.lag', 'm001.x.lag']],
      ['*.*.value.az', ['m001.mount.value.az', 'm002.mount.value.az']],
      ['{m001.mount.value.az,forces.3}', ['forces.3', 'm001.mount.value.az']],
      ['m001.wind.{value,value_ts}', ['m001.wind.value', 'm001.wind.value_ts']],
      ...[
        'm001.mount.no',
        'forces.11',
        'forces.03',
        'm001.mount.force',
        'm001.mount.az.0',
        'forces.',
        'm001.x.time',
      ].map((target) => [target, []]),
    ];
    await inEveryTier(archive, async (tier) => {
      for (const [target, names] of cases) expect(await graphite.names(target), `${target} ${tier}`).toEqual(names);
      expect(await graphite.values('m001.mount.az')).toEqual([1, 2, 3, 4, 5, 6]);
      expect(await graphite.values('m001_mount.value.force.3')).toEqual([301, 302, 303, 304, 305, 306]);
      expect(await graphite.values('m001.mount.lag')).toEqual([0.25, 0.5, 0.75, 1, 1.25, 1.5]);
    });
  });

  test('shows the further nodes to functions', async () => {
    const { graphite } = await telescope();
    expect(await graphite.names('aliasByNode(scale(m00?.mount.value.az,2),0,-1)')).toEqual(['m001.az', 'm002.az']);
    const sums = await graphite.render('groupByNode(m00?.mount.{az,el},2,"sum")', { until: T + 10 });
    expect(sums.map(({ target, datapoints }) => [target, datapoints[0][0]])).toEqual([
      ['az', 1002],
      ['el', 80],
    ]);
    expect(await graphite.names('applyByNode(m00?.mount.az,1,"sumSeries(%.force.*)","%")')).toHaveLength(2);
  });

  test('that is about sensors picks up no fields, and reads nothing to find that out', async () => {
    const { graphite, archive } = await telescope();
    await archive.evict();
    expect(await graphite.names('m001.*.*')).toEqual(['m001.ap.temp']);
    expect(await graphite.names('m001.**')).toEqual(['m001.ap.temp', 'm001.mount', 'm001.wind', 'm001.x']);
    expect(await browse(graphite, 'm001.*')).toBe('ap/ mount/ x/ wind');
    for (const target of ['m002.*.*', 'm001.mount.**', '**.az', 'm001.wind.*', 'm001.ap.*.no']) {
      const reply = await graphite.reply(target);
      expect(await reply.json(), target).toEqual([]);
      // The latest sample of m001.ap.temp has yet to be read.
      if (target !== 'm001.ap.*.no') expect(costOf(reply).objects, target).toBe(0);
    }
  });

  test('prefers a sensor to a field, and a top-level field to a member of the value', async () => {
    const { graphite, archive } = await withDocuments(
      [
        { name: 's', time: T + 1, value: { a: 1, b: 2 }, a: 3 },
        { name: 's_b', time: T + 1, value: 4 },
      ],
      [at('s.b')],
    );
    await archive.seal();
    await archive.write([{ name: 's', time: T + 100, value: { a: 1, b: 2 } }]);
    const firstOf = async (target) => (await graphite.values(target))[0];
    expect([await firstOf('s.a'), await firstOf('s.b')]).toEqual([3, 4]);
    expect(await graphite.names(['s.*', 's.value.*'])).toEqual(['s.b', 's.value.a', 's.value.b']);
    expect(await browse(graphite, 's.*')).toBe('value/ b a');
  });

  test('reaches every key by one spelling', async () => {
    const nodes = {
      '': '~',
      '~': '~7E',
      '*': '~2A',
      'a.b': 'a~2Eb',
      'a~2Eb': 'a~7E2Eb',
      'a b': 'a~20b',
      a_b: 'a_b',
      'f(x,"y");%': 'f~28x~2C~22y~22~29~3B~25',
      dôme: 'dôme',
      '10€': '10~u20AC',
      '🔭': '~uD83D~uDD2D',
    };
    const value = Object.fromEntries(Object.keys(nodes).map((key, i) => [key, i]));
    const { graphite, archive } = await withDocuments([{ name: 's', time: T + 1, value }]);
    await inEveryTier(archive, async () => {
      const sorted = Object.values(nodes).sort();
      expect(await graphite.names('aliasByNode(scale(s.value.*,1),2)')).toEqual(sorted);
      expect(await browse(graphite, 's.value.*')).toBe(sorted.join(' '));
      const all = await graphite.render(Object.values(nodes).map((node) => `s.value.${node}`));
      expect(all.map(({ datapoints }) => datapoints[0][0])).toEqual(Object.values(value));
    });
  });

  test('counts each field against the limits', async () => {
    const ids = Object.fromEntries(range(4200).map((i) => [`id${i}`, i]));
    const { graphite } = await withDocuments([
      { name: 'spectrum', time: T + 1, value: range(10_001) },
      { name: 'ids', time: T + 1, value: ids },
    ]);
    const cases = [
      ['spectrum.*', {}, '5,000 fields or sensors in a pattern'],
      ['spectrum.1??', { from: '-1d', until: NOW, step: 1, target: ['spectrum.{1,2}??'] }, 'points read'],
      [`spectrum.${'{1,2}'.repeat(20)}`, {}, 'alternatives in a pattern of fields'],
      ['ids.value.*', {}, 'more keys than can be listed'],
    ];
    for (const [target, more, message] of cases) {
      const refusal = await graphite.refusal(target, more);
      expect(refusal, target).toMatchObject({ code: 'limit_exceeded', message: expect.stringContaining(message) });
    }
    expect((await graphite.values('ids.id999'))[0]).toBe(999);
    const found = await graphite.request('/metrics/find', { query: 'spectrum.*' });
    const nodes = await found.json();
    expect([found.headers.get('skylog-truncated'), nodes.length, nodes[0].text]).toEqual(['true', 10_000, 'value']);
  });
});

describe('the series of a field', () => {
  const ASKS = [
    { until: T + 1300 },
    { from: T + 95, until: T + 125 },
    { until: NOW, maxDataPoints: 50 },
    { from: T + 400, until: T + 900, step: 5 },
    { from: T + 2000, until: T + 2100 },
  ];

  test('is that of a scalar sensor with the same samples, in every tier', { tags: 'slow' }, async () => {
    const clocks = {
      steady: every(2, 600),
      uneven: range(40).map((i) => i * i - (i % 3) * i * 0.3),
      young: [60, 120, 180],
    };
    const statusAt = (i) => (i % 17 === 16 ? 'failure' : 'nominal');
    const all = Object.entries(clocks).flatMap(([name, seconds]) => [
      ...documents(name, seconds, (i) => ({ value: { n: [i * 1.5], on: i % 4 < 2 }, status: statusAt(i) })),
      ...documents(`${name}N`, seconds, (i) => ({ value: i * 1.5, status: statusAt(i) })),
      ...documents(`${name}On`, seconds, (i) => ({ value: i % 4 < 2, status: statusAt(i) })),
    ]);
    const { graphite, archive } = await withDocuments(all);
    const pairs = Object.keys(clocks).flatMap((name) => [
      [`${name}.n.0`, `${name}N`],
      [`${name}.value.on`, `${name}On`],
    ]);
    await inEveryTier(archive, () => expectTwins(graphite, pairs, ASKS));
    for (const call of ['perSecond(%)', 'summarize(%,"1min")', 'timeShift(%,"1min")', 'consolidateBy(%,"max")'])
      await expectTwins(graphite, pairs, [ASKS[2]], (path) => call.replace('%', path));
  });

  test('has its own cadence if only some samples have it, in every tier', { tags: 'slow' }, async () => {
    const presence = {
      tenth: (i) => i % 10 === 0,
      rare: (i) => [7, 100, 111, 480, 490, 777, 1100].includes(i),
      thrice: (i) => i % 300 === 100 && i < 800,
      once: (i) => i === 110,
      ceased: (i) => i < 300,
      late: (i) => i >= 120 && i % 2 === 0,
    };
    const names = Object.keys(presence);
    const seconds = every(1, 1200);
    const extrasAt = (i) => Object.fromEntries(names.filter((name) => presence[name](i)).map((name) => [name, i]));
    const { graphite, archive } = await withDocuments(
      [
        ...documents('s', seconds, (i) => ({ value: 0, ...extrasAt(i) })),
        ...names.flatMap((name) => documents(name, seconds, (i) => presence[name](i) && { value: i })),
      ],
      [{ name: 's', sampling: 'period 1' }],
    );
    const pairs = names.map((name) => [`s.${name}`, name]);
    await inEveryTier(archive, async () => {
      await expectTwins(graphite, pairs, ASKS);
      const together = await graphite.render(`s.{${names.join()}}`, ASKS[0]);
      const apart = await graphite.render(names.toSorted(), ASKS[0]);
      expect(together.map(({ datapoints }) => datapoints)).toEqual(apart.map(({ datapoints }) => datapoints));
    });
    expect(await graphite.points('s.tenth', { until: T + 30 })).toBe('10@10 20@20 30@30');
  });

  test('does not hold on if the field ceased weeks ago', async () => {
    const seconds = [...every(10, 100), ...every(DAY / 4, 80).slice(1)];
    const { graphite, archive } = await withDocuments(
      documents('s', seconds, (i) => ({ value: i < 100 ? [1, 2] : [1] })),
    );
    await inEveryTier(archive, async () => {
      const span = { from: T + 18 * DAY, until: T + 19 * DAY, now: T + 30 * DAY, maxDataPoints: 4 };
      expect(new Set(await graphite.values('s.1', span))).toEqual(new Set([null]));
    });
  });

  test('has the units, the type and the states of its sensor only inside the value', async () => {
    const { graphite } = await withDocuments(
      documents('s', every(10, 8), (i) => ({ value: [i < 3 ? 'stow' : 'track'], lag: i + 5 })),
      [{ name: 's', type: 'discrete', params: ['stow', 'track'], units: 'mode', site: 'north' }],
    );
    const [state, lag] = await graphite.render('s.*');
    expect(state.tags).toEqual({ name: 's.0', type: 'discrete', units: 'mode', site: 'north' });
    expect(state.datapoints.map(([value]) => value)).toEqual(range(60).map((i) => (i < 29 ? 0 : 1)));
    expect(lag.tags).toEqual({ name: 's.lag', site: 'north' });
    expect(lag.datapoints.map(([value]) => value)).toEqual([6, 7, 8, 9, 10, 11]);
  });
});

describe('the editor', () => {
  test('browses into the sensors that have fields, in every tier', async () => {
    const { archive } = await telescope();
    const cases = {
      '*': 'forces/ m001/ m002/',
      'm001.*': 'ap/ mount/ x/ wind',
      'm001.*.*': 'temp',
      'm001.wind.*': '',
      'm001.x.*': 'lag value',
      m001_mount: 'm001_mount/',
      'm00?.mount.*': 'force/ value/ az el lag',
      'm001.mount.value.*': 'force/ az el',
      'm001.mount.value.*z*': 'az',
      'm001.mount.force': 'force/',
      'm001_mount.force.*': range(12).join(' '),
      'm001.mount.value_ts': 'value_ts',
    };
    await inEveryTier(archive, async () => {
      // A new process has no hints yet.
      const graphite = graphiteClient(`${(await serve(archive)).url}/graphite`);
      for (const [query, nodes] of Object.entries(cases)) expect(await browse(graphite, query), query).toBe(nodes);
      const expand = async (query, leavesOnly?) =>
        (await graphite.json('/metrics/expand', { query, leavesOnly })).results;
      expect(await expand('forces.value.*')).toEqual(range(11).map((i) => `forces.value.${i}`));
      expect(await expand('m002.mount.value.[ef]*')).toEqual(['m002.mount.value.el', 'm002.mount.value.force']);
      expect(await expand('m002.mount.value.[ef]*', 1)).toEqual(['m002.mount.value.el']);
      expect(await expand('m001.*', 1)).toEqual(['m001.mount', 'm001.wind', 'm001.x']);
    });
  });

  test('reads large samples only once to list a branch', async () => {
    const { archive } = await withDocuments([
      { name: 'spectrum', time: T, value: range(3000) },
      { name: 'log', time: T, value: 'x'.repeat(5000) },
    ]);
    await archive.evict();
    let reads = 0;
    const api = await serve({ ...archive, store: onFrameReads(archive.store, (real) => (reads++, real())) });
    const graphite = graphiteClient(`${api.url}/graphite`);
    expect(await browse(graphite, '*')).toBe('spectrum/ log');
    const atFirst = reads;
    expect(await browse(graphite, '*')).toBe('spectrum/ log');
    expect([atFirst > 0, reads]).toEqual([true, atFirst]);
  });

  test.each([
    ['is down', () => Promise.reject(new SkylogError('unavailable', 'The store is down'))],
    ['is damaged', async (real) => (await real()).map(() => 0)],
  ])('does without a store that %s, while a target says so', async (_, get) => {
    const { archive } = await withDocuments(documents('lost', every(10, 9), (i) => ({ value: { a: i } })));
    await archive.evict();
    await archive.write([{ name: 'fresh', time: T, value: { b: 1 } }]);
    const api = await serve({ ...archive, store: onFrameReads(archive.store, get) });
    const graphite = graphiteClient(`${api.url}/graphite`);
    expect(await browse(graphite, '*')).toBe('fresh/ lost');
    expect(await browse(graphite, '{lost,fresh}.value.*')).toBe('b');
    expect((await graphite.refusal('lost.value.a')).status).toBeGreaterThanOrEqual(500);
  });

  test('does not wait long for a store that hangs', { tags: 'slow' }, async () => {
    const { archive } = await withDocuments(documents('s', every(10, 9), (i) => ({ value: [i] })));
    await archive.evict();
    let release;
    const released = new Promise((resolve) => (release = resolve));
    const api = await serve({ ...archive, store: onFrameReads(archive.store, (real) => released.then(real)) });
    const graphite = graphiteClient(`${api.url}/graphite`);
    expect(await browse(graphite, '*').finally(release)).toBe('s');
    expect(await browse(graphite, '*')).toBe('s/');
  });
});
