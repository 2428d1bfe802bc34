/** Settles all about the times of a table once their columns are chosen, and says what was decided. */

import { DAY, DECIMAL, formatDay, formatTime, dayOf, systemClock } from '../../../../lib/core/time/time.ts';
import { type Flag, NEAR_1970, type ReadOptions, Unreadable, type Way } from '../../sink.ts';
import { elapsedUnitIn, type TimeUnit, unitBySize } from '../../times.ts';
import { flagNameOf } from '../column-names.ts';
import type { Layout } from '../layout.ts';
import type { Row } from '../rows.ts';
import { forEachRow, refusalOf } from '../table-file.ts';
import type { ChosenTime } from './choose.ts';
import { DateOrderSurvey, ORDER_NAMES, type SettledOrder } from './date-order.ts';
import { FAR_AHEAD } from './evidence.ts';
import { RowTimes } from './row-times.ts';
import { startTimeWays } from './start-time.ts';
import { BETWEEN_CELLS, TimeFormat } from './time-format.ts';

export interface SettledTimes {
  rowTimes: RowTimes;
  sentences: string[];
  /** What to suggest if the times turn out to lie near 1970. */
  waysFrom1970: Way[];
}

const UNIT_NAMES: Record<TimeUnit, string> = {
  ...{ s: 'seconds', ms: 'milliseconds', us: 'microseconds', ns: 'nanoseconds', min: 'minutes', h: 'hours', d: 'days' },
  ...{ mjd: 'modified Julian days', jd: 'Julian days', excel: "a spreadsheet's days" },
};

/** Throws `Unreadable` for whatever stays in doubt. If the dates do not show their order, it reads the whole table. */
export async function settleTimes(
  chosen: ChosenTime,
  layout: Layout,
  options: ReadOptions,
  heeded: Set<Flag>,
): Promise<SettledTimes> {
  const rowTimes = new RowTimes(chosen.candidate, layout, options, heeded);
  const [{ line, cells }] = layout.rows;
  if (rowTimes.lacksDate && !rowTimes.start) {
    const lacking = /%[mbj]/.test(chosen.candidate.format!) ? 'year' : 'date';
    const message = `the rows have no ${lacking}, only a time such as "${rowTimes.textOf(cells).replaceAll(BETWEEN_CELLS, ' ')}"`;
    throw new Unreadable(
      message,
      line,
      startTimeWays(
        layout,
        /^0+:00(:0\d)?\b/.test(rowTimes.textOf(cells)) && chosen.candidate.format === '%X' ? 'time' : 'date',
      ),
    );
  }
  const sentences = [chosen.sentence];
  const { isNumeric } = chosen.candidate;
  if (isNumeric && !rowTimes.start && !options.timeUnit) checkNumbersAreUnix(rowTimes, layout);
  const order = isNumeric ? undefined : await settleOrder(rowTimes, chosen, layout, options);
  if (order) {
    rowTimes.order = order.order;
    heeded.add('dateOrder');
    sentences.push(`Dates are ${ORDER_NAMES[order.order]}, ${order.reason}`);
  }
  // Reading the first rows fixes the unit of numbers, and shows whether the times need a zone.
  for (const row of layout.rows) refusalOf(() => rowTimes.timeOf(row));
  sentences.push(...describeCounting(rowTimes, layout.rows[0], options), ...describeZone(rowTimes, layout));
  const waysFrom1970 = isNumeric && !rowTimes.start ? elapsedWays(rowTimes, layout) : [];
  if (isNumeric && options.timeUnit) waysFrom1970.unshift(...unitWays(rowTimes, layout));
  return { rowTimes, sentences, waysFrom1970 };
}

async function settleOrder(
  rowTimes: RowTimes,
  chosen: ChosenTime,
  layout: Layout,
  options: ReadOptions,
): Promise<SettledOrder | undefined> {
  let known: SettledOrder | undefined;
  if (rowTimes.order)
    known = { order: rowTimes.order, reason: options.dateOrder ? 'by --date-order' : 'as their title says' };
  else if (chosen.order) known = { order: chosen.order, reason: 'since only so do they agree with another column' };
  const survey = new DateOrderSurvey();
  await forEachRow(layout, ({ line, cells }) => {
    const text = rowTimes.textOf(cells);
    // Most tables are spared a second parsing of each time.
    if (/^\d{4}\D/.test(text) && rowTimes.candidate.format !== '%X %x') return;
    const stamp = rowTimes.stampOf(text);
    if (stamp) survey.add(stamp, line);
  });
  return survey.settle(known);
}

function firstNumber(rowTimes: RowTimes, rows: Row[]): { text: string; line: number } | undefined {
  const texts = rows.map(({ line, cells }) => ({ line, text: rowTimes.textOf(cells).replace(',', '.') }));
  return texts.find(({ text }) => DECIMAL.test(text));
}

