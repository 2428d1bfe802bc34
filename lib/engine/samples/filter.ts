/**
 * Filters samples by status and by value. A filter can also judge a frame by its summary and a block by its header, so
 * that a read neither fetches nor decodes what can hold no match.
 */

import { BY_STATUS, hasBadStatus, MAX, MIN, NON_FINITE } from '../../core/buckets/buckets.ts';
import { dayBucket } from '../../core/buckets/summary.ts';
import { badRequest, quote } from '../../core/errors.ts';
import { type Block, mayHaveRespelledStatus } from '../../core/format/block.ts';
import { pick, type Samples } from '../../core/samples/samples.ts';
import { isNumeric, kindOf, STATUSES, statusOf } from '../../core/samples/shape.ts';

export interface Thresholds {
  gt?: number;
  gte?: number;
  lt?: number;
  lte?: number;
}

const STATUS_NAMES = STATUSES.map((status): string => status || 'none');
/** Every bit is set. */
const ANY_STATUS = -1;

/** Keeps the samples that have one of some statuses and whose value passes every threshold. */
export class SampleFilter {
  /** Bit n is set if status code n is wanted. */
  private readonly wantedStatuses: number;
  private readonly hasThreshold: boolean;

  private constructor(
    statuses: string[],
    private readonly thresholds: Thresholds,
  ) {
    this.wantedStatuses = statusBits(statuses);
    this.hasThreshold = Object.values(thresholds).some((threshold) => threshold !== undefined);
  }

  /** Returns undefined if the filter would keep everything. A status that does not exist is a bad request. */
  static of(statuses: string[], { gt, gte, lt, lte }: Thresholds): SampleFilter | undefined {
    const filter = new SampleFilter(statuses, { gt, gte, lt, lte });
    return filter.hasThreshold || statuses.length > 0 ? filter : undefined;
  }

  /** Says whether some value from `min` to `max` may pass. NaN passes no threshold. */
  private mayPass(min: number, max: number): boolean {
    if (!this.hasThreshold) return true;
    const { gt, gte = -Infinity, lt, lte = Infinity } = this.thresholds;
    return max >= gte && min <= lte && (gt === undefined || max > gt) && (lt === undefined || min < lt);
  }

  private wantsStatus(status: number): boolean {
    return (this.wantedStatuses & (1 << status)) !== 0;
  }

  /** Returns false only if the block's header shows that `keep` would keep none of its samples. */
  readonly mayMatch = (block: Block): boolean => {
    const statuses = mayHaveRespelledStatus(block) ? ANY_STATUS : block.statuses;
    return (statuses & this.wantedStatuses) !== 0 && this.mayPass(block.min ?? NaN, block.max ?? NaN);
  };

  /** Returns false only if the frame's summary shows that `keep` would keep none of its samples. */
  readonly frameMayMatch = (summary: Uint8Array): boolean => {
    const rows = dayBucket(summary)?.rows;
    if (!rows) return true;
    const hasWantedStatus = STATUSES.some((_, status) => rows[BY_STATUS + status] > 0 && this.wantsStatus(status));
    if (!hasWantedStatus) return false;
    // A summary's extremes leave out infinite values, and those under a bad status.
    return rows[NON_FINITE] > 0 || hasBadStatus(rows, 0) || this.mayPass(rows[MIN], rows[MAX]);
  };

  /** Returns the samples that match, in their order. If all do, that is `samples` itself. */
  keep(samples: Samples): Samples {
    const { length, shape, value } = samples;
    const rows: number[] = [];
    for (let row = 0; row < length; row++) {
      const number = isNumeric(kindOf(shape[row])) ? value[row] : NaN;
      if (this.wantsStatus(statusOf(shape[row])) && this.mayPass(number, number)) rows.push(row);
    }
    return rows.length === length ? samples : pick(samples, rows);
  }
}

/** To name no status is to want any. Their letter case does not matter. */
function statusBits(statuses: string[]): number {
  if (statuses.length === 0) return ANY_STATUS;
  let bits = 0;
  for (const status of statuses) {
    const code = STATUS_NAMES.indexOf(status.toLowerCase());
    if (code < 0) throw badRequest(`status must be among ${STATUS_NAMES.join(', ')}, not ${quote(status)}`);
    bits |= 1 << code;
  }
  return bits;
}
