/** The finder beside the plot, in which sensors and their fields are chosen: from the tree, or by a search. */

import type { JSX } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import { DAY, HOUR } from '../../lib/core/time/time.ts';
import { formatCount } from '../../lib/core/units.ts';
import { getSensors, now, type Query, type Sensor } from '../api.ts';
import { isChosen, WHOLE_VALUE, without, withoutRepeats } from '../choices.ts';
import { useKeys, useLatest } from '../hooks.ts';
import { Icon } from '../icon.tsx';
import { Failure, Notice } from '../parts.tsx';
import { DEFAULT_RANGE, MOST_CHOICES, showing, type View, type ViewProps } from '../view.ts';
import { useFieldRows } from './field-rows.ts';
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
  const isFirstPlot = view.choices.length === 0 && view.start === DEFAULT_RANGE.start;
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
  const { rows, toggle: toggleFields } = useFieldRows(listing.rows);
  useKeys({ '/': () => input.current!.select() });
  useEffect(() => {
    setActive(NO_ROW);
    setRefusal('');
  }, [view.q, view.regex]);

  const addSensors = async (query: Query, field = WHOLE_VALUE): Promise<void> => {
    try {
      const { sensors: found } = await getSensors(query);
      // The view may have changed while the request was under way.
      const current = latestView.current;
      const choices = withoutRepeats([...current.choices, ...found.map(({ name }) => ({ sensor: name, field }))]);
      if (choices.length > MOST_CHOICES) {
        throw new Error(`A plot holds ${MOST_CHOICES} sensors at most. Narrow the search.`);
      }
      change({ choices, ...rangeFor(found, current) });
      setRefusal('');
    } catch (error) {
      setRefusal((error as Error).message);
    }
  };
  // Asking for one more than fit shows whether the search finds too many.
  const addAll = (): void => void addSensors({ ...search, limit: MOST_CHOICES + 1 });
  const toggle = (row: Row): void => {
    if (row.kind === 'branch') tree.toggle(row.path);
    else if ('choice' in row) toggleFields(row);
  };
  const pick = (row: Row): void => {
    if (row.kind === 'more') row.loadMore();
    else if (!('choice' in row)) toggle(row);
    else if (isChosen(view.choices, row.choice)) change({ choices: without(view.choices, row.choice) });
    else void addSensors({ sensor: row.choice.sensor }, row.choice.field);
  };

  /** Right opens a row, and Left closes it or goes to its parent. It returns false if the key is left to the caret. */
  const moveSideways = (key: string, row: Row): boolean => {
    const open = 'open' in row ? row.open : undefined;
    const isCaretAtEnd = input.current!.selectionStart === view.q.length;
    const toggles = key === 'ArrowRight' ? open === false && isCaretAtEnd : open === true;
    const goesUp = key === 'ArrowLeft' && row.depth > 0;
    if (toggles) toggle(row);
    else if (goesUp) setActive(rows!.findLastIndex(({ depth }, i) => i < active && depth < row.depth));
    return toggles || goesUp;
  };

  const rowCount = rows?.length ?? 0;
  const onKeyDown = (event: KeyboardEvent): void => {
    const isSideways = (event.key === 'ArrowRight' || event.key === 'ArrowLeft') && !event.shiftKey && !event.altKey;
    if (isSideways && rows?.[active] && moveSideways(event.key, rows[active])) event.preventDefault();
    const move = KEY_MOVES[event.key];
    if (!move && event.key !== 'Enter') return;
    if (move) setActive(Math.min(Math.max(active + move, 0), rowCount - 1));
    else if (event.shiftKey && search) addAll();
    else if (rows?.length && !listing.loading) pick(rows[active] ?? rows[0]);
    event.preventDefault();
  };

  const hasMore = listing.rows?.some((row) => row.kind === 'more');
  const foundCount = listing.rows?.filter((row) => row.kind !== 'more').length ?? 0;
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
        chosen={view.choices}
        active={active}
        onPick={pick}
        onToggle={toggle}
      />
    </aside>
  );
}
