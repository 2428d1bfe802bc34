import Type from 'typebox';
import { shareRuns } from '../../../lib/core/async/shared-run.ts';
import { spellNonFinite } from '../../../lib/core/json/numbers.ts';
import { MEDIA_TYPES } from '../../../lib/core/samples/output-formats.ts';
import { valueText } from '../../../lib/core/samples/render.ts';
import { STATUSES, statusOf } from '../../../lib/core/samples/shape.ts';
import { Survey } from '../../../lib/engine/reports.ts';
import { readStatus } from '../../../lib/storage/monitoring/status.ts';
import { recentRejects, rejectCounts } from '../../../lib/storage/write/rejects.ts';
import type { Context } from '../../context.ts';
import type { App } from '../../http/app.ts';
import { only } from '../params.ts';

const querystring = only({ limit: Type.Integer({ minimum: 1, maximum: 10_000, default: 20 }) });
const reportSchema = (
  summary: string,
): { schema: { summary: string; tags: string[]; querystring: typeof querystring } } => ({
  schema: { summary, tags: ['Reports'], querystring },
});

/** Worst first. `unknown` and `inactive` are left out: a sensor that is starting up or switched off is not at fault. */
const ALARM_STATUSES = ['failure', 'unreachable', 'error', 'warn'];

export function reportRoutes(app: App, context: Context): void {
  const { archive, sensors, admission, latest } = context;
  const { db } = archive;
  const survey = new Survey(context, context.memory.reads);

  const status = shareRuns(() => readStatus(db.reserved));
  app.get('/api/v1/reports/status', reportSchema('What `skylog status` says'), status);

  app.get(
    '/api/v1/reports/silent',
    reportSchema('Sensors that have been quiet for longer than their cadence allows, latest first'),
    async ({ query }) => {
      const { silent, undecided } = await survey.silent();
      return { sensors: silent.slice(0, query.limit), total: silent.length, undecided: undecided || undefined };
    },
  );

  app.get(
    '/api/v1/reports/noisiest',
    reportSchema('The sensors that send the most samples'),
    async ({ query }, reply) => {
      const work = await admission.compute(reply);
      return { sensors: await survey.noisiest(query.limit, work) };
    },
  );

  app.get(
    '/api/v1/reports/largest',
    reportSchema('The sensors whose frames take the most bytes'),
    async ({ query }) => ({ sensors: await survey.largest(query.limit) }),
  );

  app.get(
    '/api/v1/reports/alarms',
    reportSchema('Sensors whose latest status is failure, unreachable, error or warn, in that order'),
    async ({ query }, reply) => {
      const work = await admission.compute(reply);
      await sensors.refresh();
      const all = sensors.all();
      const samples = await latest.read(all, work);
      const alarms = ALARM_STATUSES.flatMap((wanted) =>
        samples.flatMap((sample, i) =>
          sample && STATUSES[statusOf(sample.shape)] === wanted ? { name: all[i].name, status: wanted, sample } : [],
        ),
      );
      const listed = alarms
        .slice(0, query.limit)
        .map(
          ({ sample, ...fields }) =>
            `${JSON.stringify({ ...fields, time: sample.time }).slice(0, -1)},"value":${valueText(sample) ?? 'null'}}`,
        );
      reply.type(MEDIA_TYPES.json);
      return spellNonFinite(`{"sensors":[${listed.join()}],"total":${alarms.length}}\n`, 'string');
    },
  );

  app.get(
    '/api/v1/reports/rejects',
    reportSchema('The latest rejected documents, and the counts by reason'),
    async ({ query }) => ({
      rejects: await recentRejects(db, query.limit),
      ...(await rejectCounts(db)),
    }),
  );
}
