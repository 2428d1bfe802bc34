/** Reads the times of InfluxDB's CSV: RFC 3339, whole numbers since 1970, or any layout that its column declares. */

import { Refusal } from '../../../lib/core/documents/rejects.ts';
import { quote } from '../../../lib/core/errors.ts';
import type { Sample } from '../../../lib/core/samples/samples.ts';
import { storableTime, withFraction } from '../../../lib/core/time/time.ts';
import type { Flag, ReadOptions } from '../sink.ts';
import { Stamps } from '../stamps.ts';
import { TimeReader } from '../times.ts';
import { layoutReader } from './go-layout.ts';
import type { Column, DataRow } from './tables.ts';

const NAMED_FORMATS = ['', 'RFC3339', 'RFC3339Nano', 'number'];
/** A double holds the times of our age to the microsecond. A fraction that matches this has more. */
const FINER_THAN_DOUBLE = /^\d{6}0{0,2}[1-9]/;

/** Is given the rows of one pass through a file, in order. */
export class InfluxTimes {
  private readonly stamps: Stamps;
  private readonly numbers: TimeReader;
  private readonly layouts = new Map<string, ReturnType<typeof layoutReader>>();
  private hasNumbers = false;
  private hasNanoseconds = false;

  constructor(
    private readonly options: ReadOptions,
    private readonly heeded: Set<Flag>,
  ) {
    this.stamps = new Stamps(options, heeded);
    this.numbers = new TimeReader(options.timeUnit);
  }

  /** Gives a sample its row's time, and the field `time_ns` if a double cannot hold that. It may throw a `Refusal`. */
  read({ line, cells, schema }: DataRow, column: Column, into: Sample): void {
    const text = column.cellOf(cells).trim();
    if (text === '') throw new Refusal('missing_time', 'the time is empty');
    const hasLayout = !NAMED_FORMATS.includes(column.format);
    if (!hasLayout && /^-?\d+$/.test(text)) return this.readNumber(text, into);
    if (/^\d[.,]\d+e\+?\d+$/i.test(text)) {
      throw new Refusal(
        'invalid_time',
        `a spreadsheet has rounded the time to ${text}; import the file from before that`,
      );
    }
    const stamp = hasLayout ? this.byLayout(text, column.format) : text;
    const { seconds, fraction = '' } = this.stamps.read(stamp, line, schema.zone);
    into.time = storableTime(withFraction(seconds, fraction));
    into.rest = '';
    if (!FINER_THAN_DOUBLE.test(fraction)) return;
    this.keepNanoseconds(BigInt(seconds) * 10n ** 9n + BigInt(fraction.slice(0, 9).padEnd(9, '0')), into);
  }

  describe(): string[] {
    const sentences = this.stamps.describe();
    if (this.hasNumbers) sentences.push(`Times are numbers, in ${this.numbers.unit}; --time-unit names another unit`);
    if (this.hasNanoseconds) sentences.push('A time finer than a microsecond is kept exactly in the field time_ns');
    return sentences;
  }

  /** They are nanoseconds unless `influx write` is told otherwise, which the file does not show. So size decides. */
  private readNumber(text: string, into: Sample): void {
    this.hasNumbers = true;
    if (this.options.timeUnit) this.heeded.add('timeUnit');
    into.time = storableTime(this.numbers.fromNumber(text));
    into.rest = '';
    if (this.numbers.unit === 'ns' && BigInt(text) % 1000n !== 0n) this.keepNanoseconds(BigInt(text), into);
  }

  private keepNanoseconds(nanoseconds: bigint, into: Sample): void {
    this.hasNanoseconds = true;
    into.rest = `{"time_ns":${nanoseconds}}`;
  }

  private byLayout(text: string, layout: string): string {
    if (!this.layouts.has(layout)) this.layouts.set(layout, layoutReader(layout));
    const stamp = this.layouts.get(layout)!(text);
    if (stamp) return stamp;
    throw new Refusal('invalid_time', `time ${quote(text)} is no date of its column's layout, ${quote(layout)}`);
  }
}
