import { quote } from '../../core/errors.ts';
import { LIMITS } from '../../core/limits.ts';
import { Refusal } from '../../core/rejects.ts';
import { DECIMAL, parseRfc3339, storableTime } from '../../core/time.ts';

export const TIME_UNITS = ['s', 'ms', 'us', 'ns'] as const;
export type TimeUnit = (typeof TIME_UNITS)[number];

/** The unit that a column's name gives, as in `time_us`. */
export function unitInName(column: string): TimeUnit | undefined {
  const unit = /[^a-z](s|ms|us|[µμ]s|ns)[)\]]?$/i.exec(column)?.[1].toLowerCase();
  return unit?.replace(/[µμ]/, 'u') as TimeUnit | undefined;
}

/** The largest unit in which a Unix time falls before 2200. Only the first weeks of 1970 can be mistaken. */
function unitBySize(time: number): TimeUnit {
  return TIME_UNITS.find((_, i) => Math.abs(time) < LIMITS.latestTime * 1000 ** i) ?? 'ns';
}

/** Reads the times of one file. Unless it is stated, their unit is that of the first, and all must agree. */
export class TimeReader {
  private unit: TimeUnit | undefined;

  constructor(private readonly stated: TimeUnit | undefined) {
    this.unit = stated;
  }

  /** Seconds, from a number's text. The decimal point is moved in the text, so that it is rounded only once. */
  readonly fromNumber = (text: string): number => {
    const number = Number(text);
    if (!Number.isFinite(number)) return number;
    this.unit ??= unitBySize(number);
    if (!this.stated && unitBySize(number) !== this.unit) {
      const detail = `time ${text} looks like ${unitBySize(number)}, but the first time is in ${this.unit}; if all are in one unit, give --time-unit`;
      throw new Refusal('invalid_time', detail);
    }
    if (this.unit === 's') return number;
    const [digits, exponent = '0'] = text.split(/e/i);
    return Number(`${digits}e${Number(exponent) - 3 * TIME_UNITS.indexOf(this.unit)}`);
  };

  /** Seconds, from a cell, or a Refusal. */
  fromCell(cell: string): number {
    const text = cell.trim();
    if (text === '') throw new Refusal('missing_time', 'the time is empty');
    const time = DECIMAL.test(text) ? this.fromNumber(text) : parseRfc3339(text);
    if (time !== undefined) return storableTime(time);
    throw new Refusal(
      'invalid_time',
      `time ${quote(text)} is neither a Unix time nor RFC 3339 with a zone, like 2024-03-01T12:00:00Z`,
    );
  }
}
