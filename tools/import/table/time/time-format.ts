/**
 * Reads a time by a format of strftime's kind, from one cell or several. The formats are those of `--time-format`, and
 * those that are guessed for a time in several columns.
 */

import { badRequest, quote } from '../../../../lib/core/errors.ts';
import { DAY, HOUR } from '../../../../lib/core/time/time.ts';
import { midnight, midnightOfYearDay, parseStamp, parseTimeOfDay, type Stamp, type TimeOfDay } from '../dates.ts';
import { zoneOfText } from '../zone-names.ts';

/** Stands between the cells of a time. In a format, a space or a comma matches it, and so does nothing at all. */
export const BETWEEN_CELLS = '\x1f';
const CELL = '[^\\x1f]+';
/** A spreadsheet or a data frame may write a whole number so. */
const POINT_ZERO = String.raw`(?:[.,]0+(?=\x1f|$))?`;

/** What each directive matches. */
const DIRECTIVES: Record<string, string> = {
  Y: String.raw`\d{4}|\d\d(?=\x1f|$)`,
  y: String.raw`\d\d?`,
  m: String.raw`\d\d?|\p{L}{3,10}`,
  b: String.raw`\p{L}{3,10}\.?`,
  a: String.raw`\p{L}{2,12}\.?`,
  d: String.raw`\d\d?`,
  j: String.raw`\d{1,3}`,
  H: String.raw`\d\d?`,
  M: String.raw`\d\d?`,
  S: String.raw`\d\d?`,
  f: String.raw`\d{1,100}`,
  L: String.raw`\d{1,3}`,
  N: String.raw`\d{1,9}`,
  p: String.raw`[ap](?:\.? ?m\.?)?`,
  z: String.raw`[a-z]{0,4}(?:[+−-]\d\d?(?::?\d\d)?)?`,
  s: String.raw`\d{1,11}`,
  x: CELL,
  X: CELL,
};
const SYNONYMS: Record<string, string> = {
  F: '%Y-%m-%d',
  T: '%H:%M:%S',
  R: '%H:%M',
  D: '%m/%d/%y',
  B: '%b',
  h: '%b',
  A: '%a',
  e: '%d',
  I: '%H',
  k: '%H',
  l: '%H',
  Z: '%z',
};
/** The seconds in each part of a time of day. Only the finest that a format has may have a fraction. */
const PART_SECONDS = { S: 1, M: 60, H: HOUR, j: DAY };
const LONGEST_FORMAT = 200;

type Fields = Record<string, string | undefined>;

export class TimeFormat {
  /** Whether it gives a whole date. If not, its stamps have no midnights, and their date must come from elsewhere. */
  readonly hasDate: boolean;
  private readonly pattern: RegExp;
  private readonly finest: keyof typeof PART_SECONDS | undefined;

  /** Throws a bad request for a format that is none. A format with a day and no year needs `start`, a wall time. */
  constructor(
    readonly text: string,
    private readonly start?: number,
  ) {
    const format = text.replace(/%[-:]?(.)/g, (_, letter: string) => SYNONYMS[letter] ?? `%${letter}`);
    const letters = [...format.matchAll(/%(.?)/g)].map(([, letter]) => letter).filter((letter) => letter !== '%');
    const fault = faultOf(text, letters);
    if (fault) throw badRequest(`--time-format ${quote(text)} ${fault}; give one such as '%Y-%m-%d %H:%M:%S'`);
    const has = (...any: string[]): boolean => any.some((letter) => letters.includes(letter));
    this.hasDate = has('x', 's') || (has('m', 'b', 'j') && (has('Y', 'y') || start !== undefined));
    this.finest = (['S', 'M', 'H', 'j'] as const).find((letter) => has(letter));
    this.pattern = new RegExp(`^${this.patternOf(format, has)}$`, 'iu');
  }

  /** Returns undefined unless all of the text fits the format, and is a time that exists. */
  parse(text: string): Stamp | undefined {
    const fields = this.pattern.exec(text)?.groups as Fields | undefined;
    if (!fields) return undefined;
    if (fields.s !== undefined) {
      return {
        date: '',
        midnights: { any: Number(fields.s) },
        timeOfDay: { seconds: 0, fraction: fractionOf(fields), offset: 0 },
      };
    }
    const date = this.dateOf(fields);
    if (!date) return undefined;
    if (fields.X === undefined && (this.finest === undefined || (this.finest === 'j' && !fields.rest))) {
      return withFinerFields(date, fields);
    }
    const timeOfDay = fields.X === undefined ? this.timeOfDayOf(fields) : parseTimeOfDay(fields.X);
    const isDateAlone = !date.timeOfDay?.seconds;
    if (!timeOfDay || !isDateAlone) return undefined;
    timeOfDay.offset ??= date.timeOfDay?.offset;
    return withFinerFields({ ...date, timeOfDay }, fields);
  }

