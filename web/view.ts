/** The view is all that the page shows. It lives in the URL, so that a link shares it and Back undoes a change. */

import { useCallback, useEffect, useState } from 'preact/hooks';
import { parseTimeArgument, type TimeRange } from '../lib/core/time/time.ts';
import { appendChoices, type Choice, choicesIn, sensorsOf } from './choices.ts';
import { exactTime } from './format.ts';

const TABS = ['attributes', 'samples', 'snapshot'] as const;

/** What a waterfall's cell may show of the numbers that fall in it. The first is the default. */
export const CELL_FUNCTIONS = ['mean', 'min', 'max'] as const;
export type CellFunction = (typeof CELL_FUNCTIONS)[number];

export interface View {
  page: 'plot' | 'health';
  choices: Choice[];
  /** The names of the series that stay in the legend but are not drawn. */
  hidden: string[];
  /** The times are texts as the API takes them, so that `now-1h` stays relative. */
  start: string;
  end: string;
  live: boolean;
  /** The panels that have a log scale: those of lines by their units, and waterfalls by their names. */
  log: string[];
  fn: CellFunction;
  /** The inspector's tab. Without one, the inspector is closed. */
  tab: (typeof TABS)[number] | undefined;
  /** The sensor whose attributes or samples the inspector shows. */
  inspect: string | undefined;
  /** The instant of the snapshot. Without one, the snapshot is of the latest samples. */
  at: number | undefined;
  /** What is typed in the search field. */
  q: string;
  /** Whether `q` is a regular expression, and not words. */
  regex: boolean;
}

/** Changes some fields of the view. With `replace`, the change leaves no step for Back. */
export type Change = (changes: Partial<View>, options?: { replace?: boolean }) => void;

export interface ViewProps {
  view: View;
  change: Change;
}

export const MOST_CHOICES = 512;
export const DEFAULT_RANGE = { start: 'now-1h', end: 'now' };

/** A time that is further than so many seconds from the epoch is refused. */
const FURTHEST_TIME = 1e10;
/** Zooming and panning stop here, short of the times that are refused. */
const FURTHEST_SHOWN_TIME = 9e9;
const SHORTEST_RANGE = 0.01;
/** A range that is longer than so many seconds is given in whole seconds, and any other in milliseconds. */
const LONGEST_FINE_RANGE = 300;

function viewOf(search: string): View {
  const given = new URLSearchParams(search);
  return {
    page: given.get('page') === 'health' ? 'health' : 'plot',
    choices: choicesIn(given),
    hidden: given.getAll('hide'),
    start: given.get('start') ?? DEFAULT_RANGE.start,
    end: given.get('end') ?? DEFAULT_RANGE.end,
    live: given.has('live'),
    log: given.getAll('log'),
    fn: CELL_FUNCTIONS.find((fn) => fn === given.get('fn')) ?? CELL_FUNCTIONS[0],
    tab: TABS.find((tab) => tab === given.get('tab')),
    inspect: given.get('inspect') ?? undefined,
    at: parseInstant(given.get('at') ?? ''),
    q: given.get('q') ?? '',
    regex: given.has('regex'),
  };
}

function parseInstant(text: string): number | undefined {
  const time = Number(text);
  return /^-?[\d.]+$/.test(text) && Math.abs(time) < FURTHEST_TIME ? time : undefined;
}

/** Returns a view's URL, relative to the page. It leaves out what has its default, and what has no effect. */
export function urlOf(view: View): string {
  const search = new URLSearchParams();
  if (view.page === 'health') search.append('page', view.page);
  if (view.start !== DEFAULT_RANGE.start || view.end !== DEFAULT_RANGE.end) {
    search.append('start', view.start);
    search.append('end', view.end);
  }
  if (view.live) search.append('live', '1');
  appendChoices(search, view.choices);
  const sensors = sensorsOf(view.choices);
  for (const name of view.hidden) {
    const isOfChosenSensor = sensors.some((sensor) => name === sensor || name.startsWith(`${sensor}.`));
    if (isOfChosenSensor) search.append('hide', name);
  }
  for (const units of view.log) search.append('log', units);
  if (view.fn !== CELL_FUNCTIONS[0]) search.append('fn', view.fn);
  if (view.tab) search.append('tab', view.tab);
  if (view.tab && view.inspect !== undefined) search.append('inspect', view.inspect);
  if (view.at !== undefined) search.append('at', String(view.at));
  if (view.q) search.append('q', view.q);
  if (view.regex) search.append('regex', '1');

  if (!search.size) return './';
  // A colon needs no escape in a query, and times read better without one.
  return `./?${search.toString().replaceAll('%3A', ':')}`;
}

/** Returns how many steps Back can take without leaving the page. Each entry of the history holds its own count. */
export function stepsBack(): number {
  return (history.state as number | null) ?? 0;
}

/** Returns the view, which follows the browser's history, and a function that changes it and is always the same. */
export function useView(): [View, Change] {
  const [view, setView] = useState(() => viewOf(location.search));
  useEffect(() => addEventListener('popstate', () => setView(viewOf(location.search))), []);
  const change = useCallback<Change>((changes, { replace = false } = {}) => {
    const next = { ...viewOf(location.search), ...changes };
    if (replace) history.replaceState(stepsBack(), '', urlOf(next));
    else history.pushState(stepsBack() + 1, '', urlOf(next));
    setView(next);
  }, []);
  return [view, change];
}

/** Reads a view's times. If they make no valid range, this throws an error whose message is meant for the user. */
export function rangeOf(view: Pick<View, 'start' | 'end'>, now: number): TimeRange {
  const start = parseTimeArgument('From', view.start.trim(), now);
  const end = parseTimeArgument('To', view.end.trim(), now);
  if (!(start < end)) throw new Error('From must be before To');
  if (Math.max(-start, end) > FURTHEST_TIME) throw new Error('Times must lie in the years 1900 to 2199');
  return { start, end };
}

/** Returns the change that shows a fixed range, rounded outwards to a precision that suits its length. */
export function showing(range: TimeRange): Partial<View> {
  const precision = range.end - range.start > LONGEST_FINE_RANGE ? 1 : 0.001;
  const roundedStart = Math.floor(range.start / precision) * precision;
  const roundedEnd = Math.ceil(range.end / precision) * precision;
  const start = Math.max(-FURTHEST_SHOWN_TIME, roundedStart);
  const end = Math.min(FURTHEST_SHOWN_TIME, Math.max(roundedEnd, start + SHORTEST_RANGE));
  return { start: exactTime(start), end: exactTime(end), live: false };
}

/** Returns a new list, without the item if it was there, and with the item at its end if it was not. */
export function toggled(items: string[], item: string): string[] {
  return items.includes(item) ? items.filter((other) => other !== item) : [...items, item];
}
