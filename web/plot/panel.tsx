import type { JSX } from 'preact';
import { useCallback, useMemo, useState } from 'preact/hooks';
import { shownTime } from '../format.ts';
import { IconButton } from '../icon.tsx';
import { StatusTag } from '../parts.tsx';
import { colourAt, type Theme } from '../theme.ts';
import { toggled, type ViewProps } from '../view.ts';
import { Chart, type Cursor, MARGINS } from './chart.tsx';
import type { Gestures } from './gestures.ts';
import { paintInstant, paintLine, paintStates, paintStatuses, STATE_ROW, type Surface } from './paint.ts';
import { extentOf, heightOf } from './scale.ts';
import { type Line, type Panel, readingAt, type Series, type States } from './series.ts';

interface Props extends ViewProps, Gestures {
  panel: Panel;
  width: number;
  height: number;
  theme: Theme;
}

/** With more lines than this, they are drawn thin. */
const FEW_LINES = 12;

/** Room in the legend for the longest name, a value and the buttons. */
export const entryWidth = ({ series }: Panel): number =>
  190 + 7.2 * Math.min(60, Math.max(...series.map(({ sensor }) => sensor.length)));

export function PanelView({ panel, view, change, theme, width, height, ...gestures }: Props): JSX.Element {
  const { range } = gestures;
  const [cursor, setCursor] = useState<Cursor>();
  const [focus, setFocus] = useState<string>();
  const isLines = panel.kind === 'line';
  const log = isLines && view.log.includes(panel.key);
  const shown = useMemo(
    () => panel.series.filter(({ sensor }) => !view.hidden.includes(sensor)),
    [panel, view.hidden.join('\n')],
  );
  const extent = useMemo(
    () => (isLines ? extentOf(shown as Line[], range, log) : undefined),
    [shown, range.start, range.end, log],
  );
  const colourOf = (series: Series): string => colourAt(theme, panel.series.indexOf(series));
  const instant = view.tab === 'snapshot' ? view.at : undefined;

  const paint = useCallback(
    (surface: Surface) => {
      const focused = shown.filter(({ sensor }) => sensor === focus);
      if (!isLines) paintStates(surface, shown as States[], theme);
      else paintStatuses(surface, focused.length ? focused : shown, surface.box.top, surface.box.height);
      surface.context.globalAlpha = focused.length ? 0.15 : 1;
      for (const line of shown)
        if (line.kind === 'line') paintLine(surface, line, colourOf(line), shown.length <= FEW_LINES);
      surface.context.globalAlpha = 1;
      for (const line of focused) if (line.kind === 'line') paintLine(surface, line, colourOf(line), true);
      if (instant !== undefined) paintInstant(surface, instant);
    },
    [shown, log, focus, instant],
  );

  const slack = ((range.end - range.start) / width) * 3;
  const readings = new Map(panel.series.map((series) => [series, readingAt(series, cursor?.time, range, slack)]));
  const distanceOf = (series: Series): number => {
    const level = heightOf(readings.get(series)!.value ?? NaN, log);
    return Math.abs((extent![1] - level) / (extent![1] - extent![0]) - cursor!.share!);
  };
  const nearest =
    cursor?.share === undefined
      ? undefined
      : isLines
        ? shown.filter((series) => distanceOf(series) >= 0).sort((a, b) => distanceOf(a) - distanceOf(b))[0]
        : shown[Math.floor(cursor.share * shown.length)];
  const unitChanges = shown.flatMap(({ sensor, unitChanges: changes = [] }) =>
    changes
      .slice(1)
      .map(
        ({ since, units }, i) =>
          `${sensor} went from ${changes[i].units ?? 'no units'} to ${units ?? 'none'} at ${shownTime(since)}`,
      ),
  );

  return (
    <section class="panel" aria-label={panel.title}>
      <header>
        <h2>{panel.title}</h2>
        {panel.series.length > FEW_LINES && <span class="muted">{panel.series.length} sensors</span>}
        <span class="readout">
          {cursor && <span class="muted">{shownTime(slack > 3 ? Math.round(cursor.time) : cursor.time)}</span>}
          {nearest && <span class="name">{nearest.sensor}</span>}
          {nearest && <strong>{readings.get(nearest)!.text}</strong>}
        </span>
        {isLines && (
          <button
            class="quiet"
            aria-pressed={log}
            aria-label={`Log scale for ${panel.title}`}
            onClick={() => change({ log: toggled(view.log, panel.key) })}
          >
            Log
          </button>
        )}
      </header>
      {unitChanges.length > 0 && <p class="refusal">The units changed: {unitChanges.join('; ')}.</p>}
      <Chart
        {...{ ...gestures, theme, width, extent, log, paint }}
        label={`${panel.title}: a plot of ${shown.length} of the sensors listed below`}
        height={isLines ? height : Math.max(1, shown.length) * STATE_ROW + MARGINS.top + MARGINS.bottom}
        onCursor={setCursor}
      />
      <ul
        style={{ '--entry': `${entryWidth(panel)}px` }}
        class="legend"
        aria-label={`Legend for ${panel.title}`}
        onMouseLeave={() => setFocus(undefined)}
      >
        {panel.series.map((series) => {
          const { sensor } = series;
          const { text, status } = readings.get(series)!;
          return (
            <li key={sensor} class={series === nearest ? 'nearest' : undefined} onMouseEnter={() => setFocus(sensor)}>
              <button
                class="entry"
                aria-pressed={shown.includes(series)}
                title={`Show or hide ${sensor}`}
                onClick={() => change({ hidden: toggled(view.hidden, sensor) })}
              >
                {isLines && <span class="swatch" style={{ background: colourOf(series) }} />}
                <span class="name">{sensor}</span>
                <StatusTag status={status} />
                <span class="value">{text}</span>
              </button>
              <IconButton
                quiet
                icon="info"
                label={`Inspect ${sensor}`}
                onClick={() => change({ inspect: sensor, tab: view.tab === 'samples' ? 'samples' : 'attributes' })}
              />
              <IconButton
                quiet
                icon="close"
                label={`Remove ${sensor}`}
                onClick={() => change({ sensors: toggled(view.sensors, sensor) })}
              />
            </li>
          );
        })}
      </ul>
    </section>
  );
}
