/** One panel of lines or of states: a header with what is under the cursor, a chart, and a legend. */

import type { JSX } from 'preact';
import { useCallback, useMemo, useState } from 'preact/hooks';
import { colourAt, type Theme } from '../theme.ts';
import type { ViewProps } from '../view.ts';
import { Chart, type Cursor } from './chart.tsx';
import type { Gestures } from './gestures.ts';
import { CursorTime, LogButton, UnitChanges } from './header.tsx';
import { legendEntryWidth, type Panel, statesChartHeight } from './layout.ts';
import { LegendEntry } from './legend.tsx';
import { paintInstant, paintLine, paintStates, paintStatuses, type Surface } from './paint.ts';
import { lastReadout, type Readout, readoutAt } from './readout.ts';
import { type Extent, extentOf, heightOf } from './scale.ts';
import type { Line, Series, States } from './series.ts';

export interface PanelProps extends ViewProps, Gestures {
  panel: Panel;
  width: number;
  /** This is the chart's height. A chart of states ignores it, and is as high as its rows need. */
  height: number;
  theme: Theme;
}

/** With more lines than this, they are drawn thin, and the header counts them. */
const FEW_LINES = 12;
/** While one line is in focus, the others are drawn this faint. */
const UNFOCUSED_ALPHA = 0.15;
/** The cursor finds a point that lies up to so many pixels to its left. */
const CURSOR_SLACK_PIXELS = 3;

export function PanelView({ panel, view, change, theme, width, height, ...gestures }: PanelProps): JSX.Element {
  const { range } = gestures;
  const [cursor, setCursor] = useState<Cursor>();
  // The series in focus is the one whose entry in the legend the pointer is over.
  const [focus, setFocus] = useState<string>();
  const hasLines = panel.kind === 'line';
  const log = hasLines && view.log.includes(panel.key);
  const shown = useMemo(
    () => panel.series.filter(({ name }) => !view.hidden.includes(name)),
    [panel, view.hidden.join('\n')],
  );
  const extent = useMemo(
    () => (hasLines ? extentOf(shown as Line[], range, log) : undefined),
    [shown, range.start, range.end, log],
  );
  const colourOf = (series: Series): string => colourAt(theme, panel.series.indexOf(series));
  const instant = view.tab === 'snapshot' ? view.at : undefined;

  const paint = useCallback(
    (surface: Surface) => {
      if (hasLines) paintLines(surface, shown as Line[], focus, colourOf);
      else paintStates(surface, shown as States[], theme);
      if (instant !== undefined) paintInstant(surface, instant);
    },
    [shown, log, focus, instant],
  );

  const secondsAPixel = (range.end - range.start) / width;
  const readouts = new Map<Series, Readout>();
  for (const series of panel.series) {
    const readout = cursor
      ? readoutAt(series, cursor.time, secondsAPixel * CURSOR_SLACK_PIXELS)
      : lastReadout(series, range);
    readouts.set(series, readout);
  }

  let nearest: Series | undefined;
  if (cursor?.shareDown !== undefined) {
    nearest = extent
      ? nearestLine(shown, readouts, extent, log, cursor.shareDown)
      : shown[Math.floor(cursor.shareDown * shown.length)];
  }
  const noun = panel.series.every(({ name, sensor }) => name === sensor) ? 'sensors' : 'series';

  return (
    <section class="panel" aria-label={panel.title}>
      <header>
        <h2>{panel.title}</h2>
        {panel.series.length > FEW_LINES && (
          <span class="muted">
            {panel.series.length} {noun}
          </span>
        )}
        <span class="readout">
          <CursorTime cursor={cursor} secondsAPixel={secondsAPixel} />
          {nearest && <span class="name">{nearest.name}</span>}
          {nearest && <strong>{readouts.get(nearest)!.text}</strong>}
        </span>
        {hasLines && <LogButton view={view} change={change} panel={panel} />}
      </header>
      <UnitChanges all={shown} />
      <Chart
        {...gestures}
        label={`${panel.title}: a plot of ${shown.length} of the ${noun} listed below`}
        theme={theme}
        width={width}
        height={hasLines ? height : statesChartHeight(shown.length)}
        extent={extent}
        log={log}
        paint={paint}
        onCursor={setCursor}
      />
      <ul
        style={{ '--entry': `${legendEntryWidth(panel)}px` }}
        class="legend"
        aria-label={`Legend for ${panel.title}`}
        onMouseLeave={() => setFocus(undefined)}
      >
        {panel.series.map((series) => (
          <LegendEntry
            key={series.name}
            view={view}
            change={change}
            series={series}
            colour={hasLines ? colourOf(series) : undefined}
            readout={readouts.get(series)!}
            isShown={shown.includes(series)}
            isNearest={series === nearest}
            onPointedAt={() => setFocus(series.name)}
          />
        ))}
      </ul>
    </section>
  );
}

/** If a line is in focus, it is painted over the others, and only its statuses are shaded. */
function paintLines(
  surface: Surface,
  lines: Line[],
  focus: string | undefined,
  colourOf: (line: Line) => string,
): void {
  const { context, box } = surface;
  const focused = lines.filter(({ name }) => name === focus);
  const hasFocus = focused.length > 0;
  paintStatuses(surface, hasFocus ? focused : lines, box.top, box.height);
  context.globalAlpha = hasFocus ? UNFOCUSED_ALPHA : 1;
  for (const line of lines) paintLine(surface, line, colourOf(line), lines.length <= FEW_LINES);
  context.globalAlpha = 1;
  for (const line of focused) paintLine(surface, line, colourOf(line), true);
}

/** Returns the line that passes closest above or below the pointer, of those that have a value at its time. */
function nearestLine(
  lines: Series[],
  readouts: Map<Series, Readout>,
  { low, high }: Extent,
  log: boolean,
  pointerShareDown: number,
): Series | undefined {
  const distanceOf = (line: Series): number => {
    const height = heightOf(readouts.get(line)!.value ?? NaN, log);
    return Math.abs((high - height) / (high - low) - pointerShareDown);
  };
  const candidates = lines.filter((line) => !Number.isNaN(distanceOf(line)));
  return candidates.sort((a, b) => distanceOf(a) - distanceOf(b)).at(0);
}