function elapsedWays({ title, candidate }: RowTimes, layout: Layout): Way[] {
  const unit = elapsedUnitIn(title) ? '' : '; the times are seconds since then, unless --time-unit says otherwise';
  const ways = startTimeWays(layout, 'time').map((way) => ({ ...way, meaning: way.meaning + unit }));
  const yearDays = {
    options: { timeColumn: [flagNameOf(layout, candidate.columns[0])], timeFormat: '%j' },
    meaning: 'days of the year',
  };
  return /doy|julian|day/i.test(title) ? [yearDays, ...ways] : ways;
}

function unitWays(rowTimes: RowTimes, { rows }: Layout): Way[] {
  const number = Number(firstNumber(rowTimes, rows)?.text);
  const timeUnit = unitBySize(number);
  return number > NEAR_1970 ? [{ options: { timeUnit }, meaning: `Unix ${UNIT_NAMES[timeUnit]}` }] : [];
}

/** Refuses numbers whose size suggests that they count days, or count from another start, or spell a date. */
function checkNumbersAreUnix(rowTimes: RowTimes, layout: Layout): void {
  const first = firstNumber(rowTimes, layout.rows);
  if (!first) return;
  const { text, line } = first;
  const number = Number(text);
  const inUnit = (timeUnit: TimeUnit): Way => ({ options: { timeUnit }, meaning: UNIT_NAMES[timeUnit] });
  const since = (startTime: string, meaning: string): Way => ({ options: { startTime }, meaning });
  if (!rowTimes.statedUnit && number > 15_000 && number < 100_000) {
    const units: TimeUnit[] = ['mjd', 'excel', 'd'];
    const startsAt = { mjd: 40_587, excel: 25_569, d: 0 } as Record<TimeUnit, number>;
    const likely = units.filter((unit) => (number - startsAt[unit]) * DAY < systemClock() + FAR_AHEAD);
    throw new Unreadable(`time ${text} could count days or seconds`, line, [
      ...likely.map(inUnit),
      ...startTimeWays(layout, 'time'),
    ]);
  }
  if (!rowTimes.statedUnit && number > 2.4e6 && number < 2.5e6) {
    throw new Unreadable(`time ${text} could count days or seconds`, line, [
      inUnit('jd'),
      ...startTimeWays(layout, 'time'),
    ]);
  }
  if (rowTimes.statedUnit && rowTimes.statedUnit !== 's') return;

  const unit = unitBySize(number);
  const time = number / 1000 ** ['s', 'ms', 'us', 'ns'].indexOf(unit);
  const timeFormat = { 10: '%y%m%d%H%M', 12: '%y%m%d%H%M%S' }[text.length];
  const spellsDates = (format: TimeFormat): boolean =>
    layout.rows.every(({ cells }) => format.parse(rowTimes.textOf(cells)));
  const isOdd = time > systemClock() + 366 * DAY || text.length === 12;
  const ways =
    timeFormat && isOdd && spellsDates(new TimeFormat(timeFormat))
      ? [{ options: { timeFormat }, meaning: 'a date with a short year' } as Way]
      : [];
  if (time > systemClock() + FAR_AHEAD) {
    ways.push(
      since('1904-01-01T00:00:00Z', "LabVIEW's seconds since 1904"),
      since('1900-01-01T00:00:00Z', "NTP's seconds since 1900"),
    );
  }
  if (ways.length === 0) return;
  throw new Unreadable(`time ${text} would be ${formatTime(time)} as a Unix time`, line, [...ways, inUnit(unit)]);
}

function describeCounting(rowTimes: RowTimes, first: Row, options: ReadOptions): string[] {
  const { unit, start, title } = rowTimes;
  if (start && rowTimes.lacksDate && !rowTimes.isDuration) {
    return [
      `The first row is on ${formatDay(dayOf(start.wall))}, by --start-time, and a new day begins where the times start again`,
    ];
  }
  if (start) return [`Times are ${unit ? UNIT_NAMES[unit] : 'durations'} since ${rowTimes.spellStart(first)}`];
  if (!unit) return [];
  let reason = 'by their size';
  if (options.timeUnit) reason = 'by --time-unit';
  else if (rowTimes.statedUnit) reason = 'as their title says';
  const scale = /(?<![a-z])(gps|tai)(?![a-z])/i.exec(title)?.[1];
  const name = /^[mun]?s$/.test(unit) ? `Unix ${UNIT_NAMES[unit]}` : UNIT_NAMES[unit];
  return [`Times are ${name}, ${reason}${scale ? `; they are taken as UTC, though their title says ${scale}` : ''}`];
}

function describeZone({ zone, walls, candidate }: RowTimes, layout: Layout): string[] {
  if (walls.usedTableZone) {
    if (zone.named) return [`Times are in ${zone.named.name}, ${zone.reason}`];
    return ['Times have no zone, and were taken as UTC; --tz names another'];
  }
  if (candidate.isNumeric) return [];
  return [
    walls.usedZoneColumn
      ? `Times are in the zone that "${layout.titles[walls.zoneColumn!]}" gives`
      : 'Times have their own zone',
  ];
}
