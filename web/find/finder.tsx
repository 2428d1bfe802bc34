/** The finder beside the plot, in which sensors are chosen: from the tree of all, or from the results of a search. */

import type { JSX } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import { DAY, HOUR } from '../../lib/core/time/time.ts';
import { formatCount } from '../../lib/core/units.ts';
import { getSensors, now, type Query, type Sensor } from '../api.ts';
import { useKeys, useLatest } from '../hooks.ts';
import { Icon } from '../icon.tsx';
import { Failure, Notice } from '../parts.tsx';
import { DEFAULT_RANGE, MOST_SENSORS, showing, toggled, type View, type ViewProps } from '../view.ts';
import { List, NO_ROW } from './list.tsx';
import { type Row, useSearchRows, useTreeRows } from './rows.ts';

/** How many rows each key moves down the list. */
const KEY_MOVES: Record<string, number | undefined> = { ArrowDown: 1, ArrowUp: -1, PageDown: 10, PageUp: -10 };

/** Returns the query for what is typed in the search field, or undefined if that is blank. */
function searchOf({ q, regex }: View): Query | undefined {
  if (!q.trim()) return undefined;
  return regex ? { match: q } : { q };
}

/**
 * Returns the change of range that goes with adding sensors, which is mostly none.
 * A first plot of sensors that have long been silent shows their last day, and not an empty hour.
 */
function rangeFor(added: Sensor[], view: View): Partial<View> {
  const isFirstPlot = view.sensors.length === 0 && view.start === DEFAULT_RANGE.start;
  const sampled = added.filter(({ last }) => last !== null);
  if (!isFirstPlot || sampled.length === 0) return {};
  const first = Math.min(...sampled.map((sensor) => sensor.first!));
  const last = Math.max(...sampled.map((sensor) => sensor.last!));
  if (last > now() - HOUR) return {};
  return showing({ start: Math.max(last - DAY, first) - 1, end: last + 1 });
}

export function Finder({ view, change }: ViewProps): JSX.Element {
  const input = useRef<HTMLInputElement>(null);
  const latestView = useLatest(view);
  const [active, setActive] = useState(NO_ROW);
  const [refusal, setRefusal] = useState('');
  const search = searchOf(view);
  const tree = useTreeRows();
  const results = useSearchRows(search);
  const listing = search ? results : tree;
  const { rows } = listing;
  useKeys({ '/': () => input.current!.select() });
  useEffect(() => {
    setActive(NO_ROW);
    setRefusal('');
  }, [view.q, view.regex]);

  const addSensors = async (query: Query): Promise<void> => {
    try {
      const { sensors: found } = await getSensors(query);
      // The view may have changed while the request was under way.
      const current = latestView.current;
      const sensors = [...new Set([...current.sensors, ...found.map(({ name }) => name)])];
      if (sensors.length > MOST_SENSORS) {
        throw new Error(`A plot holds ${MOST_SENSORS} sensors at most. Narrow the search.`);
      }
      change({ sensors, ...rangeFor(found, current) });
      setRefusal('');
    } catch (error) {
      setRefusal((error as Error).message);
    }
  };
  // Asking for one more than fit shows whether the search finds too many.
  const addAll = (): void => void addSensors({ ...search, limit: MOST_SENSORS + 1 });
  const pick = (row: Row): void => {
    if (row.kind === 'branch') tree.toggle(row.path);
    else if (row.kind === 'more') row.loadMore();
    else if (view.sensors.includes(row.sensor)) change({ sensors: toggled(view.sensors, row.sensor) });
    else void addSensors({ sensor: row.sensor });
  };

  const rowCount = rows?.length ?? 0;
  const onKeyDown = (event: KeyboardEvent): void => {
    const move = KEY_MOVES[event.key];
    if (!move && event.key !== 'Enter') return;
    if (move) setActive(Math.min(Math.max(active + move, 0), rowCount - 1));
    else if (event.shiftKey && search) addAll();
    else if (rows?.length && !listing.loading) pick(rows[active] ?? rows[0]);
    event.preventDefault();
  };

  const hasMore = rows?.some((row) => row.kind === 'more');
  const foundCount = hasMore ? rowCount - 1 : rowCount;
  const summary = (): string => {
    if (!rows) return listing.error ? '' : 'Loading…';
    if (!search) return 'All sensors';
    return `${formatCount(foundCount)}${hasMore ? '+' : ''} found`;
  };

  return (
    <aside class="finder" aria-label="Find sensors">
      <div class="search">
        <Icon name="search" />
        <input
          ref={input}
          role="combobox"
          aria-label="Search sensors"
          aria-expanded
          aria-controls="found"
          aria-activedescendant={active === NO_ROW ? undefined : `row-${active}`}
          placeholder={view.regex ? 'Regular expression' : 'Search sensors'}
          autocomplete="off"
          autocapitalize="off"
          spellcheck={false}
          value={view.q}
          onInput={({ currentTarget }) => change({ q: currentTarget.value }, { replace: true })}
          onKeyDown={onKeyDown}
        />
        <button
          class="quiet mono"
          aria-label="Regular expression"
          title="Regular expression"
          aria-pressed={view.regex}
          onClick={() => change({ regex: !view.regex }, { replace: true })}
        >
          .*
        </button>
      </div>
      <div class="summary" role="status">
        <span class="muted">{summary()}</span>
        {search && foundCount > 0 && !listing.error && (
          <button class="link" onClick={addAll}>
            Add all
          </button>
        )}
      </div>
      {refusal && (
        <p class="refusal" role="alert">
          {refusal}
        </p>
      )}
      <Failure of={listing} title={search ? 'The search failed' : 'The sensors did not load'} />
      {rows?.length === 0 && !listing.error && (
        <Notice title={search ? 'No sensor matches' : 'No sensors yet'}>
          {search && (
            <p>
              {view.regex
                ? 'It is matched against names, and case counts.'
                : 'Try fewer words, or .* for a regular expression.'}
            </p>
          )}
        </Notice>
      )}
      <List
        key={JSON.stringify(search)}
        rows={search && listing.error ? [] : (rows ?? [])}
        chosen={view.sensors}
        active={active}
        onPick={pick}
      />
    </aside>
  );
}
