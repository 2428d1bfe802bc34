/** Views of what an import gave, in forms that a test can compare at a glance. */
import { understandFile } from '../../tools/import/formats.ts';
import { findSources } from '../../tools/import/source.ts';
import { tempFolder } from './archive.ts';

/** Each sensor's samples, as pairs of an ISO time and the JSON text of the value. */
export function samplesIn({ documents }) {
  const samples = {};
  for (const text of documents) {
    const [name, time, value] = ['name', 'time', 'value'].map((key) => memberOf(text, key));
    const stamp = new Date(Math.round(time * 1000)).toISOString().replace('.000', '');
    (samples[JSON.parse(name)] ??= []).push([stamp, value]);
  }
  return samples;
}

/** `JSON.parse` would refuse NaN, and round a long integer. */
const memberOf = (text, key) => new RegExp(String.raw`"${key}":("(?:\\.|[^"])*"|[^,}]*)`).exec(text)[1];

/** The JSON texts of each sensor's values. */
export function valuesIn(result) {
  const entries = Object.entries(samplesIn(result));
  return Object.fromEntries(entries.map(([name, samples]) => [name, samples.map(([, value]) => value)]));
}

/** The flags of each way out that the reader of a file offers as it refuses it. */
export async function waysOffered(path, options = {}) {
  const [source] = await findSources([path], tempFolder());
  const error = await understandFile(source, { prefix: '', ...options }).catch((thrown) => thrown);
  return error.ways.map((way) => way.options);
}
