import fc from 'fast-check';
import { expect, test } from 'vitest';
import { compilePattern, matcherFor, requiredWords } from '../../../../lib/core/documents/pattern.ts';
import { DAY } from '../../../../lib/core/time/time.ts';
import { inEveryTier, lines, range, series, T0 } from '../../../support/archive.ts';
import { served } from '../../../support/servers.ts';

const ATTRIBUTES = [
  { name: 'm000_ap_azim', component: 'm000', katcp_name: 'ap.azim', units: 'deg', description: 'Actual Azimuth' },
  { name: 'm000_ap_elev', component: 'm000', katcp_name: 'ap.elev', units: 'deg', nested: { units: 'K' } },
  { name: 'm000_ap', component: 'm000', katcp_name: 'ap', band: 7 },
  { name: 'm001_rx_temp', component: 'm001', units: 'K', description: 'Cryostat temperature', aliases: ['m001.cryo'] },
];

async function setUp() {
  const { archive, api } = await served();
  await api.post('/api/v1/attributes', lines(ATTRIBUTES));
  return { archive, api };
}

test('sensors are found by regex, words, attribute, component and place, without reading a sample', async () => {
  const { archive, api } = await setUp();
  // One table at a time, since a statement that locked several could deadlock with the commit feed.
  for (const table of ['samples_buffer', 'packs', 'sensor_months'])
    await archive.db.query(`ALTER TABLE ${table} RENAME TO lost_${table}`);
  const find = async (query) =>
    (await api.json('/api/v1/sensors', query)).sensors.map(({ name }) => name.slice(5)).join(' ');
  expect(await find({ match: '_(azim|temp)$' })).toBe('ap_azim rx_temp');
  expect(await find({ q: 'AZIMUTH m000.ap' })).toBe('ap_azim');
  expect([
    await find({ attribute: 'units=K' }),
    await find({ attribute: 'band=7' }),
    await find({ attribute: ['units', 'nested'] }),
  ]).toEqual(['rx_temp', 'ap', 'ap_elev']);
  expect([await find({ component: 'm001' }), await find({ under: 'm000.ap' }), await find({ under: 'm00' })]).toEqual([
    'rx_temp',
    'ap ap_azim ap_elev',
    '',
  ]);
});

test('the hierarchy is browsed a level and a page at a time, and follows changes', async () => {
  const { api } = await setUp();
  expect((await api.json('/api/v1/tree')).nodes).toEqual([
    { name: 'm000', path: 'm000', count: 3 },
    { name: 'm001', path: 'm001', count: 1 },
  ]);
  const page = await api.json('/api/v1/tree', { path: 'm000', limit: 1 });
  expect(page).toMatchObject({ nodes: [{ path: 'm000.ap', sensor: 'm000_ap' }], truncated: true });
  await api.post('/api/v1/attributes', '{"name":"m000_ap_azim","katcp_name":"pos.azim"}');
  expect((await api.json('/api/v1/tree', { path: 'm000', cursor: page.cursor })).nodes).toMatchObject([
    { name: 'ap', count: 1 },
    { name: 'pos', count: 1 },
  ]);
});

test('a renamed sensor is found by its old name, and can bring its old samples along', async () => {
  const { archive, api } = await setUp();
  await archive.write(series('m001_rx_temp', 1, T0 + 5));
  const names = async (query) => (await api.json('/api/v1/samples', query)).samples.map(({ name }) => name);
  expect(await names({ sensor: 'm001_cryo' })).toEqual(['m001_rx_temp']);
  await archive.write(series('m001_cryo', 1));
  expect([await names({ sensor: 'm001_cryo' }), await names({ sensor: 'm001_rx_temp', aliases: true })]).toEqual([
    ['m001_cryo'],
    ['m001_cryo', 'm001_rx_temp'],
  ]);
  expect((await api.json('/api/v1/sensors', { match: 'cryo' })).sensors).toMatchObject([
    { renamedTo: 'm001_rx_temp' },
    { name: 'm001_rx_temp' },
  ]);
});

