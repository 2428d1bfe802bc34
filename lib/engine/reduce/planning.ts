/** Plans a reduction, and reads no more of the catalog for it than its grid can use. */

import { mayHaveFineDetail } from '../../core/buckets/summary.ts';
import { OUTLINE_STEPS } from '../../core/outlines/points.ts';
import { DAY, HOUR, type TimeRange } from '../../core/time/time.ts';
import type { FrameRef } from '../../storage/catalog/frame-ref.ts';
import type { Depth } from '../../storage/catalog/months.ts';
import type { Database } from '../../storage/postgres/database.ts';
import { type Plan, planRange, type WantedOutlines } from '../../storage/read/plan.ts';
import { toWholeFragments } from './fragments.ts';
import { type Grid, isMadeOf } from './grid.ts';
import type { Job } from './part.ts';
import { outlineStepOf } from './stretches.ts';
import { mayUseDetails } from './summaries.ts';

type Wanted = Grid & Pick<Job, 'needsSums'>;

/** The sensor-days that one plan may cover. Details are a few kilobytes a sensor-day, and outlines some tens. */
const PLAN_SIZE = { summaries: 20_000, details: 4000, outlines: 512 };
/** Only a sensor's last two days or so are in packs, however long the range is. */
const DAYS_IN_PACKS = 2;

/** For whole hours, a repacked frame's details are smaller than its outline. */
function outlinesFor(wanted: Wanted): WantedOutlines {
  if (wanted.needsSums || !isMadeOf(wanted, OUTLINE_STEPS[0])) return 'none';
  return isMadeOf(wanted, HOUR) ? 'of packs' : 'all';
}

/** How many sensor-days one plan may cover. */
export function planSizeFor(wanted: Wanted, { start, end }: TimeRange): number {
  const size = mayUseDetails(wanted) ? PLAN_SIZE.details : PLAN_SIZE.summaries;
  const outlinedShares = { none: 0, 'of packs': Math.min(1, (DAYS_IN_PACKS * DAY) / (end - start)), all: 1 };
  return Math.min(size, PLAN_SIZE.outlines / outlinedShares[outlinesFor(wanted)]);
}

/** Plans for jobs that have the same grid and work. With much unsealed, the plan covers only the range's start. */
export async function planFor(db: Database, jobs: Job[], range: TimeRange): Promise<Plan> {
  const [job] = jobs;
  if (!mayUseDetails(job)) return planToDepth(db, jobs, range, 'summaries');
  // A month's details are read together, and few are finer than an hour. Below that, outlines mostly do instead.
  if (outlinesFor(job) === 'all') {
    const plan = await planToDepth(db, jobs, range, 'summaries');
    const needsDetail = (frame: FrameRef): boolean =>
      frame.summary !== undefined && outlineStepOf(frame, job) === undefined && mayHaveFineDetail(frame);
    if (![...plan.frames.values()].some((frames) => frames.some(needsDetail))) return plan;
  }
  return planToDepth(db, jobs, range, 'details');
}

async function planToDepth(db: Database, jobs: Job[], range: TimeRange, depth: Depth): Promise<Plan> {
  const [job] = jobs;
  const sensors = jobs.map(({ sensor }) => sensor);
  const planOf = (planned: TimeRange): Promise<Plan> =>
    planRange(db.until(job.work.signal), sensors, planned, 'asc', depth, outlinesFor(job));
  const plan = await planOf(toWholeFragments(job, range));
  // The plan of the widened range may have been cut short before it came to anything that is wanted.
  return plan.range.end > range.start ? plan : planOf(range);
}
