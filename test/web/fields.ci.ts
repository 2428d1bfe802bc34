import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { documentText } from '../../lib/core/samples/render.ts';
import { HOUR } from '../../lib/core/time/time.ts';
import { attributesText, Simulation } from '../../tools/simulator/simulation.ts';
import { CARRIER_CHANNEL, CHANNELS } from '../../tools/simulator/spectrum.ts';
import { lines, range, T0 } from '../support/archive.ts';
import { hasBrowser } from '../support/installed.ts';
import { DATA, hasRealData, readText } from '../support/real-data.ts';
import { served } from '../support/servers.ts';
import { asked, download, drag, open, placeIn, texts, useBrowser } from './page.ts';

/** The ends and the middle of the colour scale. */
const SHADES = { least: [68, 1, 84], middle: [33, 145, 140], greatest: [253, 231, 37] };
const LINE_COLOURS = ['#0072b2', '#d55e00', '#009e73', '#cc79a7', '#332288', '#b8860b'];

/** The colours at some places of the first chart's plotting area, each given by shares across and up. */
const coloursAt = (page, places) =>
  page
    .locator('.chart')
    .first()
    .evaluate((chart, places) => {
      const area = chart.querySelector('.u-over');
      const context = chart.querySelector('canvas').getContext('2d');
      return places.map(([across, up]) => {
        const x = area.offsetLeft + across * area.clientWidth;
        const y = area.offsetTop + (1 - up) * area.clientHeight;
        return [...context.getImageData(x, y, 1, 1).data];
      });
    }, places);

/** A place is `empty` if it has nothing but perhaps the grid, which is grey. */
function shadeOf([red, green, blue, alpha]) {
  if (alpha === 0 || Math.max(red, green, blue) - Math.min(red, green, blue) < 25) return 'empty';
  const isNear = ([r, g, b]) => Math.hypot(red - r, green - g, blue - b) < 6;
  return Object.keys(SHADES).find((name) => isNear(SHADES[name])) ?? 'other';
}

const shadesAt = (page, ...places) => expect.poll(async () => (await coloursAt(page, places)).map(shadeOf));

/** For each colour that the first chart has, in how many columns of pixels it has it. */
const columnsByColour = (page) =>
  page
    .locator('canvas')
    .first()
    .evaluate((canvas) => {
      const { data, width } = canvas.getContext('2d').getImageData(0, 0, canvas.width, canvas.height);
      const columns = {};
      for (let at = 0; at < data.length; at += 4) {
        const hex = [...data.subarray(at, at + 3)].map((byte) => byte.toString(16).padStart(2, '0')).join('');
        if (data[at + 3] === 255) (columns[`#${hex}`] ??= new Set()).add((at / 4) % width);
      }
      return Object.fromEntries(Object.entries(columns).map(([colour, set]) => [colour, set.size]));
    });

/** The routes that a page asks for from now on, but for those that fill the finder's list. */
function watchRoutes(page) {
  const routes = [];
  page.on('request', (request) => routes.push(/api\/v1\/([^?]*)/.exec(request.url())?.[1]));
  return () => routes.filter((route) => route && !['tree', 'sensors', 'snapshot'].includes(route));
}

/** Serves documents, and gives the URL of their first hour. */
async function archiveOf(documents, attributes = []) {
  const { archive, api } = await served();
  if (attributes.length > 0) await api.post('/api/v1/attributes', lines(attributes));
  await archive.write(documents);
  return { archive, api, hour: `${api.url}/?start=${T0}&end=${T0 + HOUR}` };
}

/** An hour of a sensor's documents. `valueAt` is given the seconds since its start, and may skip one with undefined. */
const sampled = (name, period, valueAt) =>
  range(HOUR / period)
    .map((i) => ({ name, time: T0 + i * period, value: valueAt(i * period) }))
    .filter(({ value }) => value !== undefined);

/** 100 elements, of which the lower half are 0 and the upper half 50. Elements 70 to 79 are `band`. */
const spectrumWith = (band) => range(100).map((i) => (i >= 70 && i < 80 ? band : i < 50 ? 0 : 50));

const mount = () =>
  archiveOf(
    [
      ...sampled('mount', 60, () => ({ az: 12.5, force: [1, 2, 3], mode: 'track' })).map((one) => ({
        ...one,
        lag: 0.25,
      })),
      ...sampled('wind', 60, () => 4),
    ],
    [{ name: 'mount', units: 'N' }],
  );