test('a pattern that would take a backtracking engine for ever is answered', async () => {
  const { archive, api } = await served();
  await archive.write(series(`${'a'.repeat(4000)}b`, 1));
  expect((await api.json('/api/v1/sensors', { match: '^(a+)+$' })).sensors).toEqual([]);
});

test('the shortcut by plain words never changes what a pattern matches', { tags: 'slow' }, () => {
  const pieces = [
    'a',
    'b',
    'ab',
    '|',
    '(',
    ')',
    '(?:',
    '(?i)',
    '?',
    '*',
    '+',
    '{0}',
    '{1,2}',
    '{',
    '.',
    '^',
    '$',
    '[ab]',
    '[^a]',
    '[]a]',
    '\\d',
    '\\x61',
    '\\Qa',
    '\\|',
    '1',
  ];
  let shortcuts = 0;
  const property = fc.property(
    fc.array(fc.constantFrom(...pieces), { maxLength: 6 }),
    fc.array(fc.stringMatching(/^[abA1]{0,4}$/)),
    (parts, names) => {
      let pattern;
      try {
        pattern = compilePattern(parts.join(''));
      } catch {
        return;
      }
      if (requiredWords(parts.join(''))) shortcuts++;
      expect(names.map(matcherFor(parts.join('')))).toEqual(names.map((name) => pattern.test(name)));
    },
  );
  fc.assert(property, { numRuns: 10_000 });
  expect(shortcuts).toBeGreaterThan(500);
});

test("the download pages lead from a day to each sensor's files, which are compressed, in every tier", async () => {
  const { archive, api } = await served();
  await archive.write([
    ...series('温度', 3, T0 - 1, DAY),
    { name: 'note', time: T0, value: '=1+1' },
    { name: 'note', time: T0 + 1, value: -2 },
  ]);
  const links = async (path) => [...(await api.text(path)).matchAll(/href="([^"]*)"/g)].map(([, href]) => href);
  await inEveryTier(archive, async () => {
    const days = await links('/download');
    expect(days).toEqual(['2024-03-02', '2024-03-01', '2024-02-29'].map((day) => `/download/${day}/`));
    const [, csv, , , json] = await links(days[1]);
    const reply = await api.request(csv);
    expect([reply.headers.get('content-encoding'), await reply.text()]).toEqual([
      'gzip',
      `name,time,value,status,value_ts,extra\nnote,${T0}.0,'=1+1,,,\nnote,${T0 + 1}.0,-2,,,\n`,
    ]);
    expect((await api.json(json)).samples).toEqual([{ name: '温度', time: T0 - 1 + DAY, value: 1 }]);
    expect(await links(days[0])).toHaveLength(3);
  });
  expect(await api.text('/download/2024-03-01/', { q: '"><script>' })).not.toContain('<script>');
  expect([await api.error('/download/2024-13-01/'), await api.error('/download/2024-03-01/note.xls')]).toMatchObject([
    { status: 400 },
    { status: 404 },
  ]);
});

test('a day with many sensors is listed in pages', async () => {
  const { archive, api } = await served();
  await archive.write(range(2001).flatMap((i) => series(`s${1000 + i}`, 1)));
  const [, next] = /href="([^"]*)">Next page/.exec(await api.text('/download/2024-03-01/'));
  expect((await api.text(next.replace('&#38;', '&'))).match(/s\d+\.csv</g)).toEqual(['s3000.csv<']);
});

test('the API reference lists the routes with their parameters, and its page loads nothing from elsewhere', async () => {
  const { api } = await served();
  const { paths } = await api.json('/openapi.json');
  expect(paths['/api/v1/plot'].get.parameters.map(({ name }) => name)).toContain('width');
  expect(Object.keys(paths)).toEqual(
    expect.arrayContaining(['/api/v1/live', '/katstore/api/query', '/download/{day}/{file}']),
  );
  const assets = [...(await api.text('/docs')).matchAll(/(?:src|href)="([^"]*)"/g)].map(
    ([, url]) => new URL(url, `${api.url}/docs`),
  );
  expect(assets.length).toBeGreaterThan(2);
  for (const url of assets) expect([url.origin, (await fetch(url)).status]).toEqual([api.url, 200]);
});
