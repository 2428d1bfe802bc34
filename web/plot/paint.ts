import type { TimeRange } from '../../lib/core/time/time.ts';
import { shownValue } from '../format.ts';
import { levelOf } from '../parts.tsx';
import { colourAt, cssValue, type Theme } from '../theme.ts';
import { endOfState, heldUntil, type Line, placeAt, type Series, type States } from './series.ts';

// uPlot wants every series on the same times, and ours each have their own. So it draws the axes, and these the rest.

/** A chart's plotting area, in the canvas' pixels. */
export interface Surface {
  context: CanvasRenderingContext2D;
  box: { left: number; top: number; width: number; height: number };
  ratio: number;
  range: TimeRange;
  /** Nothing is carried past this. */
  now: number;
  x: (time: number) => number;
  y: (value: number) => number;
}

function trace(surface: Surface, line: Line): void {
  const { context, box, range, x, y } = surface;
  const { time, value, onChange } = line;
  const gapStarts = new Set(onChange ? [] : line.gaps.map(([start]) => start));
  // The points of one pixel column come to a stroke from its lowest to its highest.
  let [column, top, bottom, level] = [NaN, 0, 0, NaN];
  const finishColumn = (): void => {
    if (top < bottom) for (const height of [top, bottom, level]) context.lineTo(column, height);
    top = bottom = level;
  };
  context.beginPath();
  for (let i = Math.max(0, placeAt(time, range.start)); i < time.length && column !== Infinity; i++) {
    const [across, height] = [Math.floor(Math.max(x(time[i]), -1e6)) + 0.5, y(value[i])];
    if (across === column && !Number.isNaN(level) && !Number.isNaN(height)) {
      [top, bottom, level] = [Math.min(top, height), Math.max(bottom, height), height];
      continue;
    }
    finishColumn();
    if (onChange && !Number.isNaN(level)) context.lineTo(across, level);
    if (!Number.isNaN(level) && !gapStarts.has(time[i - 1])) context.lineTo(across, height);
    else if (!Number.isNaN(height)) {
      // A point that stands alone must show too.
      context.moveTo(across - 1, height);
      context.lineTo(across + 1, height);
    }
    [column, top, bottom, level] = [across > box.left + box.width ? Infinity : across, height, height, height];
  }
  if (column !== Infinity) finishColumn();
  context.stroke();
  if (onChange && !Number.isNaN(level)) traceHeldValue(surface, line, column, level);
}

/** From a line's last point on. It is dashed if the sensor has too little history to tell that its value holds. */
function traceHeldValue(surface: Surface, line: Line, column: number, level: number): void {
  const { context, box, ratio, x } = surface;
  const left = Math.max(column, box.left);
  const right = x(heldOn(surface, line));
  if (right <= left) return;
  context.setLineDash(line.cadence === 'unknown' ? [5 * ratio, 4 * ratio] : []);
  context.beginPath();
  context.moveTo(left, level);
  context.lineTo(right, level);
  context.stroke();
  context.setLineDash([]);
}

/** How far on this chart a series' last value holds. */
function heldOn({ range, now }: Surface, series: Series): number {
  return heldUntil(series, Math.min(now, range.end));
}

export function paintLine(surface: Surface, line: Line, colour: string, thick: boolean): void {
  const { context, box, ratio, x, y } = surface;
  // The canvas draws a line of one pixel several times faster.
  Object.assign(context, {
    strokeStyle: colour,
    fillStyle: colour,
    lineWidth: thick ? 1.5 * ratio : 1,
    lineJoin: 'bevel',
  });
  trace(surface, line);
  if (!line.raw || line.time.length > box.width / ratio / 10) return;
  context.beginPath();
  line.time.forEach((time, i) => {
    context.moveTo(x(time), y(line.value[i]));
    context.arc(x(time), y(line.value[i]), 2.2 * ratio, 0, 2 * Math.PI);
  });
  context.fill();
}

/** From one time to another, cut to the chart, and never too thin to see. */
function spanOf({ box, ratio, x, now }: Surface, start: number, end: number): [left: number, width: number] {
  const left = Math.max(x(start), box.left);
  const right = Math.min(x(Math.min(end, Math.max(now, start))), box.left + box.width);
  return [left, right < box.left ? 0 : Math.max(right - left, ratio)];
}

/** Shades the stretches that are not nominal, under a band along the top. An error's band is the deepest. */
export function paintStatuses(surface: Surface, all: Series[], top: number, height: number): void {
  const { context, ratio } = surface;
  for (const [level, depth] of Object.entries({ other: 2, warn: 3, error: 6 })) {
    const marks = all.flatMap((series) => {
      // A status that says there is no value outlasts a silence. The others go with their value.
      const lapse = level === 'other' ? Infinity : heldOn(surface, series);
      const ofLevel = series.statuses.filter(([, , status]) => levelOf(status) === level);
      return ofLevel.map(([start, end]) => [start, Math.min(end, Math.max(start, lapse))]);
    });
    context.fillStyle = cssValue(`mark-${level}`);
    for (const [alpha, size] of [
      [0.11, height],
      [1, depth * ratio],
    ]) {
      context.globalAlpha = alpha;
      context.beginPath();
      for (const [start, end] of marks) {
        const [left, width] = spanOf(surface, start, end);
        context.rect(left, top, width, size);
      }
      context.fill();
    }
  }
}

export const STATE_ROW = 44;

export function paintStates(surface: Surface, all: States[], theme: Theme): void {
  const { context, box, ratio } = surface;
  const [ink, muted] = ['ink', 'muted'].map(cssValue);
  // The same state has the same colour in every row.
  const texts = [
    ...new Set(all.flatMap(({ value }) => value.filter((state) => state !== null).map((state) => shownValue(state)))),
  ].sort();
  const colours = new Map(texts.map((text, place) => [text, colourAt(theme, place)]));
  Object.assign(context, { font: `${12 * ratio}px ${cssValue('font')}`, textAlign: 'left', textBaseline: 'middle' });
  all.forEach((series, row) => {
    const [top, height] = [box.top + (row * STATE_ROW + 19) * ratio, 22 * ratio];
    const mixed = new Set(series.mixed);
    context.fillStyle = muted;
    context.fillText(series.sensor, box.left + 2 * ratio, top - 8 * ratio);
    series.value.forEach((state, i) => {
      const end = Math.min(endOfState(series, i), heldOn(surface, series));
      const [left, width] = spanOf(surface, series.time[i], end);
      if (state === null || width === 0) return;
      const text = shownValue(state);
      context.fillStyle = mixed.has(i) ? muted : colours.get(text)!;
      context.globalAlpha = width > 4 * ratio ? 0.36 : 1;
      context.fillRect(left, top, width, height);
      context.globalAlpha = 1;
      context.fillRect(left, top, ratio, height);
      context.fillStyle = ink;
      if (width > 24 * ratio)
        context.fillText(fitted(context, text, width - 9 * ratio), left + 6 * ratio, top + height / 2 + ratio / 2);
    });
    paintStatuses(surface, [series], top, height);
  });
}

function fitted(context: CanvasRenderingContext2D, text: string, width: number): string {
  const share = width / context.measureText(text).width;
  const kept = Math.floor(text.length * share) - 2;
  return share >= 1 ? text : kept >= 3 ? `${text.slice(0, kept)}…` : '';
}

export function paintInstant({ context, box, ratio, x }: Surface, time: number): void {
  context.fillStyle = cssValue('accent');
  context.fillRect(x(time) - ratio / 2, box.top, ratio, box.height);
}
