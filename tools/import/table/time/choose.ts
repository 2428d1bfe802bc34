/**
 * Weighs the candidates for a table's time against each other. One that beats all the others is chosen. If two are
 * left that would store different times, the table is refused.
 */

import { quote } from '../../../../lib/core/errors.ts';
import { type ReadOptions, type Sign, Unreadable, type Way } from '../../sink.ts';
import type { DateOrder } from '../dates.ts';
import { flagNameOf, type Layout, spellColumns } from '../layout.ts';
import { Rank, type TimeCandidate, timeCandidates } from './candidates.ts';
import { type Evidence, evidenceFor, type Relation, relationOf } from './evidence.ts';
import { statedStart } from './start-time.ts';
import { namesEnd, namesLocal, namesStart } from './time-titles.ts';
import { whyNoTime } from './why-no-time.ts';

export interface ChosenTime {
  candidate: TimeCandidate;
  /** Says which columns make the time, and why. */
  sentence: string;
  /** Columns whose titles made them look more like the time, and which only say it again, less well. */
  displaced: number[];
  /** The order of its dates, if another column shows it. */
  order: DateOrder | undefined;
  /** For each sign of a wrong reading, the other candidates that would show less of it. */
  others: Record<Sign, Way[]>;
}

/** Returns true if `a` is better than `b` in some respect. It need not be false for `b` against `a`. */
type Test = (a: Evidence, b: Evidence, relation: Relation['kind']) => boolean;

const overlap = (a: Evidence, b: Evidence): boolean =>
  a.candidate.columns.some((column) => b.candidate.columns.includes(column));
const sameColumns = (a: Evidence, b: Evidence): boolean => a.candidate.columns.join() === b.candidate.columns.join();
const extendsColumns = (a: Evidence, b: Evidence): boolean =>
  !sameColumns(a, b) && b.candidate.columns.every((column) => a.candidate.columns.includes(column));
const isOrderly = ({ orderly }: Evidence): boolean => orderly >= 0.9;
const titleOf = ({ rowTimes }: Evidence): string => rowTimes.title;

/** The first rule that holds for just one of two candidates decides between them. Each has the words that say why. */
const RULES: [reason: string, holds: Test][] = [
  ['has plausible times', (a) => a.isPlausible],
  [
    'counts from --start-time',
    (a) => a.rowTimes.start !== undefined && a.rowTimes.isStartStated && a.candidate.rank < Rank.Date,
  ],
  ['is the time by the metadata', (a) => a.candidate.rank === Rank.Declared],
  ['fits more rows', (a, b) => a.read > b.read * (sameColumns(a, b) ? 1.02 : 2)],
  [
    'tells more rows apart',
    (a, b, relation) =>
      (relation === 'same' || extendsColumns(a, b)) && a.distinct > b.distinct * 1.1 && a.orderly >= b.orderly - 0.1,
  ],
  [
    'gives the same times, and says their zone',
    (a, b, relation) => relation === 'shifted' && a.isZoned && !overlap(a, b) && !namesEnd(titleOf(a)),
  ],
  ['gives rising times', (a, b) => overlap(a, b) && a.orderly > b.orderly + 0.2 && b.distinct > 1],
  ['gives regular times', (a, b) => overlap(a, b) && a.regular > b.regular + 0.2 && b.distinct > 1],
  ['has the likelier title and form', (a, b) => a.candidate.rank > b.candidate.rank],
  ['gives the same times', (a, b, relation) => relation === 'same' && isLeftOf(a, b)],
  ['changes from row to row', (a, b) => a.distinct > 2 && b.distinct === 1],
  ['gives rising times', (a, b) => isOrderly(a) && b.orderly < 0.7 && a.read > 4],
  ['starts each interval', (a, b) => (namesStart(titleOf(a)) || !namesEnd(titleOf(a))) && namesEnd(titleOf(b))],
  ['is not a local time', (a, b, relation) => relation === 'shifted' && namesLocal(titleOf(b))],
  [
    'is the first column, and is called time',
    (a) => a.candidate.columns[0] === 0 && /^time(_[mun]?s)?($| \|)/i.test(titleOf(a)),
  ],
];

/** Of two that begin at one column, that with fewer columns counts as the left one. */
function isLeftOf({ candidate: a }: Evidence, { candidate: b }: Evidence): boolean {
  return (a.columns[0] - b.columns[0] || a.columns.length - b.columns.length || (a.format! < b.format! ? -1 : 1)) < 0;
}

