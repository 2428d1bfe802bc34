/** Katstore's three routes that list sensors with their attributes. They differ in their filters and in their form. */

import type { FastifyReply } from 'fastify';
import { SkylogError } from '../../../lib/core/errors.ts';
import { JsonCursor, objectText, parseMembers } from '../../../lib/core/json/cursor.ts';
import { type NonFinite, spellNonFinite } from '../../../lib/core/json/numbers.ts';
import { MEDIA_TYPES } from '../../../lib/core/samples/output-formats.ts';
import { plainText } from '../../../lib/core/samples/render.ts';
import type { IndexedSensor } from '../../../lib/engine/sensors/sensor-index.ts';
import type { Context } from '../../context.ts';
import type { App } from '../../http/app.ts';
import { jsonList, sendStream } from '../../http/send.ts';
import { TRUNCATED_HEADER } from '../../http/truncation.ts';
import { amount, isOn, nameMatcher, nonFiniteFor, schemaOf } from './params.ts';
import { PYTHON_WORDS } from './readings.ts';

const PATTERN = 'A regular expression, found anywhere in a name';
const NOT_NUMERIC = ['discrete', 'string', 'address', 'lru'];

const listSchema = schemaOf('Names and attributes, for katportalclient', { sensors: PATTERN });
const searchSchema = schemaOf('Names and attributes, for the MeerKAT GUI', {
  q: PATTERN,
  numeric: 'Leave out sensors whose type is not a number',
});
const legacySchema = schemaOf('Names and attributes, in the form used before 2019', {
  sensors: PATTERN,
  sensor_type: '`numeric`, or a type',
  limit: 'The most sensors',
});

interface Listing {
  pattern: string;
  /** A further test that a sensor must pass. */
  filter?: (sensor: IndexedSensor) => boolean;
  limit?: number;
  /** Whether the reply is a list of lists, as it was before 2019. */
  legacy?: boolean;
}

export function katstoreSensorRoutes(app: App, context: Context): void {
  app.get('/katstore/api/sensors', { schema: listSchema }, ({ query }, reply) =>
    sendListing(context, reply, { pattern: query.sensors ?? '' }),
  );

  app.get('/katstore/api/search', { schema: searchSchema }, ({ query }, reply) => {
    const filter = isOn(query.numeric) ? mayBeNumeric : undefined;
    return sendListing(context, reply, { pattern: query.q ?? '', filter });
  });

  app.get('/katstore/sensors', { schema: legacySchema }, ({ query }, reply) => {
    const filter = filterForType(query.sensor_type);
    const limit = amount('limit', query.limit);
    return sendListing(context, reply, { pattern: query.sensors ?? '', filter, limit, legacy: true });
  });
}

function mayBeNumeric({ type = '' }: IndexedSensor): boolean {
  return !NOT_NUMERIC.includes(type);
}

/** A sensor that declares no type may be of any. */
function filterForType(wanted: string | undefined): Listing['filter'] {
  if (!wanted) return undefined;
  if (wanted === 'numeric') return mayBeNumeric;
  return ({ type }) => !type || type === wanted;
}

async function sendListing({ sensors, admission }: Context, reply: FastifyReply, listing: Listing): Promise<void> {
  const { pattern, filter, limit = Infinity, legacy = false } = listing;
  let matches: (name: string) => boolean;
  try {
    matches = nameMatcher(pattern);
  } catch (error) {
    // katportalclient expects a bad pattern to be a 200 whose `error` is a string.
    if (error instanceof SkylogError) return reply.send({ error: error.message });
    throw error;
  }
  const isWanted = (sensor: IndexedSensor): boolean => (filter?.(sensor) ?? true) && matches(sensor.name);

  const { signal } = await admission.compute(reply);
  await sensors.refresh();
  const found = await sensors.scan(isWanted, { limit: limit + 1, signal });
  if (found.length > limit) reply.header(TRUNCATED_HEADER, 'true');
  const entries = entriesOf(found.slice(0, limit), legacy, nonFiniteFor(reply.request));
  const body = legacy ? jsonList('[', entries, () => ']') : jsonList('{"data":[', entries, () => ']}');
  await sendStream(reply, body, { type: MEDIA_TYPES.json, alwaysCompress: true });
}

function* entriesOf(sensors: IndexedSensor[], legacy: boolean, nonFinite: NonFinite): Generator<string> {
  for (const sensor of sensors) {
    const name = JSON.stringify(sensor.name);
    const component = JSON.stringify(sensor.component ?? '');
    const attributes = spellNonFinite(attributesOf(sensor), nonFinite);
    yield legacy
      ? `[${name},${component},${attributes}]`
      : `{"name":${name},"component":${component},"attributes":${attributes}}`;
  }
}

/** Clients differ in which of two keys they read the KATCP name from, and expect `params` as Python would print it. */
function attributesOf(sensor: IndexedSensor): string {
  const fields = parseMembers(sensor.attributes);
  const dotted = fields.get('katcp_name') ?? fields.get('original_name') ?? JSON.stringify(sensor.path);
  if (!fields.has('katcp_name')) fields.set('katcp_name', dotted);
  if (!fields.has('original_name')) fields.set('original_name', dotted);
  const unit = fields.get('unit');
  if (unit !== undefined && !fields.has('units')) fields.set('units', unit);
  const params = fields.get('params');
  if (params?.startsWith('[')) fields.set('params', JSON.stringify(pythonList(params)));
  return objectText(fields);
}

function pythonList(json: string): string {
  const items = new JsonCursor(Buffer.from(json)).elements(0).map(pythonItem);
  return `[${items.join(', ')}]`;
}

function pythonItem(json: string): string {
  if (json === 'null') return 'None';
  if (!json.startsWith('"')) return PYTHON_WORDS.get(json) ?? json;
  // Python puts a string in single quotes. One that has a quote of its own stays as JSON, which Python reads too.
  const hasQuote = /['"]/.test(plainText(json));
  return hasQuote ? json : `'${json.slice(1, -1)}'`;
}
