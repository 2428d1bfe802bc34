/**
 * The positions in a bucket's row of doubles; see buckets.ts. Summaries store rows as they are, so a change to the
 * positions needs a new version in summary.ts. The kernels are compiled with this file too, so it imports nothing.
 */

/** How many samples there are, valid or not, and the times of the first and the last. */
export const COUNT = 0;
export const BEGIN = 1;
export const END = 2;
/** How many values are NaN or infinite, under any status. */
export const NON_FINITE = 3;
/** How many samples are valid, their sum, and the sum of their squared distances from their mean. */
export const VALID = 4;
export const SUM = 5;
export const SPREAD = 6;
/**
 * Four of the valid samples, each as its value and then its time. Of equal extremes, the earliest is taken.
 * All are NaN if no sample is valid.
 */
export const FIRST = 7;
export const FIRST_TIME = 8;
export const LAST = 9;
export const LAST_TIME = 10;
export const MIN = 11;
export const MIN_TIME = 12;
export const MAX = 13;
export const MAX_TIME = 14;
/** The integral from BEGIN to END, with each valid value held until the next sample, and the seconds that it covers. */
export const INTEGRAL = 15;
export const COVERED = 16;
/** The value that holds after END, or NaN if the last sample is a break. */
export const HELD = 17;
/** The time of the first break, or NaN if there is none. */
export const BREAK_TIME = 18;
/** From here on, there is one count of samples for each of the eight status codes. */
export const BY_STATUS = 19;
export const FIELDS = BY_STATUS + 8;
