/** The plot page: it fetches the chosen sensors' series, keeps them live, and shows them as panels under a toolbar. */

import type { JSX } from 'preact';
import { useMemo, useState } from 'preact/hooks';
import type { TimeRange } from '../../lib/core/time/time.ts';
import { now } from '../api.ts';
import { type Loaded, useLoad, useSize } from '../hooks.ts';
import { Failure, Notice } from '../parts.tsx';
import type { Theme } from '../theme.ts';
import { rangeOf, showing, toggled, type View, type ViewProps } from '../view.ts';
import { extendSeries } from './extend.ts';
import { lineChartHeight, MARGINS, type Panel, PANEL_SIDES, panelsOf } from './layout.ts';
import { useLive } from './live.ts';
import { PanelView } from './panel.tsx';
import { fetchSeries, hasSamplesIn, type Series } from './series.ts';
import { ShareDialog } from './share.tsx';
import { showAllSamples, Toolbar } from './toolbar.tsx';
import { Welcome } from './welcome.tsx';

/** The width that is asked for is rounded up to a multiple of this, so that a window being resized asks seldom. */
const WIDTH_STEP = 100;

interface FetchedPlot {
  series: Series[];
  /** The time that `now` stood for in the view's range. */
  fetchedAt: number;
}

export function PlotPage({ view, change, theme }: ViewProps & { theme: Theme }): JSX.Element {
  const [panelsElement, size] = useSize<HTMLDivElement>();
  // While a pan is under way, the charts move but the view stays, so that nothing is fetched until it is done.
  const [pannedRange, setPannedRange] = useState<TimeRange>();
  const [sharing, setSharing] = useState(false);
  const { sensors } = view;
  const width = size.width - PANEL_SIDES;

  const plot = usePlot({ view, change }, size.width);
  const live = useLive(sensors, view.live, () => {
    if (!plot.loading) plot.reload();
  });
  const range = pannedRange ?? rangeIfValid(view, live?.now ?? plot.data?.fetchedAt ?? now());
  const panels = useMemo(() => {
    const chosen = plot.data?.series.filter(({ sensor }) => sensors.includes(sensor)) ?? [];
    const extended = chosen.map((series) => extendSeries(series, live?.tails.get(series.sensor) ?? []));
    return panelsOf(extended);
  }, [plot.data, live, sensors.join('\n')]);

  const onRange = (next: TimeRange, done: boolean): void => {
    setPannedRange(done ? undefined : next);
    if (done) change(showing(next));
  };
  const onInstant = (time: number): void => {
    const toMillisecond = Math.round(time * 1000) / 1000;
    change({ at: toMillisecond, tab: 'snapshot' }, { replace: view.tab === 'snapshot' });
  };

  const isRangeEmpty = range && panels.length > 0 && !plot.loading && !view.live && !hasAnySamples(panels, range);
  // One unknown sensor fails the whole plot, so the page offers to remove each sensor that it has not drawn yet.
  const isDrawn = (name: string): boolean => plot.data?.series.some(({ sensor }) => sensor === name) ?? false;
  const undrawn = plot.error ? sensors.filter((name) => !isDrawn(name)) : [];

  return (
    <main class="plots" aria-busy={plot.loading && sensors.length > 0}>
      <Toolbar
        view={view}
        change={change}
        range={range}
        connected={live?.connected}
        onRefresh={plot.reload}
        onShare={() => setSharing(true)}
      />
      <div class="panels" ref={panelsElement}>
        <Failure of={plot} title="The plot did not load" />
        <p class="choices">
          {undrawn.map((name) => (
            <button onClick={() => change({ sensors: toggled(sensors, name) })}>Remove {name}</button>
          ))}
        </p>
        {sensors.length === 0 && <Welcome />}
        {sensors.length > 0 && panels.length === 0 && !plot.error && <Notice title="Loading…" />}
        {isRangeEmpty && (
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
              panel={panel}
              view={view}
              change={change}
              theme={theme}
              width={width}
              lineChartHeight={lineChartHeight(panels, width, size.height)}
              range={range}
              onRange={onRange}
              onInstant={onInstant}
            />
          ))}
      </div>
      {sharing && range && <ShareDialog view={view} range={range} onClose={() => setSharing(false)} />}
    </main>
  );
}

/** Fetches the view's series. There is no data while no sensor is chosen, or the page has not been measured yet. */
function usePlot({ view, change }: ViewProps, pageWidth: number): Loaded<FetchedPlot | undefined> {
  const { sensors } = view;
  const areaWidth = Math.max(1, pageWidth - PANEL_SIDES - MARGINS.left - MARGINS.right);
  const pixels = Math.ceil(areaWidth / WIDTH_STEP) * WIDTH_STEP;
  const load = async (signal: AbortSignal): Promise<FetchedPlot | undefined> => {
    const fetchedAt = now();
    const range = rangeOf(view, fetchedAt);
    if (sensors.length === 0 || pageWidth === 0) return undefined;
    const series = await fetchSeries(sensors, range, pixels, signal);
    // A sensor may have been asked for by another spelling, or by an old name. The view takes the server's names.
    const names = series.map(({ sensor }) => sensor);
    if (!signal.aborted && names.join() !== sensors.join()) change({ sensors: names }, { replace: true });
    return { series, fetchedAt };
  };
  return useLoad(load, [sensors, view.start, view.end, pixels]);
}

function rangeIfValid(view: View, time: number): TimeRange | undefined {
  try {
    return rangeOf(view, time);
  } catch {
    // Loading the plot fails in the same way, and the page shows that failure.
    return undefined;
  }
}

function hasAnySamples(panels: Panel[], range: TimeRange): boolean {
  return panels.some((panel) => panel.series.some((series) => hasSamplesIn(series, range)));
}
