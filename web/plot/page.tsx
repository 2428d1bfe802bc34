import type { JSX } from 'preact';
import { useMemo, useState } from 'preact/hooks';
import type { TimeRange } from '../../lib/core/time/time.ts';
import { getCbor, now } from '../api.ts';
import { useLoad, useSize } from '../hooks.ts';
import { Failure, Notice } from '../parts.tsx';
import type { Theme } from '../theme.ts';
import { rangeOf, showing, toggled, type View, type ViewProps } from '../view.ts';
import { MARGINS } from './chart.tsx';
import { useLive } from './live.ts';
import { STATE_ROW } from './paint.ts';
import { entryWidth, PanelView } from './panel.tsx';
import { extended, hasSamplesIn, type Panel, panelsOf, type Plot, withPrevious } from './series.ts';
import { ShareDialog } from './share.tsx';
import { showAllSamples, Toolbar } from './toolbar.tsx';
import { Welcome } from './welcome.tsx';

function rangeIfValid(view: View, time: number): TimeRange | undefined {
  try {
    return rangeOf(view, time);
  } catch {
    // Loading says why.
    return undefined;
  }
}

/** Line panels share what height the others leave. */
function lineHeight(panels: Panel[], width: number, height: number): number {
  const legendOf = (panel: Panel): number =>
    26 * Math.min(4, Math.ceil(panel.series.length / Math.max(1, Math.floor((width - 8) / (entryWidth(panel) + 8)))));
  const taken = panels.reduce(
    (sum, panel) => sum + 58 + legendOf(panel) + (panel.kind === 'states' ? (panel.series.length + 1) * STATE_ROW : 0),
    12,
  );
  return Math.floor(
    Math.min(Math.max((height - taken) / panels.filter(({ kind }) => kind === 'line').length, 170), 640),
  );
}

export function PlotPage({ view, change, theme }: ViewProps & { theme: Theme }): JSX.Element {
  const [ref, size] = useSize<HTMLDivElement>();
  const [panned, setPanned] = useState<TimeRange>();
  const [sharing, setSharing] = useState(false);
  const { sensors } = view;
  const width = size.width - 26;
  // In steps, so that a window that is being resized asks seldom.
  const pixels = Math.ceil(Math.max(1, width - MARGINS.left - MARGINS.right) / 100) * 100;
  const plot = useLoad(
    async (signal) => {
      const time = now();
      const { start, end } = rangeOf(view, time);
      if (sensors.length === 0 || size.width === 0) return undefined;
      const reply = await getCbor<Plot>('plot', { sensor: sensors, start, end, width: pixels }, signal);
      // A sensor may have been asked for by another spelling, or by an old name.
      const names = reply.series.map(({ sensor }) => sensor);
      if (!signal.aborted && names.join() !== sensors.join()) change({ sensors: names }, true);
      return { series: reply.series.map(withPrevious), time };
    },
    [sensors, view.start, view.end, pixels],
  );
  const live = useLive(sensors, view.live, () => plot.loading || plot.reload());
  const range = panned ?? rangeIfValid(view, live?.now ?? plot.data?.time ?? now());
  const panels = useMemo(() => {
    const chosen = plot.data?.series.filter(({ sensor }) => sensors.includes(sensor)) ?? [];
    return panelsOf(chosen.map((series) => extended(series, live?.tails.get(series.sensor) ?? [])));
  }, [plot.data, live, sensors.join('\n')]);

  const onRange = (next: TimeRange, done: boolean): void => {
    setPanned(done ? undefined : next);
    if (done) change(showing(next));
  };
  const onInstant = (time: number): void =>
    change({ at: Math.round(time * 1000) / 1000, tab: 'snapshot' }, view.tab === 'snapshot');
  const isEmpty =
    range &&
    panels.length > 0 &&
    !plot.loading &&
    !view.live &&
    !panels.some(({ series }) => series.some((one) => hasSamplesIn(one, range)));
  const undrawn = plot.error ? sensors.filter((name) => !plot.data?.series.some(({ sensor }) => sensor === name)) : [];

  return (
    <main class="plots" aria-busy={plot.loading && sensors.length > 0}>
      <Toolbar
        {...{ view, change, range }}
        connected={live?.connected}
        onRefresh={plot.reload}
        onShare={() => setSharing(true)}
      />
      <div class="panels" ref={ref}>
        <Failure of={plot} title="The plot did not load" />
        <p class="choices">
          {undrawn.map((name) => (
            <button onClick={() => change({ sensors: toggled(sensors, name) })}>Remove {name}</button>
          ))}
        </p>
        {sensors.length === 0 && <Welcome />}
        {sensors.length > 0 && panels.length === 0 && !plot.error && <Notice title="Loading…" />}
        {isEmpty && (
          <p class="hint" role="status">
            There are no samples in this range.
            <button class="link" onClick={() => void showAllSamples(sensors, change)}>
              Show all samples
            </button>
          </p>
        )}
        {range &&
          panels.map((panel) => (
            <PanelView
              key={`${panel.kind} ${panel.key}`}
              {...{ panel, view, change, theme, width, range, onRange, onInstant }}
              height={lineHeight(panels, width, size.height)}
            />
          ))}
      </div>
      {sharing && range && <ShareDialog view={view} range={range} onClose={() => setSharing(false)} />}
    </main>
  );
}
