/** GET /api/v1/samples streams raw samples, exactly as they were published. */

import Type, { type TNumber, type TOptional } from 'typebox';
import { formatSamples, MEDIA_TYPES } from '../../../lib/core/samples/output-formats.ts';
import { SampleFilter } from '../../../lib/engine/samples/filter.ts';
import { Limiter, listSamples } from '../../../lib/engine/samples/samples.ts';
import type { Context } from '../../context.ts';
import type { App } from '../../http/app.ts';
import { sendStream } from '../../http/send.ts';
import { timingHeader } from '../../http/timing.ts';
import { headStartFor, truncationHeader } from '../../http/truncation.ts';
import { listOf, NON_FINITE, only, parseRange, RANGE, SELECTION, selectSensors } from '../params.ts';

const threshold = (relation: string): TOptional<TNumber> =>
  Type.Optional(Type.Number({ description: `Only values ${relation} this` }));

const schema = {
  summary: 'Samples, exactly as they were published',
  description:
    'Streamed sensor after sensor, each in order of time. `json` gives `{"samples": [document…], "truncated"}`. ' +
    'With `limit`, `ndjson` and `csv` say `Skylog-Truncated` in a header or, past 16 MiB, in a trailer.',
  tags: ['Read'],
  querystring: only({
    ...SELECTION,
    ...RANGE,
    limit: Type.Optional(Type.Integer({ minimum: 0, description: 'The most samples in the whole reply' })),
    order: Type.Enum(['asc', 'desc'], { default: 'asc' }),
    previous: Type.Boolean({ default: false, description: "Add each sensor's last sample before `start`" }),
    status: Type.Optional(
      Type.Array(Type.String(), { description: 'Only these statuses, in any letter case, with commas between' }),
    ),
    gt: threshold('above'),
    gte: threshold('at or above'),
    lt: threshold('below'),
    lte: threshold('at or below'),
    format: Type.Enum(['json', 'ndjson', 'csv'], { default: 'json' }),
    ...NON_FINITE,
  }),
};

export function samplesRoute(app: App, { archive, sensors: index, admission, clock }: Context): void {
  app.get('/api/v1/samples', { schema }, async ({ query }, reply) => {
    const { order, previous, format, nonfinite } = query;
    const range = parseRange(query, clock());
    const filter = SampleFilter.of(listOf(query.status), query);
    const limiter = new Limiter(query.limit);
    const work = admission.stream(reply);
    const { signal, fetched, memory } = work;
    const sensors = await selectSensors(index, query, signal);
    const options = { order, previous, filter, signal, fetched, memory };
    const chunks = limiter.cut(listSamples(archive, sensors, range, options));
    const body = formatSamples(chunks, format, nonfinite, () => limiter.truncated);
    await sendStream(reply, body, {
      type: MEDIA_TYPES[format],
      // A JSON body says for itself whether it was cut.
      headStart: format === 'json' ? undefined : headStartFor(limiter),
      closing: () => ({ ...truncationHeader(limiter), ...timingHeader(work) }),
    });
  });
}
