/** The routes under /api/v1/reports, which tell an operator about the archive as a whole. */

import Type from 'typebox';
import { shareRuns } from '../../../lib/core/async/shared-run.ts';
import { spellNonFinite } from '../../../lib/core/json/numbers.ts';
import { MEDIA_TYPES } from '../../../lib/core/samples/output-formats.ts';
import { valueText } from '../../../lib/core/samples/render.ts';
import type { Sample } from '../../../lib/core/samples/samples.ts';
import { STATUSES, statusOf } from '../../../lib/core/samples/shape.ts';
import { Survey } from '../../../lib/engine/reports.ts';
import type { IndexedSensor } from '../../../lib/engine/sensors/sensor-index.ts';
import { readStatus } from '../../../lib/storage/monitoring/status.ts';
import { recentRejects, rejectCounts } from '../../../lib/storage/write/rejects.ts';
import type { Context } from '../../context.ts';
import type { App } from '../../http/app.ts';
import { membersText } from '../../http/json-members.ts';
import { only } from '../params.ts';

const querystring = only({ limit: Type.Integer({ minimum: 1, maximum: 10_000, default: 20 }) });

function reportSchema(summary: string): {
  schema: { summary: string; tags: string[]; querystring: typeof querystring };
} {
  return { schema: { summary, tags: ['Reports'], querystring } };
}

const SCHEMAS = {
  status: reportSchema('What `skylog status` says'),
  silent: reportSchema('Sensors that have been quiet for longer than their cadence allows, latest first'),
  noisiest: reportSchema('The sensors that send the most samples'),
  largest: reportSchema('The sensors whose frames take the most bytes'),
  alarms: reportSchema('Sensors whose latest status is failure, unreachable, error or warn, in that order'),
  rejects: reportSchema('The latest rejected documents, and the counts by reason'),
};

/** Worst first. `unknown` and `inactive` are left out: a sensor that is starting up or switched off is not at fault. */
const ALARM_STATUSES = ['failure', 'unreachable', 'error', 'warn'];

interface Alarm {
  name: string;
  status: string;
  sample: Sample;
}

export function reportRoutes(app: App, context: Context): void {
  const { archive, sensors, admission, latest } = context;
  const { db } = archive;
  const survey = new Survey(context, context.memory.reads);

  const status = shareRuns(() => readStatus(db.reserved));
  app.get('/api/v1/reports/status', SCHEMAS.status, status);

  app.get('/api/v1/reports/silent', SCHEMAS.silent, async ({ query }) => {
    const { silent, undecided } = await survey.silent();
    return {
      sensors: silent.slice(0, query.limit),
      total: silent.length,
      undecided: undecided > 0 ? undecided : undefined,
    };
  });

  app.get('/api/v1/reports/noisiest', SCHEMAS.noisiest, async ({ query }, reply) => {
    const work = await admission.compute(reply);
    return { sensors: await survey.noisiest(query.limit, work) };
  });

  app.get('/api/v1/reports/largest', SCHEMAS.largest, async ({ query }) => {
    return { sensors: await survey.largest(query.limit) };
  });

  app.get('/api/v1/reports/alarms', SCHEMAS.alarms, async ({ query }, reply) => {
    const work = await admission.compute(reply);
    await sensors.refresh();
    const all = sensors.all();
    const alarms = alarmsAmong(all, await latest.read(all, work));
    const listed = alarms.slice(0, query.limit).map(alarmText);
    reply.type(MEDIA_TYPES.json);
    return spellNonFinite(`{"sensors":[${listed.join()}],"total":${alarms.length}}\n`, 'string');
  });

  app.get('/api/v1/reports/rejects', SCHEMAS.rejects, async ({ query }) => {
    const rejects = await recentRejects(db, query.limit);
    const counts = await rejectCounts(db);
    return { rejects, ...counts };
  });
}

/**
 * `samples` has the latest sample of each of `sensors`. The alarms come worst first, and then in the sensors' order.
 */
function alarmsAmong(sensors: readonly IndexedSensor[], samples: (Sample | undefined)[]): Alarm[] {
  const alarms: Alarm[] = [];
  for (const status of ALARM_STATUSES) {
    samples.forEach((sample, i) => {
      if (sample && STATUSES[statusOf(sample.shape)] === status) alarms.push({ name: sensors[i].name, status, sample });
    });
  }
  return alarms;
}

function alarmText({ name, status, sample }: Alarm): string {
  return `{${membersText({ name, status, time: sample.time })},"value":${valueText(sample) ?? 'null'}}`;
}