describe.skipIf(!hasBrowser)('fields in a browser', () => {
  useBrowser();

  test('a sensor opens to its fields by mouse and by keyboard, and they are fetched only then', async () => {
    const { hour } = await mount();
    const page = await open(hour);
    const routes = watchRoutes(page);
    await page.reload();
    await texts(page, '.row:has(.opener:not(.faint))').toEqual([
      expect.stringMatching(/^mount \{az: 12.5, force: \[1/),
    ]);
    expect(routes()).toEqual([]);

    await page.getByTitle('Show the fields of mount').click();
    await texts(page, '[aria-level="2"], [aria-level="3"]').toEqual([
      expect.stringMatching(/^value .* object$/),
      'value.az 12.5 float',
      'value.force [1, 2, 3] array of 3',
      'value.mode track string',
      'lag 0.25 float',
    ]);
    expect(routes()).toEqual(['sensors/mount']);
    await page.getByRole('treeitem', { name: 'lag' }).click();
    await texts(page, '.entry').toEqual(['mount.lag 0.25']);
    await page.getByTitle('Hide the fields of mount', { exact: true }).click();

    const press = async (...keys) => {
      for (const key of keys) await page.keyboard.press(key);
    };
    await press('/', 'ArrowDown', 'ArrowRight');
    await page.getByText('value.force').waitFor();
    await press('ArrowDown', 'ArrowDown', 'ArrowDown', 'ArrowRight', 'ArrowDown', 'ArrowDown', 'Enter');
    await texts(page, '.entry').toEqual(['mount.lag 0.25', 'mount.value.force.1 2']);
    await texts(page, '.panel h2').toEqual(['No units', 'N']);
    await press('ArrowLeft', 'ArrowLeft');
    await texts(page, '.row.active[aria-expanded=false]').toEqual(['value.force [1, 2, 3] array of 3']);
    expect(asked(page).getAll('field')).toEqual(['lag', 'value.force.1']);
  });

  test('a link keeps sensors and fields apart and in order, and may be written as for the API', async () => {
    const { hour } = await mount();
    const page = await open(`${hour}&sensor=wind&field=value&sensor=mount&field=value.force.*&field=value.az`);
    await page.getByTitle('Show or hide mount.value.force.1').click();
    const shared = await open(page.url());
    await texts(shared, '.entry[aria-pressed=true]').toEqual([
      'wind 4',
      'mount.value.force.0 1',
      'mount.value.force.2 3',
      'mount.value.az 12.5',
    ]);
    await shared.getByLabel('Remove mount.value.force.*').first().click();
    await shared.getByLabel('Remove mount.value.az').click();
    await expect.poll(() => [...asked(shared).keys()]).toEqual(['start', 'end', 'sensor']);
  });

  test('a plot of scalars takes one request, and an object is drawn part by part', async () => {
    const { hour } = await mount();
    const page = await open(`${hour}&q=nothing`);
    const routes = watchRoutes(page);
    await page.goto(`${hour}&q=nothing&sensor=wind`);
    await texts(page, '.entry').toEqual(['wind 4']);
    expect(routes()).toEqual(['plot']);

    await page.goto(`${hour}&q=nothing&sensor=mount&sensor=wind`);
    await texts(page, '.entry').toEqual([
      'mount.value.az 12.5',
      ...range(3).map((i) => `mount.value.force.${i} ${i + 1}`),
      'wind 4',
      'mount.value.mode track',
    ]);
    expect(asked(page).has('field')).toBe(false);
  });

  test('a link to a long array does not wait for the server to give it as text', async () => {
    const { hour } = await archiveOf(sampled('spectrum', 60, () => spectrumWith(100)));
    const page = await open(`${hour}&q=nothing`);
    await page.route(
      (url) => url.pathname.endsWith('/plot') && !url.searchParams.has('field'),
      () => undefined,
    );
    await page.goto(`${hour}&q=nothing&sensor=spectrum`);
    await shadesAt(page, [0.5, 0.75]).toEqual(['greatest']);
  });

  test.skipIf(!hasRealData)("Rubin's hardpoint forces are six lines", async () => {
    const rows = readText(join(DATA, 'rubin/MTM1M3.hardpointActuatorData.csv.gz')).trim().split('\n').slice(1);
    const documents = rows.map((row) => {
      const [nanoseconds, ...value] = row.split(',').map(Number);
      return { name: 'hardpoints', time: nanoseconds / 1e9, value };
    });
    const { archive, api } = await archiveOf([], [{ name: 'hardpoints', units: 'N' }]);
    for (let at = 0; at < documents.length; at += 5000) await archive.write(documents.slice(at, at + 5000));
    await archive.seal();
    const page = await open(api.url);
    await page.getByRole('treeitem', { name: 'hardpoints' }).click();
    const last = documents.at(-1).value;
    await texts(page, '.entry').toEqual(
      last.map((force, i) => `hardpoints.value.${i} ${Number(force.toPrecision(7))}`),
    );
    await texts(page, '.panel h2').toEqual(['N']);
    // The lines cover one another, so each is singled out in turn.
    for (const [i, colour] of LINE_COLOURS.entries()) {
      await page.locator('.entry').nth(i).hover();
      await expect.poll(async () => (await columnsByColour(page))[colour]).toBeGreaterThan(300);
    }
  });

  test('a long array is a waterfall whose rows hold until the next is due, with a scale and a readout', async () => {
    const isAway = (seconds) => seconds >= 1200 && seconds < 1500;
    const valueAt = (seconds) => (isAway(seconds) ? undefined : spectrumWith(seconds >= 1800 ? 100 : 50));
    const { hour } = await archiveOf(sampled('spectrum', 60, valueAt), [{ name: 'spectrum', units: 'dB' }]);
    const page = await open(`${hour}&sensor=spectrum`);
    const acrossAnHour = (seconds) => [seconds / HOUR, 0.25];
    await shadesAt(page, [0.1, 0.25], [0.1, 0.75], [0.9, 0.75], [0.9, 0.85]).toEqual([
      'least',
      'middle',
      'greatest',
      'middle',
    ]);
    await shadesAt(page, ...[30, 1190, 1215, 1490, 1510].map(acrossAnHour)).toEqual([
      'least',
      'least',
      'empty',
      'empty',
      'least',
    ]);
    await texts(page, '.colour-scale').toEqual(['0 20 40 60 80 100 dB']);
    await page.mouse.move(...(await placeIn(page, 0.9, 0.245)));
    await texts(page, '.readout').toEqual([expect.stringMatching(/^2024-03-01 00:5\d:\d\d element 75 100 dB$/)]);
    await page.mouse.move(...(await placeIn(page, 0.38, 0.245)));
    await texts(page, '.readout').toEqual([expect.stringMatching(/element 75 –$/)]);

    await page.getByLabel('Element', { exact: true }).fill('75');
    await page.keyboard.press('Enter');
    await texts(page, '.entry').toEqual(['spectrum.value.75 100']);
    const edges = await page
      .locator('.u-over')
      .evaluateAll((areas) => areas.map((area) => [area.offsetLeft, area.clientWidth]));
    expect(edges[0]).toEqual(edges[1]);

    await drag(page, 0.45, 0.65);
    await shadesAt(page, [0.2, 0.75], [0.3, 0.75]).toEqual(['middle', 'greatest']);
    await page.keyboard.down('Shift');
    await drag(page, 0.2, 0.5);
    await page.keyboard.up('Shift');
    await shadesAt(page, [0.05, 0.75], [0.5, 0.75], [0.6, 0.75]).toEqual(['empty', 'middle', 'greatest']);

    // This range lies between two samples.
    await page.goto(`${hour.replace(/start=.*/, `start=${T0 + 1810}&end=${T0 + 1830}`)}&sensor=spectrum`);
    await shadesAt(page, [0.5, 0.25], [0.5, 0.75]).toEqual(['least', 'greatest']);
  });

  test('max keeps a spike of one sample and one element in sight, in either theme and at any width', async () => {
    const valueAt = (seconds) => range(2000).map((i) => (seconds === 1800 && i === 1234 ? 1000 : 1));
    const { hour } = await archiveOf(sampled('wide', 20, valueAt));
    for (const options of [{ colorScheme: 'dark' }, { viewport: { width: 390, height: 844 } }]) {
      const page = await open(`${hour}&sensor=wide&fn=min`, options);
      await shadesAt(page, [0.5, 0.5]).toEqual(['middle']);
      expect(await columnsByColour(page)).not.toHaveProperty('#fde725');
      await page.getByLabel('Cells show').selectOption('max');
      await expect.poll(() => columnsByColour(page)).toHaveProperty('#fde725');
      await texts(page, '.ramp').toEqual(['200 400 600 800 1000']);
      expect(asked(page).get('fn')).toBe('max');
      expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(page.viewportSize().width);
    }
  });

  test('a nested array is empty where it is short, null, NaN or of a bad status, and an outlier spoils no scale', async () => {
    const documents = sampled('rx', 60, (seconds) => {
      const power = spectrumWith(100).slice(0, seconds < 600 ? 60 : 100);
      if (seconds >= 1200 && seconds < 1800) power.fill(null, 20, 30).fill('NaN', 30, 40);
      if (seconds === 3300) power[5] = 1e30;
      return { gain: 2, power };
    });
    for (const document of documents.slice(40, 45)) document.status = 'failure';
    const { hour } = await archiveOf(documents.map((one) => JSON.stringify(one).replaceAll('"NaN"', 'NaN')));
    const page = await open(`${hour}&sensor=rx`);
    await texts(page, '.panel h2').toEqual(['rx.value.power', 'No units']);
    await shadesAt(page, [0.1, 0.55], [0.1, 0.75], [0.25, 0.75]).toEqual(['middle', 'empty', 'greatest']);
    await shadesAt(page, [0.4, 0.15], [0.4, 0.25], [0.4, 0.35], [0.7, 0.55]).toEqual([
      'least',
      'empty',
      'empty',
      'empty',
    ]);
    await texts(page, '.colour-scale').toEqual(['0 20 40 60 80 100 (clipped)']);
  });

  test('a sensor that changed from a scalar to an array has both, and what cannot be drawn is named', async () => {
    const { hour } = await archiveOf([
      ...sampled('grown', 60, (seconds) => (seconds < 1800 ? 7 : [1, 2].slice(0, seconds < 3000 ? 2 : 1))),
      { name: 'words', time: T0, value: range(40).map(String) },
      { name: 'matrix', time: T0, value: range(20).map(() => range(20)) },
    ]);
    const page = await open(`${hour}&sensor=grown`);
    await texts(page, '.entry .name').toEqual(['grown', 'grown.value.0', 'grown.value.1']);
    await texts(page, '.panel h2').toEqual(['No units']);
    await page.mouse.move(...(await placeIn(page, 0.25)));
    await texts(page, '.entry .value').toEqual(['7', '–', '–']);
    await page.mouse.move(...(await placeIn(page, 0.6)));
    await texts(page, '.entry .value').toEqual(['–', '1', '2']);

    await page.goto(`${hour}&sensor=words&sensor=matrix`);
    await texts(page, '[role=alert]').toEqual([
      expect.stringContaining('words is not drawn, since it is a long array of other things than numbers'),
      expect.stringContaining('matrix has more parts than the 128 that are drawn'),
    ]);
  });

  test('live extends a waterfall and the lines of fields without fetching them again', async () => {
    const now = Date.now() / 1000;
    const at = (time, band) => ({ name: 'rx', time, value: { gain: band, power: spectrumWith(band) } });
    const { archive, api } = await archiveOf(range(60).map((i) => at(now - 60 + i, 50)));
    const page = await open(`${api.url}/?sensor=rx&start=now-1m`);
    await page.locator('.ramp').waitFor();
    await Promise.all([page.waitForResponse(/waterfall/), page.getByRole('button', { name: 'Live' }).click()]);
    await page.route(/api\/v1\/(plot|waterfall)/, () => undefined);
    expect(await page.locator('.ramp').innerText()).not.toContain('100');
    await archive.write([at(Date.now() / 1000 + 0.5, 100)]);
    await texts(page, '.entry').toEqual(['rx.value.gain 100']);
    await texts(page, '.ramp').toEqual(['0 20 40 60 80 100']);
    await expect.poll(() => columnsByColour(page)).toHaveProperty('#fde725');
  });

  test('keys with dots, stars and markup stay text, and survive a link', async () => {
    const markup = '<img src=x onerror="alert(1)"><b>bold</b>';
    const value = { 'a.b': 1, a: { b: 2 }, '*': 3, [markup]: spectrumWith(100), '&field=x': 5 };
    const { hour } = await archiveOf(sampled('odd', 600, () => value));
    const page = await open(hour);
    await page.getByTitle('Show the fields of odd').click();
    for (const [i, name] of ['value.a\\.b', 'value.\\*', 'value.&field=x', `value.${markup}`].entries()) {
      await page.getByText(name, { exact: true }).click();
      await expect.poll(() => asked(page).getAll('field').length).toBe(i + 1);
    }
    await page.reload();
    await texts(page, '.entry').toEqual(['odd.value.a\\.b 1', 'odd.value.\\* 3', 'odd.value.&field=x 5']);
    await texts(page, '.waterfall h2').toEqual([`odd.value.${markup}`]);
    await shadesAt(page, [0.5, 0.75]).toEqual(['greatest']);
    await page.getByLabel('Inspect odd').first().click();
    await texts(page, '[aria-label=Fields] tbody tr').toContain(`value.${markup} array of 100`);
    expect(await page.locator('b, img[src=x]').count()).toBe(0);
  });

  test('an unknown field in a link says which there are, and the rest is drawn', async () => {
    const { hour } = await mount();
    const url = `${hour}&sensor=mount&field=value.azz&field=value.az&field=value%5C&tab=snapshot`;
    const page = await open(url, { expected: /status of 40[04]/ });
    await texts(page, '[role=alert]').toEqual([
      expect.stringMatching(/^mount has no field "value.azz"; the known fields are lag, value, value.az,/),
      expect.stringContaining('ends in a backslash'),
    ]);
    await texts(page, '.entry').toEqual(['mount.value.az 12.5']);
    await page.getByText('Remove mount.value.azz').click();
    expect(asked(page).getAll('field')).toEqual(['value.az', 'value\\']);
  });

  test('the inspector and the downloads know of fields', async () => {
    const documents = sampled('rx', 60, () => ({ gain: 2.5, power: spectrumWith(100.125).map((n) => n + 0.125) }));
    const { hour } = await archiveOf(documents, [{ name: 'rx', units: 'dB' }]);
    const page = await open(`${hour}&sensor=rx&field=value.power&field=value.gain&tab=snapshot`);
    await texts(page, '[aria-label=Snapshot] tbody tr').toEqual([
      expect.stringMatching(/^rx.value.power \[100 elements\] dB/),
      expect.stringMatching(/^rx.value.gain 2.5 dB/),
    ]);
    await page.getByRole('button', { name: 'Samples' }).click();
    await page.locator('summary').first().click();
    expect(JSON.parse(await page.locator('td code').first().innerText())).toEqual(documents[0]);

    await page.locator('.ramp').waitFor();
    await page.getByText('Share').click();
    const table = String(await download(page, page.getByRole('link', { name: 'rx', exact: true })));
    const [titles, first] = table.split(/\r?\n/).map((line) => line.split(','));
    expect(titles).toEqual(['time', ...range(100).map((i) => `rx.value.power.${i}`), 'rx.value.gain']);
    expect(first.slice(1).map(Number)).toEqual([...documents[0].value.power, 2.5]);

    const picture = await download(page, page.getByText('Download PNG'));
    const shadesDown = await page.evaluate(
      async (bytes) => {
        const image = await createImageBitmap(new Blob([new Uint8Array(bytes)]));
        const context = new OffscreenCanvas(image.width, image.height).getContext('2d');
        context.drawImage(image, 0, 0);
        return Array.from({ length: image.height }, (_, y) => [...context.getImageData(204, y, 1, 1).data]);
      },
      [...picture],
    );
    const runs = shadesDown.map(shadeOf).filter((shade, i, all) => shade in SHADES && shade !== all[i - 1]);
    // The cells from the top down, and then the middle of the colour scale.
    expect(runs).toEqual(['middle', 'greatest', 'middle', 'least', 'middle']);
  });

  test("the demo's welcome page leads to its spectrum, its short array and its object", async () => {
    const simulation = new Simulation();
    const now = Date.now() / 1000;
    const documents = [];
    simulation.run({ start: now - HOUR, end: now }, 0.5, ({ name }, sample) => {
      if (!/^m\d/.test(name)) documents.push(documentText(name, sample));
    });
    const { api } = await archiveOf(documents, simulation.sensors.map(attributesText));
    const page = await open(api.url);
    await page.getByRole('link', { name: 'Radio interference' }).click();
    await texts(page, '.colour-scale .units').toEqual(['dBm']);
    const [carrier] = await coloursAt(page, [[0.5, (CARRIER_CHANNEL + 0.5) / CHANNELS]]);
    expect(Math.min(carrier[0], carrier[1])).toBeGreaterThan(170);
    await page.goBack();
    await page.getByRole('link', { name: 'Wind up the mast' }).click();
    await texts(page, '.entry .name').toEqual(range(5).map((i) => `anc_mast_profile.value.${i}`));
    await page.goBack();
    await page.getByRole('link', { name: 'Where the dishes point' }).click();
    await texts(page, '.entry .name').toEqual(['subarray_position.value.az', 'subarray_position.value.el']);
  });
});
