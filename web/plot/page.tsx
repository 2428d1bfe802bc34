/** The plot page: it fetches the chosen series, keeps them live, and shows them as panels under a toolbar. */

import type { JSX } from 'preact';
import { useMemo, useState } from 'preact/hooks';
import type { TimeRange } from '../../lib/core/time/time.ts';
import { now } from '../api.ts';
import { type Choice, isChosen, nameOf, sensorsOf, WHOLE_VALUE, without, withoutRepeats } from '../choices.ts';
import { lookForParts } from '../fields/hints.ts';
import { type Loaded, useLoad, useSize } from '../hooks.ts';
import { Failure, Notice } from '../parts.tsx';
import type { Theme } from '../theme.ts';
import { rangeOf, showing, type View, type ViewProps } from '../view.ts';
import { extendSeries } from './extend.ts';
import { fetchPlot, type Plotted } from './fetch.ts';
import { chartHeights, MARGINS, type Panel, PANEL_SIDES, panelsOf } from './layout.ts';
import { useLive } from './live.ts';
import { PanelView } from './panel.tsx';
import { hasSamplesIn } from './series.ts';
import { ShareDialog } from './share.tsx';
import { showAllSamples, Toolbar } from './toolbar.tsx';
import { WaterfallPanel } from './waterfall/panel.tsx';
import { Welcome } from './welcome.tsx';

/** The width that is asked for is rounded up to a multiple of this, so that a window being resized asks seldom. */
const WIDTH_STEP = 100;
/** A plot that takes longer than this may be of a long array, which is slow to give as text. */
const SLOW_MILLISECONDS = 250;

interface FetchedPlot {
  plotted: Plotted[];
  /** The time that `now` stood for in the view's range. */
  fetchedAt: number;
}

export function PlotPage({ view, change, theme }: ViewProps & { theme: Theme }): JSX.Element {
  const [panelsElement, size] = useSize<HTMLDivElement>();
  // While a pan is under way, the charts move but the view stays, so that nothing is fetched until it is done.
  const [pannedRange, setPannedRange] = useState<TimeRange>();
  const [sharing, setSharing] = useState(false);
  const [refreshes, setRefreshes] = useState(0);
  const { choices } = view;
  const sensors = sensorsOf(choices);
  const width = size.width - PANEL_SIDES;

  const plot = usePlot({ view, change }, size.width);
  const live = useLive(sensors, view.live, () => {
    if (!plot.loading) plot.reload();
    setRefreshes((count) => count + 1);
  });
  const refresh = (): void => {
    plot.reload();
    setRefreshes((count) => count + 1);
  };
  const range = pannedRange ?? rangeIfValid(view, live?.now ?? plot.data?.fetchedAt ?? now());
  const plotted = plot.data?.plotted.filter(({ choice }) => isChosen(choices, choice)) ?? [];
  const panels = useMemo(() => {
    const chosen = plotted.flatMap(({ series }) => series);
    const extended = chosen.map((series) => extendSeries(series, live?.tails.get(series.sensor) ?? []));
    return panelsOf(extended);
  }, [plot.data, live, JSON.stringify(choices)]);
  const frozenAt = view.live || plot.loading ? undefined : plot.data?.fetchedAt;
  const heights = chartHeights(panels, width, size.height);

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
  const drawn = plotted.map(({ choice }) => choice);
  const undrawn = plot.error ? choices.filter((choice) => !isChosen(drawn, choice)) : [];
  const remove = (choice: Choice): void => change({ choices: without(choices, choice) });

  return (
    <main class="plots" aria-busy={plot.loading && sensors.length > 0}>
      <Toolbar
        view={view}
        change={change}
        range={range}
        connected={live?.connected}
        onRefresh={refresh}
        onShare={() => setSharing(true)}
      />
      <div class="panels" ref={panelsElement}>
        <Failure of={plot} title="The plot did not load" />
        <p class="choices">
          {undrawn.map((choice) => (
            <button onClick={() => remove(choice)}>Remove {nameOf(choice)}</button>
          ))}
        </p>
        {plotted
          .filter(({ note }) => note)
          .map(({ choice, note }) => (
            <p class="hint" role="alert">
              {note}
              <button class="link" onClick={() => remove(choice)}>
                Remove {nameOf(choice)}
              </button>
            </p>
          ))}
        {sensors.length === 0 && <Welcome view={view} />}
        {sensors.length > 0 && plotted.length === 0 && !plot.error && <Notice title="Loading…" />}
        {isRangeEmpty && (
          <p class="hint" role="status">
            There are no samples in this range.
            <button class="link" onClick={() => void showAllSamples(sensors, change)}>
              Show all samples
            </button>
          </p>
        )}
        {range &&
          panels.map((panel) => {
            const key = `${panel.kind} ${panel.key}`;
            const shared = { panel, view, change, theme, width, range, onRange, onInstant };
            if (panel.kind !== 'waterfall') return <PanelView key={key} {...shared} height={heights.line} />;
            const tail = live?.tails.get(panel.series[0].sensor);
            return (
              <WaterfallPanel
                key={key}
                {...shared}
                height={heights.waterfall}
                tail={tail}
                refreshes={refreshes}
                frozenAt={frozenAt}
              />
            );
          })}
      </div>
      {sharing && range && <ShareDialog view={view} range={range} panels={panels} onClose={() => setSharing(false)} />}
    </main>
  );
}

/** Fetches the view's series. There is no data while no sensor is chosen, or the page has not been measured yet. */
function usePlot({ view, change }: ViewProps, pageWidth: number): Loaded<FetchedPlot | undefined> {
  const { choices } = view;
  const areaWidth = Math.max(1, pageWidth - PANEL_SIDES - MARGINS.left - MARGINS.right);
  const pixels = Math.ceil(areaWidth / WIDTH_STEP) * WIDTH_STEP;
  const load = async (signal: AbortSignal): Promise<FetchedPlot | undefined> => {
    const fetchedAt = now();
    const range = rangeOf(view, fetchedAt);
    if (choices.length === 0 || pageWidth === 0) return undefined;
    const startAgainIfParts = async (): Promise<void> => {
      const sensors = sensorsOf(choices.filter(({ field }) => field === WHOLE_VALUE));
      const hasFound = await lookForParts(sensors, range.end, signal).catch(() => false);
      if (hasFound) loaded.reload();
    };
    const timer = setTimeout(() => void startAgainIfParts(), SLOW_MILLISECONDS);
    const plotted = await fetchPlot(choices, { range, width: pixels, signal }).finally(() => clearTimeout(timer));
    // A sensor may have been asked for by another spelling, or by an old name. The view takes the server's names.
    const named = withoutRepeats(plotted.map(({ choice }) => choice));
    const isRenamed = JSON.stringify(named) !== JSON.stringify(choices);
    if (!signal.aborted && isRenamed) change({ choices: named }, { replace: true });
    return { plotted, fetchedAt };
  };
  const loaded = useLoad(load, [choices, view.start, view.end, pixels]);
  return loaded;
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
