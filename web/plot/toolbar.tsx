/** The toolbar above the plot, and its keyboard shortcuts. It chooses the range, and acts on the plot as a whole. */

import type { JSX } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import { HOUR, type TimeRange } from '../../lib/core/time/time.ts';
import { now, sensorsNamed } from '../api.ts';
import { sensorsOf } from '../choices.ts';
import { useKeys } from '../hooks.ts';
import { Icon, IconButton } from '../icon.tsx';
import { type Change, rangeOf, showing, stepsBack, type ViewProps } from '../view.ts';

/** The ranges that end now, by their length, with the words that follow "Last" in the menu. */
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

/** If all samples have the same time, so many seconds are shown on either side. */
const LONE_TIME_MARGIN = 60;

/** Changes the range to hold all samples of the sensors. If they have none, or the request fails, nothing changes. */
export async function showAllSamples(names: string[], change: Change): Promise<void> {
  const sensors = await sensorsNamed(names).catch(() => []);
  const times = sensors.flatMap(({ first, last }) => (first === null ? [] : [first, last!]));
  if (times.length === 0) return;
  const start = Math.min(...times);
  const end = Math.max(...times);
  const margin = (end - start) / 100 || LONE_TIME_MARGIN;
  change(showing({ start: start - margin, end: end + margin }));
}

interface Props extends ViewProps {
  /** This is undefined while the view's times are not a valid range. */
  range: TimeRange | undefined;
  /** This is undefined unless the view is live. */
  connected: boolean | undefined;
  onRefresh: () => void;
  onShare: () => void;
}

export function Toolbar({ view, change, range, connected, onRefresh, onShare }: Props): JSX.Element {
  const form = useRangeForm({ view, change });
  const length = range ? range.end - range.start : HOUR;

  // Each end of the range moves by a share of its length.
  const moveEnds = (startShare: number, endShare: number): void => {
    if (range) change(showing({ start: range.start + startShare * length, end: range.end + endShare * length }));
  };
  const earlier = (): void => moveEnds(-0.5, -0.5);
  const later = (): void => moveEnds(0.5, 0.5);
  const zoomOut = (): void => moveEnds(-0.5, 0.5);
  const zoomIn = (): void => moveEnds(0.25, -0.25);
  const toggleLive = (): void => {
    if (view.live || view.end === 'now') change({ live: !view.live });
    else change({ live: true, start: `now-${Math.ceil(length)}s`, end: 'now' });
  };
  const toggleInspector = (): void => change({ tab: view.tab ? undefined : 'snapshot' });
  useKeys({
    '[': earlier,
    ']': later,
    '-': zoomOut,
    '+': zoomIn,
    '=': zoomIn,
    l: toggleLive,
    r: onRefresh,
    i: toggleInspector,
  });

  const isEmpty = view.choices.length === 0;
  const isReconnecting = connected === false;
  return (
    <div class="toolbar">
      <div class="group" role="group" aria-label="Move in time">
        <IconButton icon="back" label="Back" disabled={stepsBack() === 0} onClick={() => history.back()} />
        <IconButton icon="left" label="Earlier" onClick={earlier} />
        <IconButton icon="out" label="Zoom out" onClick={zoomOut} />
        <IconButton icon="right" label="Later" onClick={later} />
      </div>
      <PresetMenu view={view} change={change} />
      <form onSubmit={form.submit}>
        <TimeField form={form} name="start" label="From" />
        <TimeField form={form} name="end" label="To" />
        <span class="muted">UTC</span>
        <button hidden={!form.isEdited}>Apply</button>
      </form>
      <div class="actions">
        <button class={isReconnecting ? 'live waiting' : 'live'} aria-pressed={view.live} onClick={toggleLive}>
          {isReconnecting ? 'Reconnecting…' : 'Live'}
        </button>
        <IconButton icon="refresh" label="Refresh" disabled={isEmpty} onClick={onRefresh} />
        <button disabled={isEmpty} aria-pressed={view.tab !== undefined} onClick={toggleInspector}>
          Inspect
        </button>
        <button disabled={isEmpty || !range} onClick={onShare}>
          <Icon name="share" /> Share
        </button>
        <button disabled={isEmpty} onClick={() => change({ choices: [], tab: undefined })}>
          Clear
        </button>
      </div>
      {form.draft.error && (
        <p class="refusal" role="alert">
          {form.draft.error}
        </p>
      )}
    </div>
  );
}

function PresetMenu({ view, change }: ViewProps): JSX.Element {
  const length = view.start.slice('now-'.length);
  const preset = view.end === 'now' && length in PRESETS ? length : '';
  const choose = (value: string): void => {
    if (value === 'all') void showAllSamples(sensorsOf(view.choices), change);
    else change({ start: `now-${value}`, end: 'now' });
  };
  return (
    <select aria-label="Range" value={preset} onChange={({ currentTarget }) => choose(currentTarget.value)}>
      <option value="" hidden>
        Custom
      </option>
      {Object.entries(PRESETS).map(([value, words]) => (
        <option value={value}>Last {words}</option>
      ))}
      <option value="all" disabled={view.choices.length === 0}>
        All samples
      </option>
    </select>
  );
}

interface RangeForm {
  /** What is typed in the two fields, and why it was refused, if it was. */
  draft: { start: string; end: string; error: string };
  isEdited: boolean;
  edit: (name: 'start' | 'end', text: string) => void;
  submit: (event: Event) => void;
}

/** Keeps what is typed for a range out of the view until it is submitted and found valid. */
function useRangeForm({ view, change }: ViewProps): RangeForm {
  const [draft, setDraft] = useState({ start: '', end: '', error: '' });
  const applied = { start: asTyped(view.start), end: asTyped(view.end) };
  useEffect(() => setDraft({ ...applied, error: '' }), [view.start, view.end]);
  const submit = (event: Event): void => {
    event.preventDefault();
    const start = draft.start.trim();
    const end = draft.end.trim();
    try {
      // This throws unless the range is valid.
      rangeOf({ start, end }, now());
      change({ start, end, live: view.live && end === 'now' });
    } catch (error) {
      setDraft({ ...draft, error: (error as Error).message });
    }
  };
  return {
    draft,
    isEdited: draft.start !== applied.start || draft.end !== applied.end,
    edit: (name, text) => setDraft({ ...draft, [name]: text }),
    submit,
  };
}

/** Drops the `T` and the `Z` from an RFC 3339 time. Any other text, such as `now-1h`, stays as it is. */
function asTyped(time: string): string {
  return time.replace(/^(\d{4}-\d\d-\d\d)T(.*)Z$/, '$1 $2');
}

function TimeField({ form, name, label }: { form: RangeForm; name: 'start' | 'end'; label: string }): JSX.Element {
  return (
    <label>
      {label}
      <input
        class="mono"
        spellcheck={false}
        aria-invalid={form.draft.error !== ''}
        value={form.draft[name]}
        onInput={({ currentTarget }) => form.edit(name, currentTarget.value)}
      />
    </label>
  );
}
