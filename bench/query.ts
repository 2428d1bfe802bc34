import { once } from 'node:events';
import { get } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { repackNow } from '../archiver/commands.ts';
import { DAY } from '../lib/core/time/time.ts';
import { launchBrowser } from '../test/support/browser.ts';
import { hasBrowser } from '../test/support/installed.ts';
import { describeProcess } from '../test/support/processes.ts';
import { dish, POINTING, T0, writeCurves, writeRecentDay } from './curves.ts';
import { median, range } from './figures.ts';
import { restartQuery, timedGet, withStack } from './stack.ts';

const repackAll = (archive) => repackNow(archive, () => true);
const took = (replies) => `${Math.round(median(replies.map(({ ms }) => ms)))} ms (first ${Math.round(replies[0].ms)})`;

/** Five rounds in a new query process. Each is given its number, by which it keeps clear of what the others cached. */
async function rounds(stack, work) {
  await restartQuery(stack);
  const results = [];
  for (const round of range(5)) results.push(await work(round));
  return results;
}

async function dayPlots(stack, report) {
  const { archive, api } = stack;
  const plot = (start, round, headers?) =>
    timedGet(
      `${api.url}/api/v1/plot?match=_pos_&width=1000&start=${start}&end=${start + DAY}&origin=${round * 60}`,
      headers,
    );
  const share = ({ cost }) => `${Math.round((100 * cost.decoded) / (POINTING.length * DAY))}% decoded`;
  await writeCurves(archive, POINTING, T0, T0 + DAY * 1.2);
  await repackAll(archive);
  for (const [form, headers] of [['JSON'], ['CBOR', { accept: 'application/cbor' }]]) {
    const pairs = await rounds(stack, async (round) => [
      await plot(T0, round, headers),
      await plot(T0 + DAY / 10, round, headers),
    ]);
    report(
      `128 sensors, a repacked day, ${form}`,
      '1 s',
      took(pairs.map(([day]) => day)),
      `${(pairs[0][0].bytes / 1e6).toFixed(0)} MB`,
    );
    report(`That plot panned by 10%, ${form}`, '200 ms', took(pairs.map(([, pan]) => pan)), share(pairs[0][1]));
  }

  if (hasBrowser) {
    const browser = await launchBrowser();
    const view = new URLSearchParams([...POINTING.map((name) => ['sensor', name]), ['start', T0], ['end', T0 + DAY]]);
    const openings = [];
    for (let round = 0; round < 5; round++) {
      await restartQuery(stack);
      const page = await browser.newPage({ viewport: { width: 1440, height: 900 } });
      await page.goto(`${api.url}/?${view}`, { waitUntil: 'commit' });
      await page.locator('.legend li').nth(127).waitFor({ state: 'attached' });
      // Reading a pixel back waits until the canvas has been drawn.
      const drawn = "document.querySelector('canvas').getContext('2d').getImageData(0, 0, 1, 1), performance.now()";
      openings.push({ ms: await page.evaluate(drawn) });
      await page.close();
    }
    await browser.close();
    report('That day drawn in a browser, from its URL', '2 s', took(openings), 'a new process each time');
  }

  const exports = await Promise.all([
    performance.now(),
    ...POINTING.slice(0, 64).map((name) =>
      timedGet(`${api.url}/api/v1/samples?sensor=${name}&start=${T0}&end=${T0 + DAY}`),
    ),
  ]);
  const rate = (64 * DAY) / ((performance.now() - exports[0]) / 1000);
  report(
    '64 raw queries at once',
    '1 M samples/s',
    `${(rate / 1e6).toFixed(2)} M samples/s`,
    `${stack.peakMegabytes('query')} MB`,
  );

  const start = Math.floor(Date.now() / 1000) - DAY;
  await writeRecentDay(stack, POINTING, start);
  const recent = await rounds(stack, (round) => plot(start, round));
  report('128 sensors, the last 24 h, JSON', '1 s', took(recent), share(recent[0]));
}

async function longRanges(stack, report) {
  const { archive, api } = stack;
  await writeCurves(archive, ['long'], T0, T0 + 1e7);
  await writeCurves(
    archive,
    range(64).map((i) => `${dish(i)}_slow`),
    T0,
    T0 + 365 * DAY,
    600,
  );
  await repackAll(archive);
  const objects = (replies) => `${replies[0].cost.objects} objects read`;
  const plots = await rounds(stack, () =>
    timedGet(`${api.url}/api/v1/plot?sensor=long&width=1000&start=${T0}&end=${T0 + 116 * DAY}`),
  );
  report('10 million samples over 116 days', '70 ms', took(plots), objects(plots));
  const years = await rounds(stack, () =>
    timedGet(`${api.url}/api/v1/aggregate?match=_slow&step=1d&start=${T0}&end=${T0 + 365 * DAY}`),
  );
  report('A year of 64 sensors, by day', '200 ms', took(years), objects(years));

  // The same sensor ten times over is 100 million samples. The client pauses after every 16 MB.
  await restartQuery(stack);
  const peaks = [];
  for (let round = 0; round < 10; round++) {
    const [reply] = await once(get(`${api.url}/api/v1/samples?sensor=long&format=ndjson`), 'response');
    let unpaused = 0;
    for await (const bytes of reply)
      if ((unpaused += bytes.length) > 16e6) unpaused = await sleep(round === 0 ? 200 : 20, 0);
    peaks.push(Math.round(describeProcess(stack.role('query').pid).peak / 1e6));
  }
  report(
    '100 million samples to a slow client',
    '500 MB, flat',
    `${peaks.at(-1)} MB`,
    `${peaks[0]} MB after the first tenth`,
  );
}

