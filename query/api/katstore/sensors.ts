import type { FastifyReply } from 'fastify';
import { SkylogError } from '../../../lib/core/errors.ts';
import { JsonCursor, objectText, parseMembers } from '../../../lib/core/json/cursor.ts';
import { spellNonFinite } from '../../../lib/core/json/numbers.ts';
import { MEDIA_TYPES } from '../../../lib/core/samples/output-formats.ts';
import { plainText } from '../../../lib/core/samples/render.ts';
import type { IndexedSensor } from '../../../lib/engine/sensors/sensor-index.ts';
import type { Context } from '../../context.ts';
import type { App } from '../../http/app.ts';
import { jsonList, sendStream } from '../../http/send.ts';
import { amount, isOn, nameMatcher, nonFiniteFor, schemaOf } from './params.ts';
import { PYTHON_WORDS } from './readings.ts';

const PATTERN = 'A regular expression, found anywhere in a name';
const NOT_NUMERIC = ['discrete', 'string', 'address', 'lru'];

interface Listing {
  pattern: string;
  also?: (sensor: IndexedSensor) => boolean;
  limit?: number;
  legacy?: boolean;
}

export function katstoreSensorRoutes(app: App, { sensors, admission }: Context): void {
  async function list(reply: FastifyReply, { pattern, also, limit = Infinity, legacy }: Listing): Promise<void> {
    let matches: (name: string) => boolean;
    try {
      matches = nameMatcher(pattern);
    } catch (error) {
      // katportalclient expects a bad pattern to be a 200 whose `error` is a string.
      if (error instanceof SkylogError) return reply.send({ error: error.message });
      throw error;
    }
    const { signal } = await admission.compute(reply);
    await sensors.refresh();
    const found = await sensors.scan((sensor) => (also?.(sensor) ?? true) && matches(sensor.name), {
      limit: limit + 1,
      signal,
    });
    if (found.length > limit) reply.header('skylog-truncated', 'true');
    function* entries(): Generator<string> {
      for (const sensor of found.slice(0, limit)) {
        const [name, component] = [sensor.name, sensor.component ?? ''].map((text) => JSON.stringify(text));
        const attributes = spellNonFinite(attributesOf(sensor), nonFiniteFor(reply.request));
        yield legacy
          ? `[${name},${component},${attributes}]`
          : `{"name":${name},"component":${component},"attributes":${attributes}}`;
      }
    }
    await sendStream(
      reply,
      jsonList(legacy ? '[' : '{"data":[', entries(), () => (legacy ? ']' : ']}')),
      { type: MEDIA_TYPES.json, alwaysCompress: true },
    );
  }

  app.get(
    '/katstore/api/sensors',
    { schema: schemaOf('Names and attributes, for katportalclient', { sensors: PATTERN }) },
    ({ query }, reply) => list(reply, { pattern: query.sensors ?? '' }),
  );

  const searchSchema = schemaOf('Names and attributes, for the MeerKAT GUI', {
    q: PATTERN,
    numeric: 'Leave out sensors whose type is not a number',
  });
  app.get('/katstore/api/search', { schema: searchSchema }, ({ query }, reply) =>
    list(reply, {
      pattern: query.q ?? '',
      also: ({ type = '' }) => !(isOn(query.numeric) && NOT_NUMERIC.includes(type)),
    }),
  );

  const legacySchema = schemaOf('Names and attributes, in the form used before 2019', {
    sensors: PATTERN,
    sensor_type: '`numeric`, or a type',
    limit: 'The most sensors',
  });
  app.get(
    '/katstore/sensors',
    { schema: legacySchema },
    ({ query: { sensors: pattern = '', sensor_type: wanted, limit } }, reply) => {
      const also = ({ type }: IndexedSensor): boolean =>
        !wanted || !type || (wanted === 'numeric' ? !NOT_NUMERIC.includes(type) : type === wanted);
      return list(reply, { pattern, also, limit: amount('limit', limit), legacy: true });
    },
  );
}

/** Clients differ in which of two keys they read the KATCP name from, and expect `params` as Python would print it. */
function attributesOf(sensor: IndexedSensor): string {
  const fields = parseMembers(sensor.attributes);
  const dotted = fields.get('katcp_name') ?? fields.get('original_name') ?? JSON.stringify(sensor.path);
  for (const key of ['katcp_name', 'original_name']) if (!fields.has(key)) fields.set(key, dotted);
  if (!fields.has('units') && fields.has('unit')) fields.set('units', fields.get('unit')!);
  if (fields.get('params')?.startsWith('[')) fields.set('params', JSON.stringify(pythonList(fields.get('params')!)));
  return objectText(fields);
}

function pythonList(json: string): string {
  const items = new JsonCursor(Buffer.from(json)).elements(0).map((item) => {
    if (!item.startsWith('"')) return PYTHON_WORDS.get(item) ?? (item === 'null' ? 'None' : item);
    return /['"]/.test(plainText(item)) ? item : `'${item.slice(1, -1)}'`;
  });
  return `[${items.join(', ')}]`;
}
