import { describe, expect, test } from 'vitest';
import { DAY } from '../../lib/core/time/time.ts';
import { fill, lines, range, series, T0 } from '../support/archive.ts';
import { hasBrowser } from '../support/installed.ts';
import { serve, served } from '../support/servers.ts';
import { asked, download, drag, open, placeIn, texts, useBrowser } from './page.ts';

/** Where the first chart has the first line's colour, as shares of the plotting area. */
const inkOf = (page) =>
  page
    .locator('.chart')
    .first()
    .evaluate((chart) => {
      const [canvas, area] = [chart.querySelector('canvas'), chart.querySelector('.u-over')];
      const { data, width, height } = canvas
        .getContext('2d')
        .getImageData(area.offsetLeft, area.offsetTop, area.clientWidth, area.clientHeight);
      const ink = [];
      for (let at = 0; at < data.length; at += 4)
        if (data[at] < 30 && data[at + 2] > 150 && data[at + 3] > 80)
          ink.push([((at / 4) % width) / width, Math.floor(at / 4 / width) / height]);
      return ink;
    });

async function observatory() {
  const { archive, api } = await served();
  await api.post(
    '/api/v1/attributes',
    lines([
      {
        name: 'dome_temp',
        component: 'dome',
        katcp_name: 'air.temp',
        description: 'Inside air',
        units: 'degF',
        time: T0 - DAY,
      },
      { name: 'dome_temp', units: 'degC', time: T0 - 1 },
      { name: 'mast_wind', component: 'mast', description: 'Wind speed', units: 'm/s' },
    ]),
  );
  await fill(archive, 'dome_temp', { count: DAY, valueAt: (i) => (i === 60_000 ? 99.5 : 20.5) });
  await archive.write([
    ...[
      [0, 3],
      [20_000, 0, 'unreachable'],
      [40_000, 12, 'warn'],
      [70_000, 4, 'nominal'],
    ].map(([at, value, status]) => ({ name: 'mast_wind', time: T0 + at, value, status })),
    ...[
      [0, 'shut'],
      [30_000, 'open'],
    ].map(([at, value]) => ({ name: 'dome_state', time: T0 + at, value })),
  ]);
  return { archive, api, day: `${api.url}/?start=2024-03-01&end=2024-03-02` };
}

