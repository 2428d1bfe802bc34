import { useCallback, useEffect, useState } from 'preact/hooks';
import { parseTimeArgument, type TimeRange } from '../lib/core/time/time.ts';
import { exactTime } from './format.ts';

/** All that the page shows. It lives in the URL. */
export interface View {
  page: 'plot' | 'health';
  sensors: string[];
  hidden: string[];
  /** As the API takes them, so that `now-1h` stays relative. */
  start: string;
  end: string;
  live: boolean;
  /** The units whose panels have a log scale. */
  log: string[];
  tab: 'attributes' | 'samples' | 'snapshot' | undefined;
  inspect: string | undefined;
  at: number | undefined;
  q: string;
  regex: boolean;
}

/** `replace` leaves no step for Back. */
export type Change = (changes: Partial<View>, replace?: boolean) => void;

export interface ViewProps {
  view: View;
  change: Change;
}

export const MOST_SENSORS = 512;
export const DEFAULT_RANGE = { start: 'now-1h', end: 'now' };

function viewOf(search: string): View {
  const given = new URLSearchParams(search);
  return {
    page: given.get('page') === 'health' ? 'health' : 'plot',
    sensors: [...new Set(given.getAll('sensor'))],
    hidden: given.getAll('hide'),
    start: given.get('start') ?? DEFAULT_RANGE.start,
    end: given.get('end') ?? DEFAULT_RANGE.end,
    live: given.has('live'),
    log: given.getAll('log'),
    tab: (['attributes', 'samples', 'snapshot'] as const).find((tab) => tab === given.get('tab')),
    inspect: given.get('inspect') ?? undefined,
    at:
      /^-?[\d.]+$/.test(given.get('at') ?? '') && Math.abs(Number(given.get('at'))) < 1e10
        ? Number(given.get('at'))
        : undefined,
    q: given.get('q') ?? '',
    regex: given.has('regex'),
  };
}

export function urlOf({ page, sensors, hidden, start, end, live, log, tab, inspect, at, q, regex }: View): string {
  const search = new URLSearchParams();
  const isUsual = start === DEFAULT_RANGE.start && end === DEFAULT_RANGE.end;
  const fields = {
    page: page === 'health' && page,
    ...(!isUsual && { start, end }),
    live: live && 1,
    sensor: sensors,
    hide: hidden.filter((name) => sensors.includes(name)),
    log,
    tab,
    inspect: tab && inspect,
    at,
    q: q || undefined,
    regex: regex && 1,
  };
  for (const [name, value] of Object.entries(fields))
    for (const one of [value].flat()) if (one !== undefined && one !== false) search.append(name, String(one));
  return `./${search.size ? `?${search.toString().replaceAll('%3A', ':')}` : ''}`;
}

/** How many steps Back can take without leaving the page. */
export const stepsBack = (): number => (history.state as number | null) ?? 0;

export function useView(): [View, Change] {
  const [view, setView] = useState(() => viewOf(location.search));
  useEffect(() => addEventListener('popstate', () => setView(viewOf(location.search))), []);
  const change = useCallback<Change>((changes, replace) => {
    const next = { ...viewOf(location.search), ...changes };
    if (replace) history.replaceState(stepsBack(), '', urlOf(next));
    else history.pushState(stepsBack() + 1, '', urlOf(next));
    setView(next);
  }, []);
  return [view, change];
}

/** Throws if a time cannot be read. */
export function rangeOf({ start, end }: Pick<View, 'start' | 'end'>, now: number): TimeRange {
  const read = (what: string, text: string): number => parseTimeArgument(what, text.trim(), now);
  const range = { start: read('From', start), end: read('To', end) };
  if (!(range.start < range.end)) throw new Error('From must be before To');
  if (Math.max(-range.start, range.end) > 1e10) throw new Error('Times must lie in the years 1900 to 2199');
  return range;
}

/** The change that shows exactly a range, to a precision that suits its length. */
export function showing({ start, end }: TimeRange): Partial<View> {
  const grain = end - start > 300 ? 1 : 0.001;
  const from = Math.max(-9e9, Math.floor(start / grain) * grain);
  return {
    start: exactTime(from),
    end: exactTime(Math.min(9e9, Math.max(Math.ceil(end / grain) * grain, from + 0.01))),
    live: false,
  };
}

export const toggled = (items: string[], item: string): string[] =>
  items.includes(item) ? items.filter((other) => other !== item) : [...items, item];
