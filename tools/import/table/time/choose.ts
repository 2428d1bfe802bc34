/**
 * Weighs the candidates for a table's time against each other. One that beats all the others is chosen. If two are
 * left that would store different times, the table is refused.
 */

import { quote } from '../../../../lib/core/errors.ts';
import { type ReadOptions, type Sign, Unreadable, type Way } from '../../sink.ts';
import { flagNameOf, spellColumns } from '../column-names.ts';
import type { DateOrder } from '../dates.ts';
import type { Layout } from '../layout/layout.ts';
import { Rank, type TimeCandidate } from './candidate.ts';
import { timeCandidates } from './candidates.ts';
import { type Evidence, evidenceFor, relationOf } from './evidence.ts';
import { sideBySide } from './side-by-side.ts';
import { comesFirst, covers, haveSameColumns, overlap, verdictOn } from './verdict.ts';
import { unknownTimeOfDay, whyNoTime } from './why-no-time.ts';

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

/** Each pair is compared, so only so many of the likeliest candidates are weighed. */
const MOST_WEIGHED = 30;

/** Throws `Unreadable` if no columns make a time, or if two candidates are equally good and disagree. */
export function chooseTime(layout: Layout, options: ReadOptions): ChosenTime {
  const candidates = timeCandidates(layout, options).sort((a, b) => b.rank - a.rank);
  const evidence = candidates.slice(0, MOST_WEIGHED).map((one) => evidenceFor(one, layout, options));
  const readable = evidence.filter(({ read }) => read > 0);
  const plausible = readable.filter(({ isPlausible }) => isPlausible);
  const waysOf = (some: Evidence[]): Way[] => some.map((one) => wayOf(one, readable, layout));
  const serious = withoutLosingForms(readable.filter(({ candidate }) => candidate.rank > Rank.Suggested));
  if (serious.length === 0) throw whyNoTime(layout, options, waysOf(plausible));

  const best = leastDefeated(serious);
  const others = serious.filter((one) => one !== best);
  if (!options.timeColumn && !options.timeFormat) {
    const refusal = sideBySide(best, others, layout) ?? unknownTimeOfDay(best, layout);
    if (refusal) throw refusal;
  }
  const rivals = others.filter((one) => verdictOn(best, one)?.winner !== best && relationOf(best, one).kind !== 'same');
  if (rivals.length > 0) throw askWhich([best, ...rivals], layout);

  const agreeing = others.filter((one) => !overlap(one, best) && relationOf(best, one).kind !== 'different');
  const displaced = agreeing.filter((one) => one.isPlausible && looksLikelier(one, best));
  return {
    candidate: best.candidate,
    sentence: describeChoice(best, others, layout, options),
    displaced: displaced.flatMap(({ candidate }) => candidate.columns),
    order: agreeing.map((one) => relationOf(best, one).order).find(Boolean),
    others: {
      '1970': waysOf(plausible.filter((one) => !overlap(one, best))),
      repeats: waysOf(plausible.filter((one) => one.distinct > best.distinct)),
      skips: waysOf(plausible.filter((one) => one.read > best.read && one.distinct >= best.distinct)),
    },
  };
}

/** A candidate that loses to a better reading of its own columns is out, and so cannot beat a third in its stead. */
function withoutLosingForms(all: Evidence[]): Evidence[] {
  const losesTo = (one: Evidence, other: Evidence): boolean =>
    other !== one && covers(other, one) && verdictOn(other, one)?.winner === other;
  const left = all.filter((one) => !all.some((other) => losesTo(one, other)));
  // Verdicts may go round in a circle.
  return left.length > 0 ? left : all;
}

function leastDefeated(all: Evidence[]): Evidence {
  const defeats = all.map(
    (one) => all.filter((other) => other !== one && verdictOn(one, other)?.winner === other).length,
  );
  return all[defeats.indexOf(Math.min(...defeats))];
}

/** Whether `a` would be taken before `b`, if only their titles and places counted. */
function looksLikelier(a: Evidence, b: Evidence): boolean {
  return a.candidate.rank === b.candidate.rank ? comesFirst(a, b) : a.candidate.rank > b.candidate.rank;
}

/** The flags that choose a candidate. Its format is among them only if its columns alone would leave a doubt. */
function wayOf(one: Evidence, all: Evidence[], layout: Layout): Way {
  const { columns, format } = one.candidate;
  const timeColumn = columns.map((column) => flagNameOf(layout, column));
  const hasSibling = all.some((other) => other !== one && haveSameColumns(one, other));
  const isUntitled = columns.length > 2 && layout.titles.length === 0;
  const needsFormat = format !== undefined && (hasSibling || isUntitled);
  const options = needsFormat ? { timeColumn, timeFormat: format } : { timeColumn };
  return { options, meaning: `the time is ${spellColumns(layout, columns)}` };
}

function askWhich(tied: Evidence[], layout: Layout): Unreadable {
  const [{ line, cells }] = layout.rows;
  const ways = tied.map((one) => wayOf(one, tied, layout));
  const names = [...new Set(tied.map(({ candidate }) => spellColumns(layout, candidate.columns)))];
  if (names.length > 1) return new Unreadable(`the time could be ${names.join(' or ')}, and they disagree`, line, ways);
  const written = tied[0].candidate.columns.map((column) => cells[column]?.trim()).join(' ');
  return new Unreadable(`time ${quote(written)} can be read in several ways`, line, ways);
}

function describeChoice(best: Evidence, others: Evidence[], layout: Layout, options: ReadOptions): string {
  const { columns, format = '' } = best.candidate;
  const isFormatNews = !options.timeFormat && /%[HjS]/.test(format);
  const time = `The time is ${spellColumns(layout, columns)}${isFormatNews ? ` in the form ${format}` : ''}`;
  if (options.timeColumn) return `${time}, by --time-column`;
  if (options.timeFormat) return `${time}, by --time-format`;
  if (best.candidate.rank >= Rank.Declared) return `${time}, by the file's own metadata`;
  const runnerUp = others.find((one) => !overlap(one, best) && one.isPlausible);
  const verdict = runnerUp && verdictOn(best, runnerUp);
  if (!verdict) return `${time}, as nothing else fits`;
  return `${time}, and not ${spellColumns(layout, runnerUp.candidate.columns)}, since it ${verdict.reason}`;
}
