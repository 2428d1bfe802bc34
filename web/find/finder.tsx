import type { JSX } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import { DAY } from '../../lib/core/time/time.ts';
import { formatCount } from '../../lib/core/units.ts';
import { getJson, now, type Sensor, sensorsNamed } from '../api.ts';
import { useKeys, useLatest } from '../hooks.ts';
import { Icon } from '../icon.tsx';
import { Failure, Notice } from '../parts.tsx';
import { DEFAULT_RANGE, MOST_SENSORS, showing, toggled, type View, type ViewProps } from '../view.ts';
import { List } from './list.tsx';
import { type Row, useSearchRows, useTreeRows } from './rows.ts';

/** A first plot of sensors that have long been silent shows their last day, not an empty hour. */
function rangeFor(sensors: Sensor[], view: View): Partial<View> {
  const sampled = sensors.filter(({ last }) => last !== null);
  const last = Math.max(...sampled.map((sensor) => sensor.last!));
  if (view.sensors.length > 0 || view.start !== DEFAULT_RANGE.start || !sampled.length || last > now() - 3600)
    return {};
  return showing({ start: Math.max(last - DAY, Math.min(...sampled.map(({ first }) => first!))) - 1, end: last + 1 });
}

export function Finder({ view, change }: ViewProps): JSX.Element {
  const input = useRef<HTMLInputElement>(null);
  const latest = useLatest(view);
  const [active, setActive] = useState(-1);
  const [refusal, setRefusal] = useState('');
  const search = view.q.trim() ? (view.regex ? { match: view.q } : { q: view.q }) : undefined;
  const tree = useTreeRows();
  const results = useSearchRows(search);
  const source = search ? results : tree;
  const { rows } = source;
  useKeys({ '/': () => input.current!.select() });
  useEffect(() => (setActive(-1), setRefusal('')), [view.q, view.regex]);

  const add = async (finding: Promise<Sensor[]>): Promise<void> => {
    try {
      const found = await finding;
      const sensors = [...new Set([...latest.current.sensors, ...found.map(({ name }) => name)])];
      if (sensors.length > MOST_SENSORS)
        throw new Error(`A plot holds ${MOST_SENSORS} sensors at most. Narrow the search.`);
      change({ sensors, ...rangeFor(found, latest.current) });
      setRefusal('');
    } catch (error) {
      setRefusal((error as Error).message);
    }
  };
  const addAll = (): void =>
    void add(
      getJson<{ sensors: Sensor[] }>('sensors', { ...search, limit: MOST_SENSORS + 1 }).then(({ sensors }) => sensors),
    );
  const pick = (row: Row): void => {
    if ('path' in row) tree.toggle(row.path);
    else if ('more' in row) row.more();
    else if (view.sensors.includes(row.sensor)) change({ sensors: toggled(view.sensors, row.sensor) });
    else void add(sensorsNamed([row.sensor]));
  };
  const onKeyDown = (event: KeyboardEvent): void => {
    const move = { ArrowDown: 1, ArrowUp: -1, PageDown: 10, PageUp: -10 }[event.key];
    if (move) setActive(Math.min(Math.max(active + move, 0), (rows?.length ?? 0) - 1));
    else if (event.key !== 'Enter') return;
    else if (event.shiftKey && search) addAll();
    else if (rows?.length && !source.loading) pick(rows[active] ?? rows[0]);
    event.preventDefault();
  };

  const hasMore = rows?.some((row) => 'more' in row);
  const count = (rows?.length ?? 0) - Number(hasMore);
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
          aria-activedescendant={active >= 0 ? `row-${active}` : undefined}
          placeholder={view.regex ? 'Regular expression' : 'Search sensors'}
          autocomplete="off"
          autocapitalize="off"
          spellcheck={false}
          value={view.q}
          onInput={({ currentTarget }) => change({ q: currentTarget.value }, true)}
          onKeyDown={onKeyDown}
        />
        <button
          class="quiet mono"
          aria-label="Regular expression"
          title="Regular expression"
          aria-pressed={view.regex}
          onClick={() => change({ regex: !view.regex }, true)}
        >
          .*
        </button>
      </div>
      <div class="summary" role="status">
        <span class="muted">
          {!rows
            ? source.error
              ? ''
              : 'Loading…'
            : search
              ? `${formatCount(count)}${hasMore ? '+' : ''} found`
              : 'All sensors'}
        </span>
        {search && count > 0 && !source.error && (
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
      <Failure of={source} title={search ? 'The search failed' : 'The sensors did not load'} />
      {rows?.length === 0 && !source.error && (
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
        rows={search && source.error ? [] : (rows ?? [])}
        chosen={view.sensors}
        active={active}
        onPick={pick}
      />
    </aside>
  );
}
