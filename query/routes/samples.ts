import Type from 'typebox';
import { formatSamples, MEDIA_TYPES } from '../../core/formats.ts';
import type { App, Context } from '../context.ts';
import { Limiter, listSamples } from '../engine/samples.ts';
import { NON_FINITE, parseRange, RANGE, SELECTION, selectSensors } from '../params.ts';
import { sendStream } from '../send.ts';

const schema = {
  summary: 'Samples, exactly as they were published',
  description:
    'Streamed sensor after sensor, each in order of time. `json` gives `{"samples": [document…], "truncated"}`. ' +
    'With `limit`, `ndjson` and `csv` say `Skylog-Truncated` in a header or, past 16 MiB, in a trailer.',
  tags: ['Read'],
  querystring: Type.Object(
    {
      ...SELECTION,
      ...RANGE,
      limit: Type.Optional(Type.Integer({ minimum: 0, description: 'The most samples in the whole reply' })),
      order: Type.Enum(['asc', 'desc'], { default: 'asc' }),
      previous: Type.Boolean({ default: false, description: "Add each sensor's last sample before `start`" }),
      format: Type.Enum(['json', 'ndjson', 'csv'], { default: 'json' }),
      ...NON_FINITE,
    },
    { additionalProperties: false },
  ),
};

export function samplesRoute(app: App, { archive, sensors, clock }: Context): void {
  app.get('/api/v1/samples', { schema }, async ({ query }, reply) => {
    const { limit, order, previous, format, nonfinite } = query;
    const range = parseRange(query, clock());
    const limiter = new Limiter(limit);
    const chunks = limiter.cut(listSamples(archive, await selectSensors(sensors, query), range, { order, previous }));
    await sendStream(
      reply,
      formatSamples(chunks, format, nonfinite, () => limiter.truncated),
      {
        type: MEDIA_TYPES[format],
        headStart: limit !== undefined && format !== 'json' ? 16 * 1024 * 1024 : undefined,
        closing: () => ({ 'skylog-truncated': String(limiter.truncated) }),
      },
    );
  });
}