describe.skipIf(!hasBrowser)('in a browser', () => {
  useBrowser();

  test('an empty archive shows how to publish, and then what was published', async () => {
    const { api } = await served();
    const page = await open(api.url);
    const [, url, body] = /curl (\S+) -d '(.*)'/.exec(await page.locator('pre').first().innerText());
    await fetch(url, { method: 'POST', body });
    await page.getByRole('treeitem', { name: 'wind_speed' }).click();
    await texts(page, '.entry').toEqual(['wind_speed 4.2']);
  });

  test('sensors are found by words, by pattern and in the tree, also by keyboard, and long lists load as they scroll', async () => {
    const { api } = await observatory();
    await api.post(
      '/api/v1/attributes',
      lines(range(600).map((i) => ({ name: `many_${1000 + i}`, component: 'many' }))),
    );
    const page = await open(api.url);
    await page.getByRole('treeitem', { name: 'dome 1' }).click();
    await page.getByRole('treeitem', { name: 'air 1' }).click();
    await texts(page, '[aria-level="3"]').toEqual([expect.stringMatching(/^temp 20.5 degC Inside air/)]);

    await page.keyboard.press('/');
    await page.keyboard.type('SPEED wind');
    await texts(page, '.row').toEqual([expect.stringMatching(/^mast_wind 4 m\/s Wind speed .* nominal$/)]);
    await page.keyboard.press('ArrowDown');
    await page.keyboard.press('Enter');
    await texts(page, '.entry').toEqual(['mast_wind 4']);
    expect(asked(page).get('end')).toMatch(/^2024-03-01T19:26/);

    await page.getByRole('button', { name: 'Regular expression' }).click();
    await page.getByLabel('Search sensors').fill('^dome_(temp|state)$');
    await texts(page, '.summary span').toEqual(['2 found']);
    await page.getByText('Add all').click();
    await texts(page, '.panel h2').toEqual(['m/s', 'degC', 'States']);

    await page.getByLabel('Search sensors').fill('^many');
    await expect
      .poll(() => page.locator('.rows').evaluate((list) => ((list.scrollTop = 1e9), list.innerText)))
      .toContain('many_1599');
    expect(await page.locator('.row').count()).toBeLessThan(60);
  });

  test('a spike of one sample is drawn, and a drag zooms to it, pans, and can be undone', async () => {
    const page = await open(`${(await observatory()).day}&sensor=dome_temp`);
    const spike = expect.poll(async () => (await inkOf(page)).find(([, down]) => down < 0.1)?.[0]);
    await spike.toBeCloseTo(60_000 / DAY, 2);
    const [request] = await Promise.all([page.waitForRequest(/plot/), drag(page, 0.5, 0.75)]);
    const fetched = new URL(request.url()).searchParams;
    expect((fetched.get('start') - T0) / DAY).toBeCloseTo(0.5, 2);
    expect(Number(fetched.get('width'))).toBeGreaterThanOrEqual((await page.locator('.u-over').boundingBox()).width);
    await spike.toBeCloseTo(0.778, 1.7);
    await page.keyboard.down('Shift');
    await drag(page, 0.8, 0.3);
    await page.keyboard.up('Shift');
    await spike.toBeCloseTo(0.278, 1.7);
    await page.getByLabel('Back').click();
    await spike.toBeCloseTo(0.778, 1.7);

    await page.getByLabel('From').fill('2025-01-01');
    await page.keyboard.press('Enter');
    await texts(page, '[role=alert]').toEqual(['From must be before To']);
    await page.getByLabel('To', { exact: true }).fill('2025-01-01 06:00');
    await page.keyboard.press('Enter');
    await page.getByText('Show all samples').click();
    await spike.toBeCloseTo(0.69, 1.7);
  });

  test('a sensor that reports on change is steps with a break, the cursor is shared, and a click takes a snapshot', async () => {
    const page = await open(`${(await observatory()).day}&sensor=mast_wind&sensor=dome_temp&sensor=dome_state`);
    await texts(page, '.entry').toEqual(['mast_wind 4', 'dome_temp 20.5', 'dome_state open']);
    const ink = await inkOf(page);
    const heightsAt = (across) => [
      ...new Set(ink.filter(([x]) => Math.abs(x - across) < 0.05).map(([, y]) => Math.round(y * 4))),
    ];
    expect([0.1, 0.35, 0.7].map(heightsAt)).toEqual([[4], [], [0]]);
    await page.mouse.move(...(await placeIn(page, 0.3)));
    await texts(page, '.entry').toEqual(['mast_wind unreachable –', 'dome_temp 20.5', 'dome_state shut']);
    await page.mouse.click(...(await placeIn(page, 0.6)));
    await texts(page, '[aria-label=Snapshot] tbody tr').toEqual([
      'mast_wind 12 m/s warn 2024-03-01 11:06:40 3 h',
      expect.stringMatching(/^dome_temp 20.5 degC 2024-03-01 14:2/),
      'dome_state open 2024-03-01 08:20:00 6 h',
    ]);
  });

  test('the URL holds the whole view, and the theme is remembered', async () => {
    const { day } = await observatory();
    const page = await open(`${day}&sensor=mast.wind&sensor=dome_temp&sensor=dome_state`);
    await page.getByLabel('Log scale for m/s').click();
    await page.getByTitle('Show or hide dome_state').click();
    await page.getByLabel('Inspect dome_temp').click();
    await page.getByLabel('Zoom out').click();
    await page.getByLabel('Use the dark theme').click();
    await page.reload();
    await page.getByLabel('Use the light theme').waitFor();

    const shared = await open(page.url(), { viewport: { width: 820, height: 1100 }, hasTouch: true });
    await texts(shared, '[aria-pressed=true]').toEqual([
      'Inspect',
      'Log',
      'mast_wind 4',
      'dome_temp 20.5',
      'Attributes',
    ]);
    await texts(shared, '[aria-label=History] tbody tr').toContain('2024-02-29 23:59:59 units degF degC');
    await texts(shared, '.refusal').toEqual([expect.stringContaining('dome_temp went from degF to degC')]);
    expect(await shared.getByLabel('From').inputValue()).toBe('2024-02-29 12:00:00');
    expect(await shared.evaluate('document.documentElement.scrollWidth')).toBe(820);
    await shared.touchscreen.tap(...(await placeIn(shared, 0.5)));
    await texts(shared, '.bar span').toEqual([expect.stringMatching(/^The last samples at 2024-03-01 1[12]/)]);
  });

  test('raw documents are paged exactly, also when many share a time', async () => {
    const { archive, api } = await served();
    await archive.write([...series('a', 120, T0, 0), `{"name":"a","time":${T0 + 1},"value":9007199254740993}`]);
    const page = await open(`${api.url}/?start=2024-03-01&end=2024-03-02&sensor=a&tab=samples`);
    const seen = [];
    for (const first of [1, 51, 101]) {
      await texts(page, '.bar span').toEqual([expect.stringContaining(`Samples ${first} to`)]);
      await expect.poll(() => page.locator('td code').first().innerText()).not.toBe(seen.at(-50));
      seen.push(...(await page.locator('td code').allInnerTexts()));
      if (first < 101) await page.getByText('Next').click();
    }
    expect(seen).toEqual(await archive.read('a'));
    expect(await page.locator('td.number').last().innerText()).toBe('9007199254740993');
    expect(await page.getByText('Next').isDisabled()).toBe(true);
  });

  test('downloads and the copied command give the samples, and the picture is a PNG', async () => {
    const { api, day } = await observatory();
    const page = await open(`${day}&sensor=mast_wind`, { permissions: ['clipboard-read'] });
    await page.locator('canvas').waitFor();
    await page.getByText('Share').click();
    const save = (form) => download(page, page.getByText(`Download ${form}`));
    const csv = await api.text('/api/v1/samples', { sensor: 'mast_wind', format: 'csv' });
    expect(String(await save('CSV'))).toBe(csv);
    expect(JSON.parse(await save('JSON')).samples.map(({ value }) => value)).toEqual([3, 0, 12, 4]);
    const picture = await save('PNG');
    expect([picture.toString('latin1', 1, 4), picture.readUInt32BE(16) > 900]).toEqual(['PNG', true]);
    await page.getByLabel('Copy: curl').click();
    const [, url] = /^curl '(.*)'$/m.exec(await page.evaluate('navigator.clipboard.readText()'));
    expect(await (await fetch(url)).text()).toBe(csv);
  });

  test('live follows new samples, and catches up after the server was away', async () => {
    const { archive, api } = await served();
    const publish = (value) =>
      archive.write([
        { name: 'a', time: Date.now() / 1000, value },
        { name: 'b', time: Date.now() / 1000, value: `is ${value}` },
      ]);
    await publish(1);
    const page = await open(`${api.url}/?sensor=a&sensor=b&start=now-5m`, {
      expected: /Failed to load resource: net::|status of 503/,
    });
    await Promise.all([page.waitForResponse(/live/), page.getByRole('button', { name: 'Live' }).click()]);
    for (const value of [2, 3]) {
      await publish(value);
      await texts(page, '.entry').toEqual([`a ${value}`, `b is ${value}`]);
    }
    await api.stop();
    await page.getByText('Reconnecting').waitFor();
    await publish(4);
    await serve(archive, { port: api.port });
    await texts(page, '.entry').toEqual(['a 4', 'b is 4']);
    await publish(5);
    await texts(page, '.entry').toEqual(['a 5', 'b is 5']);
  });

  test('a sensor that has died is not drawn, nor is one that dies while its plot is live', async () => {
    const now = Date.now() / 1000;
    const { archive, api } = await served();
    await api.post('/api/v1/attributes', '{"name":"dying","sampling":"event-rate 0 600"}');
    await archive.write([...series('dead', 500, now - 2 * DAY, 10), { name: 'dying', time: now - 600, value: 7 }]);
    const dead = await open(`${api.url}/?sensor=dead&start=now-3h`);
    await texts(dead, '.entry').toEqual(['dead silent –']);
    expect(await inkOf(dead)).toEqual([]);

    const page = await open(`${api.url}/?sensor=dying&start=now-2h&live=1`);
    const inkEnd = expect.poll(async () => Math.max(...(await inkOf(page)).map(([across]) => across)));
    await inkEnd.toBeCloseTo(1, 1.7);
    // An hour passes for the page alone, and no reply tells it of the silence.
    await page.route(/api\/v1\/plot/, () => undefined);
    await page.clock.setSystemTime(Date.now() + 3_600_000);
    await inkEnd.toBeCloseTo((3600 + 600) / 7200, 1.7);
  });

  test('the Health page lists the sensors that have failed or cannot be reached', async () => {
    const { archive, api } = await served();
    await archive.write(['warn', 'failure', 'unreachable'].map((status) => ({ name: status, time: T0, status })));
    const page = await open(api.url);
    await page.getByRole('link', { name: 'Health' }).click();
    await texts(page, '.card .status.fault').toEqual(['failure', 'unreachable']);
  });

  test('markup in a name, a value, an attribute or a reject stays text, under a strict policy', async () => {
    const { archive, api } = await served();
    const markup = '<img src=x onerror="document.title=1"><b>bold</b>';
    await api.post(
      '/api/v1/attributes',
      JSON.stringify({
        name: markup,
        katcp_name: '<b>path</b>',
        description: markup,
        units: '<b>u</b>',
        [markup]: markup,
      }),
    );
    await archive.write([{ name: markup, time: Date.now() / 1000, value: markup, status: 'error' }, { name: markup }]);
    const page = await open(api.url);
    const shows = async (selector) => {
      await texts(page, selector).toContainEqual(expect.stringContaining('<b>bold</b>'));
      expect(await page.locator('b, img[src=x]').count()).toBe(0);
    };
    await shows('.row');
    await page.getByRole('treeitem').click();
    await shows('.entry');
    await page.getByText('Inspect').click();
    for (const tab of ['Snapshot', 'Samples', 'Attributes']) {
      await page.getByRole('button', { name: tab }).click();
      await shows(`table[aria-label=${tab}]`);
    }
    await page.getByRole('link', { name: 'Health' }).click();
    await shows('[aria-label="In failure, unreachable, error or warn"]');
    await shows('[aria-label="Recent rejects"]');
    await texts(page, '.verdict li').toContain('No archiver is running, so nothing leaves the buffer');
    expect((await api.request('/')).headers.get('content-security-policy')).toMatch(
      /^default-src 'none'; script-src 'self';/,
    );
  });

  test('a wrong URL says what is wrong, and offers a way on', async () => {
    const { day } = await observatory();
    const page = await open(`${day}&sensor=dome_temp&sensor=dome_tmep`, { expected: /status of 404/ });
    await texts(page, '[role=alert] p').toEqual([expect.stringContaining('There is no sensor "dome_tmep"')]);
    await page.getByText('Remove dome_tmep').click();
    await texts(page, '.entry').toEqual(['dome_temp 20.5']);
  });
});
