import Type from 'typebox';
import { MEDIA_TYPES } from '../../core/formats.ts';
import { spellNonFinite } from '../../core/json/numbers.ts';
import { LIMITS } from '../../core/limits.ts';
import { valueText } from '../../core/render.ts';
import { STATUSES, statusOf } from '../../core/shape.ts';
import { type Activity, readActivity } from '../../storage/activity.ts';
import { recentRejects, rejectCounts } from '../../storage/rejects.ts';
import { readStatus } from '../../storage/status.ts';
import type { App, Context } from '../context.ts';
import { only } from '../params.ts';
import { shareRuns } from '../shared-run.ts';

const querystring = only({ limit: Type.Integer({ minimum: 1, maximum: 10_000, default: 20 }) });
const reportSchema = (
  summary: string,
): { schema: { summary: string; tags: string[]; querystring: typeof querystring } } => ({
  schema: { summary, tags: ['Reports'], querystring },
});

/** A sensor is silent after this many of its usual intervals, and never sooner than the least. */
const SILENT = { intervals: 10, leastSeconds: 60 };
/** A survey is used again until it is this many times as old as it was slow to make. */
const SURVEY_REUSE = 20;

type Surveyed = Activity & { name: string; silentFor: number | undefined };

export function reportRoutes(app: App, { archive: { db }, sensors, admission, latest, clock }: Context): void {
  let kept: { survey: Surveyed[]; until: number } | undefined;
  const survey = shareRuns(async (): Promise<Surveyed[]> => {
    const began = performance.now();
    if (kept && began < kept.until) return kept.survey;
    const now = clock();
    const [activities] = await Promise.all([readActivity(db, now + LIMITS.clockSkew), sensors.refresh()]);
    // With many sensors, their last times trail by about a second for each thousand.
    const least = SILENT.leastSeconds + activities.size / 1000;
    const surveyed = sensors.all().flatMap(({ id, name }) => {
      const activity = activities.get(id);
      if (!activity) return [];
      const quiet = now - (activity.last ?? now);
      return {
        ...activity,
        name,
        silentFor: quiet > Math.max(least, SILENT.intervals * (activity.cadence ?? Infinity)) ? quiet : undefined,
      };
    });
    const took = performance.now() - began;
    kept = { survey: surveyed, until: took < 250 ? 0 : began + took * SURVEY_REUSE };
    return surveyed;
  });

  const status = shareRuns(() => readStatus(db));
  app.get('/api/v1/reports/status', reportSchema('What `skylog status` says'), status);

  app.get(
    '/api/v1/reports/silent',
    reportSchema('Sensors that have been quiet for ten of their usual intervals, latest first'),
    async ({ query }) => {
      const silent = (await survey()).filter(({ silentFor }) => silentFor).sort((a, b) => a.silentFor! - b.silentFor!);
      return {
        sensors: silent
          .slice(0, query.limit)
          .map(({ name, last, cadence, silentFor }) => ({ name, last, cadence, silentFor })),
        total: silent.length,
      };
    },
  );

  app.get('/api/v1/reports/noisiest', reportSchema('The sensors that send the most samples'), async ({ query }) => {
    const active = (await survey())
      .filter(({ cadence, silentFor }) => cadence && !silentFor)
      .sort((a, b) => a.cadence! - b.cadence!);
    return {
      sensors: active.slice(0, query.limit).map(({ name, cadence }) => ({ name, samplesPerSecond: 1 / cadence! })),
    };
  });

  app.get(
    '/api/v1/reports/largest',
    reportSchema('The sensors whose frames take the most bytes'),
    async ({ query }) => {
      const stored = (await survey()).filter(({ bytes }) => bytes > 0).sort((a, b) => b.bytes - a.bytes);
      return { sensors: stored.slice(0, query.limit).map(({ name, samples, bytes }) => ({ name, samples, bytes })) };
    },
  );

  app.get(
    '/api/v1/reports/alarms',
    reportSchema('Sensors whose latest status is error or warn, in that order'),
    async ({ query }, reply) => {
      const work = await admission.compute(reply);
      await sensors.refresh();
      const all = sensors.all();
      const samples = await latest.read(all, work);
      const alarms = ['error', 'warn'].flatMap((wanted) =>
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