/** Returns the better of two and the reason, or undefined if nothing tells. */
function verdictOn(a: Evidence, b: Evidence): { winner: Evidence; reason: string } | undefined {
  const { kind } = relationOf(a, b);
  for (const [reason, holds] of RULES) {
    const forA = holds(a, b, kind);
    if (forA !== holds(b, a, kind)) return { winner: forA ? a : b, reason };
  }
  return undefined;
}

/** Throws `Unreadable` if no columns make a time, or if two candidates are equally good and disagree. */
export function chooseTime(layout: Layout, options: ReadOptions): ChosenTime {
  const candidates = timeCandidates(layout, options, statedStart(options.startTime)?.wall);
  const readable = candidates.map((one) => evidenceFor(one, layout, options)).filter(({ read }) => read > 0);
  const serious = readable.filter(({ candidate }) => candidate.rank > Rank.Suggested);
  const waysOf = (isBetter: (one: Evidence) => boolean): Way[] =>
    readable.filter((one) => one.isPlausible && isBetter(one)).map((one) => wayOf(one, readable, layout));
  if (serious.length === 0)
    throw whyNoTime(
      layout,
      options,
      waysOf(() => true),
    );

  const defeats = (one: Evidence): number =>
    serious.filter((other) => other !== one && verdictOn(one, other)?.winner === other).length;
  const [{ one: best }] = serious.map((one) => ({ one, defeats: defeats(one) })).sort((a, b) => a.defeats - b.defeats);
  const others = serious.filter((one) => one !== best);
  const rivals = others.filter((one) => verdictOn(best, one)?.winner !== best && relationOf(best, one).kind !== 'same');
  if (rivals.length > 0) throw askWhich([best, ...rivals], layout);

  const related = others.filter((one) => !overlap(one, best) && relationOf(best, one).kind !== 'different');
  const displaced = related.filter((one) => one.isPlausible && hasPrecedence(one, best));
  return {
    candidate: best.candidate,
    sentence: describeChoice(best, others, layout, options),
    displaced: displaced.flatMap(({ candidate }) => candidate.columns),
    order: related.map((one) => relationOf(best, one).order).find(Boolean),
    others: {
      '1970': waysOf((one) => !overlap(one, best)),
      repeats: waysOf((one) => one.distinct > best.distinct),
      skips: waysOf((one) => one.read > best.read && one.distinct >= best.distinct),
    },
  };
}

/** Whether `a` would be taken before `b`, if only their titles and places counted. */
function hasPrecedence(a: Evidence, b: Evidence): boolean {
  return a.candidate.rank > b.candidate.rank || (a.candidate.rank === b.candidate.rank && isLeftOf(a, b));
}

/** The flags that choose a candidate. Its format is among them only if its columns alone would leave a doubt. */
function wayOf(one: Evidence, all: Evidence[], layout: Layout): Way {
  const { columns, format } = one.candidate;
  const timeColumn = columns.map((column) => flagNameOf(layout, column));
  const needsFormat =
    all.some((other) => other !== one && sameColumns(one, other)) || (columns.length > 2 && layout.titles.length === 0);
  const options = needsFormat ? { timeColumn, timeFormat: format } : { timeColumn };
  return { options, meaning: `the time is ${spellColumns(layout, columns)}` };
}

function askWhich(tied: Evidence[], layout: Layout): Unreadable {
  const [first] = layout.rows;
  const names = new Set(tied.map(({ candidate }) => spellColumns(layout, candidate.columns)));
  const written = quote(tied[0].candidate.columns.map((column) => first.cells[column]?.trim()).join(' '));
  const message =
    names.size > 1
      ? `the time could be ${[...names].join(' or ')}, and they disagree`
      : `time ${written} can be read in several ways`;
  return new Unreadable(
    message,
    first.line,
    tied.map((one) => wayOf(one, tied, layout)),
  );
}

function describeChoice(best: Evidence, others: Evidence[], layout: Layout, options: ReadOptions): string {
  const { columns, format } = best.candidate;
  const isGuessedFormat = format !== undefined && !options.timeFormat && /%[HjS]/.test(format);
  const time = `The time is ${spellColumns(layout, columns)}${isGuessedFormat ? `, read as ${format.replace('%x', 'DATE')}` : ''}`;
  if (options.timeColumn) return `${time}, by --time-column`;
  if (options.timeFormat) return `${time}, by --time-format`;
  const separate = others.filter((one) => !overlap(one, best) && one.isPlausible);
  const [runnerUp] = separate.sort((a, b) => b.candidate.rank - a.candidate.rank);
  const reason = runnerUp && verdictOn(best, runnerUp)?.reason;
  if (!reason) return `${time}, as nothing else fits`;
  return `${time}, and not ${spellColumns(layout, runnerUp.candidate.columns)}, since it ${reason}`;
}
