/**
 * GET /api/v1/snapshot gives each sensor's last sample: from memory for the present, and from the archive otherwise.
 */

import { type NonFinite, spellNonFinite } from '../../../lib/core/json/numbers.ts';
import { MEDIA_TYPES } from '../../../lib/core/samples/output-formats.ts';
import { documentText } from '../../../lib/core/samples/render.ts';
import type { Sample } from '../../../lib/core/samples/samples.ts';
import { justAfter, parseTimeArgument } from '../../../lib/core/time/time.ts';
import type { Sensor } from '../../../lib/storage/catalog/sensors.ts';
import { readLast } from '../../../lib/storage/read/read.ts';
import type { Context } from '../../context.ts';
import type { App } from '../../http/app.ts';
import { jsonList, sendStream } from '../../http/send.ts';
import { timingHeader } from '../../http/timing.ts';
import { NON_FINITE, only, optionalTime, SELECTION, selectSensors } from '../params.ts';

const schema = {
  summary: "Each sensor's last sample at or before one instant",
  description: '`{"samples": [document…]}`. A sensor that had no sample by then is left out.',
  tags: ['Read'],
  querystring: only({ ...SELECTION, at: optionalTime('By default now'), ...NON_FINITE }),
};

export function snapshotRoute(app: App, { archive, sensors: index, admission, latest, clock }: Context): void {
  app.get('/api/v1/snapshot', { schema }, async ({ query }, reply) => {
    const at = query.at === undefined || query.at === 'now' ? undefined : parseTimeArgument('at', query.at, clock());
    const work = await admission.compute(reply);
    const sensors = await selectSensors(index, query, work.signal);
    let samples: (Sample | undefined)[];
    if (at === undefined) {
      samples = await latest.read(sensors, work);
    } else {
      const found = await readLast(archive, sensors, justAfter(at), work);
      samples = sensors.map(({ id }) => found.get(id));
    }
    reply.headers(timingHeader(work));
    const body = jsonList('{"samples":[', documentsOf(sensors, samples, query.nonfinite), () => ']}\n');
    await sendStream(reply, body, { type: MEDIA_TYPES.json });
  });
}

function* documentsOf(sensors: Sensor[], samples: (Sample | undefined)[], nonFinite: NonFinite): Generator<string> {
  for (const [i, sample] of samples.entries()) {
    if (sample) yield spellNonFinite(documentText(sensors[i].name, sample), nonFinite);
  }
}
