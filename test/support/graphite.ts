import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { lines, range, tempFolder } from './archive.ts';
import { httpClient } from './http.ts';
import { served } from './servers.ts';

export const T = 1_700_000_000;
export const NOW = T + 3600;

/** A null is a missing point. */
export const evenly = (name, step, values, start = T) => ({
  name,
  step,
  points: values.flatMap((value, i) => (value === null ? [] : [[start + i * step, value]])),
});

export const OBSERVATORY = [
  evenly('obs.dome.temp', 10, range(360)),
  evenly('obs.dome.hum', 10, [10, null, 30, null, null, 60, 0, 80]),
  evenly(
    'obs.mast.temp',
    10,
    range(360).map((i) => 100 + i),
  ),
  evenly(
    'obs.mast.wind',
    60,
    range(60).map((i) => i + 1),
    T - 20,
  ),
  evenly('seeing;site=north', 10, [1, 2, 3, 4]),
  evenly('seeing;site=south', 10, [5, 6, 7, 8]),
];

/** Calls Graphite's routes under a URL, with form bodies as Grafana sends. */
export function graphiteClient(url) {
  const api = httpClient(url);
  const form = (fields) => ({
    method: 'POST',
    body: new URLSearchParams(
      Object.entries(fields).flatMap(([name, value]) => [value ?? []].flat().map((one) => [name, one])),
    ),
  });
  const asked = (target, more) => form({ target, format: 'json', from: T, until: T + 60, now: NOW, ...more });
  const render = async (target, more?) => JSON.parse(await api.text('/render', {}, asked(target, more)));
  return {
    ...api,
    form,
    render,
    reply: (target, more?) => api.request('/render', {}, asked(target, more)),
    refusal: (target, more?) => api.error('/render', {}, asked(target, more)),
    names: async (target, more?) => (await render(target, more)).map((series) => series.target),
    values: async (target, more?) => (await render(target, more))[0].datapoints.map(([value]) => value),
    /** As `value@seconds after T`. */
    points: async (target, more?) =>
      (await render(target, more))[0].datapoints.map(([value, time]) => `${value ?? '_'}@${time - T}`).join(' '),
  };
}

/** A Skylog with some series, each a sensor with that path and its tags as attributes. */
export async function skylogWith(all) {
  const { archive, api } = await served();
  const described = all.map(({ name }) => {
    const [path, ...tags] = name.split(';');
    return { name, katcp_name: path, ...Object.fromEntries(tags.map((tag) => tag.split('='))) };
  });
  if (all.length) await api.post('/api/v1/attributes', lines(described));
  if (all.length)
    await archive.write(all.flatMap(({ name, points }) => points.map(([time, value]) => ({ name, time, value }))));
  return { archive, api, graphite: graphiteClient(`${api.url}/graphite`) };
}

/** The real graphite-web, with the same series. */
export async function graphiteWebWith(series) {
  const folder = tempFolder();
  writeFileSync(join(folder, 'series.json'), JSON.stringify({ now: NOW, series }));
  const child = spawn(join(import.meta.dirname, '../rigs/graphite-web'), [folder]);
  let stderr = '';
  child.stderr.on('data', (text) => (stderr += text));
  const closed = once(child, 'close');
  onTestFinished(() => (child.stdin.end(), closed));
  const [port] = await Promise.race([once(child.stdout, 'data'), closed.then(() => Promise.reject(new Error(stderr)))]);
  return graphiteClient(`http://127.0.0.1:${Number(port)}`);
}