async function grafanaPanel(stack, report) {
  const names = POINTING.filter((name) => name.endsWith('azim'));
  for (const day of range(31)) {
    await writeCurves(stack.archive, names, T0 + day * DAY, T0 + (day + 1) * DAY);
    await repackAll(stack.archive);
  }
  const target = encodeURIComponent('aliasSub(*_pos_azim, "(^.*$)", "\\1 A")');
  const panels = await rounds(stack, (round) => {
    const from = T0 + 1234 + round * 5000;
    return timedGet(
      `${stack.api.url}/graphite/render?target=${target}&from=${from}&until=${from + 30 * DAY}&maxDataPoints=1500`,
    );
  });
  report(
    'A Grafana panel of 64 sensors over 30 days',
    '300 ms',
    took(panels),
    `${panels[0].cost.objects} objects read`,
  );
}

const PARTS = [
  'ap',
  'dig_l_band',
  'dig_u_band',
  'rsc_rxl',
  'rsc_rxu',
  'cryo',
  'drive',
  'pos_request',
  'pos_actual',
  'lna',
];
const QUANTITIES = [
  'temperature',
  'voltage',
  'current',
  'pressure',
  'azimuth',
  'elevation',
  'state',
  'power',
  'gain',
  'errors',
];
const SEARCHES = [
  'match=^m042_',
  'match=cryo.*pressure_1$',
  'match=^m0[0-3]\\d_ap_(azimuth|elevation)_7$',
  'match=m063_lna_errors_30',
  'match=nothing|nowhere',
  'match=(?i)GAIN',
  'q=cryo pressure',
  'q=m063 lna errors',
  'q=nothing',
  'attribute=units=V',
  'attribute=units=furlong',
  'under=m050.drive',
  'component=m063',
];

async function manySensors(stack, report) {
  const { api } = stack;
  const sensors = range(200_000).map((i) => {
    const [component, part, quantity, number] = [
      dish(Math.floor(i / 3125)),
      PARTS[i % 10],
      QUANTITIES[Math.floor(i / 10) % 10],
      Math.floor((i % 3125) / 100),
    ];
    const description = `The ${quantity} at point ${number} of the ${part} unit, as its controller reports it`;
    return {
      name: `${component}_${part}_${quantity}_${number}`,
      component,
      katcp_name: `${part}.${quantity}.${number}`,
      description,
      type: 'float',
      units: 'KVAP'[i % 4],
    };
  });
  for (let at = 0; at < sensors.length; at += 20_000)
    await api.post('/api/v1/attributes', JSON.stringify(sensors.slice(at, at + 20_000)));
  await api.text('/readyz');
  const times = [];
  for (let round = 0; round < 10; round++)
    for (const search of SEARCHES)
      times.push((await timedGet(`${api.url}/api/v1/sensors?limit=100&${encodeURI(search)}`)).ms);
  times.sort((a, b) => a - b);
  report(
    'Search among 200,000 sensors',
    '50 ms at p95',
    `${Math.round(times[Math.floor(times.length * 0.95)])} ms`,
    `${stack.peakMegabytes('query')} MB`,
  );

  const chosen = sensors.filter(({ name }) => name.includes('_ap_'));
  const replies = [];
  for (let round = 0; round < 8; round++) {
    await api.post(
      '/api/v1/samples',
      JSON.stringify(
        chosen.map(({ name }) => ({ name, time: Date.now() / 1000, value: round + 0.5, status: 'nominal' })),
      ),
    );
    replies.push(await timedGet(`${api.url}/api/v1/snapshot?match=_ap_`));
  }
  report(`Snapshot of ${chosen.length} sensors, all just changed`, '300 ms', took(replies), '');
}

const benchOf = (measure) => async () => {
  const rows = {};
  await withStack([], (stack) =>
    measure(stack, (work, target, measured, note) => (rows[work] = { target, measured, note })),
  );
  console.table(rows);
};

export const QUERY_BENCHMARKS = {
  plots: benchOf(dayPlots),
  ranges: benchOf(longRanges),
  grafana: benchOf(grafanaPanel),
  sensors: benchOf(manySensors),
};
