/** Settles all about the times of a table once their columns are chosen, and says what was decided. */

import { dayOf, formatDay } from '../../../../lib/core/time/time.ts';
import { type Flag, type ReadOptions, Unreadable, type Way } from '../../sink.ts';
import type { Layout } from '../layout/layout.ts';
import type { Row } from '../rows.ts';
import { forEachRow, refusalOf } from '../table-file.ts';
import type { ChosenTime } from './choose.ts';
import { checkNumbersAreUnix, UNIT_NAMES, waysFrom1970 } from './counted-times.ts';
import { DateOrderSurvey, ORDER_NAMES, type SettledOrder } from './date-order.ts';
import { RowTimes } from './row-times.ts';
import { startTimeWays } from './start-ways.ts';
import { BETWEEN_CELLS } from './time-format.ts';

export interface SettledTimes {
  rowTimes: RowTimes;
  sentences: string[];
  /** What to suggest if the times turn out to lie near 1970. */
  waysFrom1970: Way[];
  /** What to suggest if they turn out to repeat. */
  waysFromRepeats: Way[];
}

const SUMMER_TIME_WAYS: Way[] = ['Europe/Berlin', 'America/New_York'].map((tz) => ({
  options: { tz, repeatedHour: 'order' },
  meaning: 'an example of a zone whose clocks went back then: give your own',
  isExample: true,
  mustSuffice: true,
}));

/** Throws `Unreadable` for whatever stays in doubt. If the dates do not show their order, it reads the whole table. */
export async function settleTimes(
  chosen: ChosenTime,
  layout: Layout,
  options: ReadOptions,
  heeded: Set<Flag>,
): Promise<SettledTimes> {
  const { isNumeric } = chosen.candidate;
  const rowTimes = new RowTimes(chosen.candidate, layout, options, heeded);
  if (rowTimes.lacksDate && !rowTimes.start) throw askForStart(rowTimes, layout);
  if (isNumeric && !rowTimes.start && !options.timeUnit) checkNumbersAreUnix(rowTimes, layout);

  const sentences = [chosen.sentence];
  const order = isNumeric ? undefined : await settleOrder(rowTimes, layout, knownOrder(rowTimes, chosen, options));
  if (order) {
    rowTimes.order = order.order;
    heeded.add('dateOrder');
    sentences.push(`Dates are ${ORDER_NAMES[order.order]}, ${order.reason}`);
  }
  // Reading the first rows fixes the unit of numbers, and shows whether the times need a zone.
  for (const row of layout.rows) refusalOf(() => rowTimes.timeOf(row));
  sentences.push(...describeCounting(rowTimes, layout.rows[0], options), ...describeZone(rowTimes, layout));
  sentences.push(...describeHabits(rowTimes));
  const ways = isNumeric ? waysFrom1970(rowTimes, layout, options.timeUnit !== undefined) : [];
  const isZoneUnknown = rowTimes.walls.usedTableZone && !rowTimes.zone.named;
  return { rowTimes, sentences, waysFrom1970: ways, waysFromRepeats: isZoneUnknown ? SUMMER_TIME_WAYS : [] };
}

function askForStart(rowTimes: RowTimes, layout: Layout): Unreadable {
  const [{ line, cells }] = layout.rows;
  const format = rowTimes.candidate.format!;
  const written = rowTimes.textOf(cells).replaceAll(BETWEEN_CELLS, ' ');
  const lacking = /%[mbj]/.test(format) ? 'year' : 'date';
  const isStopwatch = format === '%X' && /^0+:00(:0\d)?\b/.test(written);
  const ways = startTimeWays(layout, isStopwatch ? 'time' : 'date');
  return new Unreadable(`the rows have no ${lacking}, only a time such as "${written}"`, line, ways);
}

function knownOrder({ order }: RowTimes, chosen: ChosenTime, options: ReadOptions): SettledOrder | undefined {
  if (order) return { order, reason: options.dateOrder ? 'by --date-order' : 'as their title says' };
  return chosen.order && { order: chosen.order, reason: 'since only so do they agree with another column' };
}

async function settleOrder(
  rowTimes: RowTimes,
  layout: Layout,
  known: SettledOrder | undefined,
): Promise<SettledOrder | undefined> {
  const survey = new DateOrderSurvey();
  const hasDateFirst = rowTimes.candidate.format !== '%X %x';
  await forEachRow(layout, ({ line, cells }) => {
    const text = rowTimes.textOf(cells);
    // A date that begins with its year shows its order, and so most tables are spared a second parsing of each time.
    if (hasDateFirst && /^\d{4}\D/.test(text)) return;
    const stamp = rowTimes.stampOf(text);
    if (stamp) survey.add(stamp, line);
  });
  return survey.settle(known);
}

function describeCounting(rowTimes: RowTimes, first: Row, options: ReadOptions): string[] {
  const { unit, start } = rowTimes;
  if (start && rowTimes.lacksDate && !rowTimes.isDuration) {
    const day = formatDay(dayOf(start.wall));
    return [`The first row is on ${day}, by --start-time, and a new day begins where the times start again`];
  }
  if (start) return [`Times are ${unit ? UNIT_NAMES[unit] : 'durations'} since ${rowTimes.spellStart(first)}`];
  if (!unit) return [];
  let reason = 'by their size';
  if (options.timeUnit) reason = 'by --time-unit';
  else if (rowTimes.statedUnit) reason = 'as their title says';
  const name = /^[mun]?s$/.test(unit) ? `Unix ${UNIT_NAMES[unit]}` : UNIT_NAMES[unit];
  return [`Times are ${name}, ${reason}`];
}

function describeHabits({ hasIntervals, carriedDate, title, zone }: RowTimes): string[] {
  const sentences: string[] = [];
  if (hasIntervals) sentences.push('Each time is an interval, and stands for its start');
  if (carriedDate) sentences.push('A row without a date has that of the row above it');
  if (/(?<![a-z])gps/i.test(title) && !zone.named) {
    sentences.push('The title says GPS; if the times run ahead of UTC by its leap seconds, give --tz GPS');
  }
  return sentences;
}

function describeZone({ zone, walls, candidate }: RowTimes, { titles, declared }: Layout): string[] {
  if (walls.usedTableZone && zone.named) return [`Times are in ${zone.named.name}, ${zone.reason}`];
  if (walls.usedTableZone) return ['Times have no zone, and were taken as UTC; --tz names another'];
  if (walls.usedZoneColumn) return [`Times are in the zone that "${titles[walls.zoneColumn!]}" gives`];
  // The reader of a format that declares its times says itself what they count.
  const isDeclared = declared?.[candidate.columns[0]]?.kind === 'time';
  return candidate.isNumeric || isDeclared ? [] : ['Times have their own zone'];
}
