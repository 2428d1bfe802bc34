import { BY_STATUS, hasBadStatus, MAX, MIN, NON_FINITE } from '../../core/buckets/buckets.ts';
import { dayBucket } from '../../core/buckets/summary.ts';
import { badRequest, quote } from '../../core/errors.ts';
import type { Block } from '../../core/format/block.ts';
import { pick, type Samples } from '../../core/samples/samples.ts';
import { isNumeric, kindOf, STATUSES, statusOf } from '../../core/samples/shape.ts';

export interface Thresholds {
  gt?: number;
  gte?: number;
  lt?: number;
  lte?: number;
}

const STATUS_NAMES = STATUSES.map((status): string => status || 'none');

/** Keeps the samples that have one of some statuses and whose value passes every threshold. */
export class SampleFilter {
  /** Bit n is set if status code n is wanted. */
  private readonly statuses: number;
  private readonly byValue: boolean;

  private constructor(
    statuses: string[],
    private readonly thresholds: Thresholds,
  ) {
    const unknown = statuses.find((status) => !STATUS_NAMES.includes(status));
    if (unknown !== undefined)
      throw badRequest(`status must be among ${STATUS_NAMES.join(', ')}, not ${quote(unknown)}`);
    this.statuses = statuses.reduce(
      (bits, status) => bits | (1 << STATUS_NAMES.indexOf(status)),
      statuses.length ? 0 : -1,
    );
    this.byValue = Object.values(thresholds).some((threshold) => threshold !== undefined);
  }

  /** Undefined if it would keep everything. */
  static of(statuses: string[], { gt, gte, lt, lte }: Thresholds): SampleFilter | undefined {
    const filter = new SampleFilter(statuses, { gt, gte, lt, lte });
    return filter.byValue || statuses.length > 0 ? filter : undefined;
  }

  /** Whether some value from `min` to `max` may pass. NaN never does. */
  private mayPass(min: number, max: number): boolean {
    const { gt, gte = -Infinity, lt, lte = Infinity } = this.thresholds;
    return (
      !this.byValue || (max >= gte && min <= lte && (gt === undefined || max > gt) && (lt === undefined || min < lt))
    );
  }

  readonly mayMatch = ([, , , statuses, min, max]: Block): boolean =>
    (statuses & this.statuses) !== 0 && this.mayPass(min ?? NaN, max ?? NaN);

  readonly frameMayMatch = (summary: Uint8Array): boolean => {
    const rows = dayBucket(summary)?.rows;
    if (!rows) return true;
    if (!STATUSES.some((_, status) => rows[BY_STATUS + status] > 0 && this.statuses & (1 << status))) return false;
    // A summary's extremes leave out infinite values, and those under a bad status.
    return rows[NON_FINITE] > 0 || hasBadStatus(rows, 0) || this.mayPass(rows[MIN], rows[MAX]);
  };

  keep(samples: Samples): Samples {
    const { length, shape, value } = samples;
    const rows: number[] = [];
    for (let row = 0; row < length; row++) {
      const x = isNumeric(kindOf(shape[row])) ? value[row] : NaN;
      if (this.statuses & (1 << statusOf(shape[row])) && this.mayPass(x, x)) rows.push(row);
    }
    return rows.length === length ? samples : pick(samples, rows);
  }
}