  private patternOf(format: string, has: (...letters: string[]) => boolean): string {
    const rest = has('f') || /%[SMHj][.,]%/.test(format) ? '' : String.raw`(?:[.,](?<rest>\d{1,100}))?`;
    // A spreadsheet drops the zeros before 0030, so digits that run together are taken whole, and padded later.
    return format.replace(/%H%M%S|%H%M|%.|[\s,]+|./gu, (token) => {
      if (token === '%H%M%S') return String.raw`\x1f?(?<hhmmss>\d{1,6})${rest}`;
      if (token === '%H%M' && this.finest === 'M') return String.raw`\x1f?(?<hhmm>\d{1,4})${POINT_ZERO}`;
      if (token === '%H%M') return String.raw`\x1f?(?<hhmm>\d{1,4})`;
      if (/^[\s,]/.test(token)) return String.raw`[\s,\x1f]+`;
      if (token === '%%' || token[0] !== '%') return `\\u{${token.codePointAt(0)!.toString(16)}}`;
      const letter = token[1];
      // Seconds by themselves count from midnight.
      const digits = letter === 'S' && !has('M') ? String.raw`\d{1,5}` : DIRECTIVES[letter];
      return String.raw`\x1f?(?<${letter}>${digits})${letter === this.finest ? rest : POINT_ZERO}`;
    });
  }

  private dateOf({ x, Y, y, m, b, d = '1', j }: Fields): Stamp | undefined {
    if (x !== undefined) return parseStamp(x);
    if (!this.hasDate) return { date: '', midnights: {}, timeOfDay: undefined };
    const midnightIn = (year: string): number | undefined =>
      j === undefined ? midnight(year, (m ?? b)!, d) : midnightOfYearDay(year, Number(j));
    const year = Y ?? y?.padStart(2, '0');
    const any = year === undefined ? this.firstAfterStart(midnightIn) : midnightIn(year);
    return any === undefined ? undefined : { date: '', midnights: { any }, timeOfDay: undefined };
  }

  /** A date without a year is the first such from the start's day on. */
  private firstAfterStart(midnightIn: (year: string) => number | undefined): number | undefined {
    const year = new Date(this.start! * 1000).getUTCFullYear();
    const midnights = [year, year + 1].map((one) => midnightIn(String(one)));
    return midnights.find((one) => one !== undefined && one > this.start! - DAY);
  }

  private timeOfDayOf(fields: Fields): TimeOfDay | undefined {
    const joined = fields.hhmmss?.padStart(6, '0') ?? fields.hhmm?.padStart(4, '0');
    let hours = Number(joined?.slice(0, 2) ?? fields.H ?? 0);
    const minutes = Number(joined?.slice(2, 4) ?? fields.M ?? 0);
    const seconds = Number(joined?.slice(4) || (fields.S ?? 0));
    if (fields.p !== undefined) {
      if (hours > 12) return undefined;
      hours = (hours % 12) + (/p/i.test(fields.p) ? 12 : 0);
    }
    const hasMinutes = joined !== undefined || fields.M !== undefined;
    let total = hours * HOUR + minutes * 60 + seconds;
    if (minutes >= 60 || (hasMinutes && seconds > 60) || total > DAY) return undefined;
    let fraction = fields.rest;
    if (fraction !== undefined && this.finest !== 'S') {
      const scaled = BigInt(fraction) * BigInt(PART_SECONDS[this.finest!]);
      const one = 10n ** BigInt(fraction.length);
      total += Number(scaled / one);
      fraction = String(scaled % one).padStart(fraction.length, '0');
    }
    return { seconds: total, fraction, offset: undefined };
  }
}

function faultOf(format: string, letters: string[]): string | undefined {
  if (format.length > LONGEST_FORMAT) return `has more than ${LONGEST_FORMAT} characters`;
  const unknown = letters.find((letter) => !Object.hasOwn(DIRECTIVES, letter));
  if (unknown !== undefined) return `has %${unknown}, which is unknown`;
  const repeated = letters.find((letter, i) => letters.indexOf(letter) < i);
  if (repeated === 'M' || repeated === 'm') return `has %${repeated} twice, but %m is the month and %M the minute`;
  if (repeated !== undefined) return `has %${repeated} twice`;
  const has = (letter: string): boolean => letters.includes(letter);
  if (has('M') && !has('H')) return 'has minutes (%M) but no hour (%H); %m is the month';
  if (has('d') && !has('m') && !has('b')) return 'has a day but no month';
  return letters.length === 0 ? 'has no directive' : undefined;
}

/** The digits of a fraction of a second that a field of its own gives. */
function fractionOf({ f, L, N }: Fields): string | undefined {
  return f ?? L?.padStart(3, '0') ?? N?.padStart(9, '0');
}

/** Adds the fraction and the zone, where they are fields of their own. A zone that is none spoils the stamp. */
function withFinerFields(stamp: Stamp, fields: Fields): Stamp | undefined {
  const fraction = fractionOf(fields);
  if (fraction === undefined && !fields.z) return stamp;
  const { timeOfDay } = stamp;
  const offset = fields.z ? zoneOfText(fields.z) : timeOfDay?.offset;
  if (offset === 'unclear' || (fields.z && offset === undefined)) return undefined;
  return {
    ...stamp,
    timeOfDay: { seconds: timeOfDay?.seconds ?? 0, fraction: fraction ?? timeOfDay?.fraction, offset },
  };
}
