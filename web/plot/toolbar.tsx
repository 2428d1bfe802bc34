import type { JSX } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import type { TimeRange } from '../../lib/core/time/time.ts';
import { now, sensorsNamed } from '../api.ts';
import { useKeys } from '../hooks.ts';
import { Icon, IconButton } from '../icon.tsx';
import { type Change, rangeOf, showing, stepsBack, type ViewProps } from '../view.ts';

const PRESETS = {
  '5m': '5 minutes',
  '15m': '15 minutes',
  '1h': 'hour',
  '6h': '6 hours',
  '12h': '12 hours',
  '24h': '24 hours',
  '7d': '7 days',
  '30d': '30 days',
  '365d': 'year',
};

/** Shows everything that some sensors have. */
export async function showAllSamples(names: string[], change: Change): Promise<void> {
  const times = (await sensorsNamed(names).catch(() => [])).flatMap(({ first, last }) =>
    first === null ? [] : [first, last!],
  );
  const [start, end] = [Math.min(...times), Math.max(...times)];
  const margin = (end - start) / 100 || 60;
  if (times.length > 0) change(showing({ start: start - margin, end: end + margin }));
}

interface Props extends ViewProps {
  range: TimeRange | undefined;
  /** Undefined unless the view is live. */
  connected: boolean | undefined;
  onRefresh: () => void;
  onShare: () => void;
}

const typed = (time: string): string => time.replace(/^(\d{4}-\d\d-\d\d)T(.*)Z$/, '$1 $2');

export function Toolbar({ view, change, range, connected, onRefresh, onShare }: Props): JSX.Element {
  const [draft, setDraft] = useState({ start: '', end: '', fault: '' });
  useEffect(() => setDraft({ start: typed(view.start), end: typed(view.end), fault: '' }), [view.start, view.end]);
  const isEdited = draft.start !== typed(view.start) || draft.end !== typed(view.end);
  const apply = (event: Event): void => {
    event.preventDefault();
    try {
      rangeOf(draft, now());
      change({ start: draft.start.trim(), end: draft.end.trim(), live: view.live && draft.end.trim() === 'now' });
    } catch (error) {
      setDraft({ ...draft, fault: (error as Error).message });
    }
  };
  const length = range ? range.end - range.start : 3600;
  const move = (start: number, end: number) => () =>
    range && change(showing({ start: range.start + start * length, end: range.end + end * length }));
  const toggleLive = (): void =>
    change(
      view.live || view.end === 'now'
        ? { live: !view.live }
        : { live: true, start: `now-${Math.ceil(length)}s`, end: 'now' },
    );
  const [earlier, later, zoomOut] = [move(-0.5, -0.5), move(0.5, 0.5), move(-0.5, 0.5)];
  const inspect = (): void => change({ tab: view.tab ? undefined : 'snapshot' });
  useKeys({
    '[': earlier,
    ']': later,
    '-': zoomOut,
    '+': move(0.25, -0.25),
    '=': move(0.25, -0.25),
    l: toggleLive,
    r: onRefresh,
    i: inspect,
  });

  const preset = view.end === 'now' && view.start.slice(4) in PRESETS ? view.start.slice(4) : '';
  const choose = (value: string): void =>
    value === 'all' ? void showAllSamples(view.sensors, change) : change({ start: `now-${value}`, end: 'now' });
  const field = (key: 'start' | 'end', label: string): JSX.Element => (
    <label>
      {label}
      <input
        class="mono"
        spellcheck={false}
        aria-invalid={draft.fault !== ''}
        value={draft[key]}
        onInput={({ currentTarget }) => setDraft({ ...draft, [key]: currentTarget.value })}
      />
    </label>
  );
  const empty = view.sensors.length === 0;
  return (
    <div class="toolbar">
      <div class="group" role="group" aria-label="Move in time">
        <IconButton icon="back" label="Back" disabled={stepsBack() === 0} onClick={() => history.back()} />
        <IconButton icon="left" label="Earlier" onClick={earlier} />
        <IconButton icon="out" label="Zoom out" onClick={zoomOut} />
        <IconButton icon="right" label="Later" onClick={later} />
      </div>
      <select aria-label="Range" value={preset} onChange={({ currentTarget }) => choose(currentTarget.value)}>
        <option value="" hidden>
          Custom
        </option>
        {Object.entries(PRESETS).map(([value, words]) => (
          <option value={value}>Last {words}</option>
        ))}
        <option value="all" disabled={empty}>
          All samples
        </option>
      </select>
      <form onSubmit={apply}>
        {field('start', 'From')}
        {field('end', 'To')}
        <span class="muted">UTC</span>
        <button hidden={!isEdited}>Apply</button>
      </form>
      <div class="actions">
        <button class={connected === false ? 'live waiting' : 'live'} aria-pressed={view.live} onClick={toggleLive}>
          {connected === false ? 'Reconnecting…' : 'Live'}
        </button>
        <IconButton icon="refresh" label="Refresh" disabled={empty} onClick={onRefresh} />
        <button disabled={empty} aria-pressed={view.tab !== undefined} onClick={inspect}>
          Inspect
        </button>
        <button disabled={empty || !range} onClick={onShare}>
          <Icon name="share" /> Share
        </button>
        <button disabled={empty} onClick={() => change({ sensors: [], tab: undefined })}>
          Clear
        </button>
      </div>
      {draft.fault && (
        <p class="refusal" role="alert">
          {draft.fault}
        </p>
      )}
    </div>
  );
}
