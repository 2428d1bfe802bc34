/**
 * Paints lines, states and statuses on a chart's canvas.
 * uPlot wants all series to have the same times, and each of ours has its own. So uPlot draws only the axes.
 */

import type { TimeRange } from '../../lib/core/time/time.ts';
import { shownValue } from '../format.ts';
import { levelOf, type StatusLevel } from '../parts.tsx';
import { colourAt, cssValue, type Theme } from '../theme.ts';
import { STATE_ROW_HEIGHT } from './layout.ts';
import { endOfState, heldUntil, indexAt, type Line, type Series, type States } from './series.ts';

/** A chart's plotting area. Its coordinates are in the canvas' pixels. */
export interface Surface {
  context: CanvasRenderingContext2D;
  box: { left: number; top: number; width: number; height: number };
  /** How many of the canvas' pixels make one CSS pixel. */
  ratio: number;
  range: TimeRange;
  /** No value is carried on past this time. */
  now: number;
  x: (time: number) => number;
  y: (value: number) => number;
}

/** A point far before the range is drawn no further left than this. */
const LEFTMOST_X = -1e6;

// The sizes from here on are in CSS pixels.

const THICK_LINE_WIDTH = 1.5;
const DASH = { drawn: 5, blank: 4 };
/** Samples are marked with dots if each has so much of the chart's width. */
const DOT = { radius: 2.2, leastSpacing: 10 };

/** The levels are painted in this order, so that the worst lies on top. It has the deepest band too. */
const STATUS_BANDS: { level: StatusLevel; depth: number }[] = [
  { level: 'other', depth: 2 },
  { level: 'warn', depth: 3 },
  { level: 'error', depth: 6 },
];
const STATUS_SHADE_ALPHA = 0.11;

/** A state's bar is pale unless it is no wider than `solidWidth`, and has a label if it is wider than `labelWidth`. */
const STATE_BAR = { top: 19, height: 22, paleAlpha: 0.36, solidWidth: 4, labelWidth: 24 };
const STATE_LABEL = { fontSize: 12, indent: 6, margins: 9 };
const SENSOR_LABEL = { indent: 2, rise: 8 };

/** Paints a line and, if its points are a few raw samples, a dot on each. */
export function paintLine(surface: Surface, line: Line, colour: string, thick: boolean): void {
  const { context, box, ratio } = surface;
  context.strokeStyle = colour;
  context.fillStyle = colour;
  // The canvas draws a line of one pixel several times faster than a wider one.
  context.lineWidth = thick ? THICK_LINE_WIDTH * ratio : 1;
  context.lineJoin = 'bevel';
  strokeLine(surface, line);
  const hasRoomForDots = line.time.length <= box.width / ratio / DOT.leastSpacing;
  if (line.raw && hasRoomForDots) paintDots(surface, line);
}

/**
 * Strokes a line from its last point before the range to its first point after it.
 * All points that fall into one column of pixels become one vertical stroke, which keeps the path short.
 */
function strokeLine(surface: Surface, line: Line): void {
  const { context, box, range, x, y } = surface;
  const { time, value, onChange } = line;
  const gapStarts = new Set(onChange ? [] : line.gaps.map(({ start }) => start));
  const rightEdge = box.left + box.width;

  // These describe the current column. `lastY` is NaN while the line is broken.
  let columnX = NaN;
  let topY = 0;
  let bottomY = 0;
  let lastY = NaN;
  const finishColumn = (): void => {
    if (topY < bottomY) {
      context.lineTo(columnX, topY);
      context.lineTo(columnX, bottomY);
      context.lineTo(columnX, lastY);
    }
  };

  context.beginPath();
  const first = Math.max(0, indexAt(time, range.start));
  for (let i = first; i < time.length; i++) {
    // The middle of a pixel gives a sharp line.
    const pointX = Math.floor(Math.max(x(time[i]), LEFTMOST_X)) + 0.5;
    const pointY = y(value[i]);
    const hasPrevious = !Number.isNaN(lastY);
    const hasValue = !Number.isNaN(pointY);
    if (pointX === columnX && hasPrevious && hasValue) {
      topY = Math.min(topY, pointY);
      bottomY = Math.max(bottomY, pointY);
      lastY = pointY;
      continue;
    }

    finishColumn();
    if (onChange && hasPrevious) context.lineTo(pointX, lastY);
    if (hasPrevious && !gapStarts.has(time[i - 1])) {
      // The canvas ignores a point whose coordinate is NaN.
      context.lineTo(pointX, pointY);
    } else if (hasValue) {
      // The line begins anew with a short dash, so that a point that stands alone shows too.
      context.moveTo(pointX - 1, pointY);
      context.lineTo(pointX + 1, pointY);
    }
    if (pointX > rightEdge) {
      context.stroke();
      return;
    }
    columnX = pointX;
    topY = pointY;
    bottomY = pointY;
    lastY = pointY;
  }
  finishColumn();
  context.stroke();
  if (onChange && !Number.isNaN(lastY)) strokeHeldValue(surface, line, columnX, lastY);
}

/** Carries a line on from its last point, with dashes if the sensor has too little history to tell that it holds. */
function strokeHeldValue(surface: Surface, line: Line, lastX: number, lastY: number): void {
  const { context, box, ratio, x } = surface;
  const left = Math.max(lastX, box.left);
  const right = x(endOfLastValue(surface, line));
  if (right <= left) return;
  context.setLineDash(line.cadence === 'unknown' ? [DASH.drawn * ratio, DASH.blank * ratio] : []);
  context.beginPath();
  context.moveTo(left, lastY);
  context.lineTo(right, lastY);
  context.stroke();
  context.setLineDash([]);
}

function paintDots({ context, ratio, x, y }: Surface, line: Line): void {
  context.beginPath();
  line.time.forEach((time, i) => {
    const dotX = x(time);
    const dotY = y(line.value[i]);
    context.moveTo(dotX, dotY);
    context.arc(dotX, dotY, DOT.radius * ratio, 0, 2 * Math.PI);
  });
  context.fill();
}

/** Returns the time up to which a series' last value is drawn on this chart. */
function endOfLastValue({ range, now }: Surface, series: Series): number {
  return heldUntil(series, Math.min(now, range.end));
}

/** Returns where a range of time lies. It is cut to the chart and to the present, but is never too thin to see. */
function barOf({ box, ratio, x, now }: Surface, start: number, end: number): { left: number; width: number } {
  const drawnEnd = Math.min(end, Math.max(now, start));
  const left = Math.max(x(start), box.left);
  const right = Math.min(x(drawnEnd), box.left + box.width);
  const isBeforeChart = right < box.left;
  return { left, width: isBeforeChart ? 0 : Math.max(right - left, ratio) };
}

/** Shades the times at which any of the series is not nominal, and marks them with a solid band along the top. */
export function paintStatuses(surface: Surface, all: Series[], top: number, height: number): void {
  const { context, ratio } = surface;
  for (const { level, depth } of STATUS_BANDS) {
    const ranges = all.flatMap((series) => rangesAtLevel(surface, series, level));
    context.fillStyle = cssValue(`mark-${level}`);
    context.globalAlpha = STATUS_SHADE_ALPHA;
    fillRanges(surface, ranges, top, height);
    context.globalAlpha = 1;
    fillRanges(surface, ranges, top, depth * ratio);
  }
}

function rangesAtLevel(surface: Surface, series: Series, level: StatusLevel): TimeRange[] {
  // A status that says there is no value outlasts a silence. A warning or an error lapses with its value.
  const lapse = level === 'other' ? Infinity : endOfLastValue(surface, series);
  return series.statuses
    .filter(({ status }) => levelOf(status) === level)
    .map(({ start, end }) => ({ start, end: Math.min(end, Math.max(start, lapse)) }));
}

/** The ranges are filled as one path, so that the shade is no darker where they overlap. */
function fillRanges(surface: Surface, ranges: TimeRange[], top: number, height: number): void {
  const { context } = surface;
  context.beginPath();
  for (const { start, end } of ranges) {
    const { left, width } = barOf(surface, start, end);
    context.rect(left, top, width, height);
  }
  context.fill();
}

interface StateColours {
  ink: string;
  muted: string;
  /** A state has the same colour in every row. */
  byState: Map<string, string>;
}

/** Paints a row for each series, with its name, a bar for each of its states, and its statuses. */
export function paintStates(surface: Surface, all: States[], theme: Theme): void {
  const { context, box, ratio } = surface;
  const colours = stateColours(all, theme);
  context.font = `${STATE_LABEL.fontSize * ratio}px ${cssValue('font')}`;
  context.textAlign = 'left';
  context.textBaseline = 'middle';
  const height = STATE_BAR.height * ratio;
  all.forEach((series, row) => {
    const top = box.top + (row * STATE_ROW_HEIGHT + STATE_BAR.top) * ratio;
    context.fillStyle = colours.muted;
    context.fillText(series.name, box.left + SENSOR_LABEL.indent * ratio, top - SENSOR_LABEL.rise * ratio);
    paintStateBars(surface, series, colours, top, height);
    paintStatuses(surface, [series], top, height);
  });
}

function stateColours(all: States[], theme: Theme): StateColours {
  const texts = new Set<string>();
  for (const series of all) {
    for (const state of series.value) {
      if (state !== null) texts.add(shownValue(state));
    }
  }
  const byState = new Map([...texts].sort().map((text, index) => [text, colourAt(theme, index)]));
  return { ink: cssValue('ink'), muted: cssValue('muted'), byState };
}

function paintStateBars(surface: Surface, series: States, colours: StateColours, top: number, height: number): void {
  const { context, ratio } = surface;
  const mixed = new Set(series.mixed);
  const lastEnd = endOfLastValue(surface, series);
  series.value.forEach((state, i) => {
    const end = Math.min(endOfState(series, i), lastEnd);
    const { left, width } = barOf(surface, series.time[i], end);
    if (state === null || width === 0) return;

    const text = shownValue(state);
    context.fillStyle = mixed.has(i) ? colours.muted : colours.byState.get(text)!;
    context.globalAlpha = width > STATE_BAR.solidWidth * ratio ? STATE_BAR.paleAlpha : 1;
    context.fillRect(left, top, width, height);
    // A solid edge marks the change of state.
    context.globalAlpha = 1;
    context.fillRect(left, top, ratio, height);

    context.fillStyle = colours.ink;
    if (width > STATE_BAR.labelWidth * ratio) {
      const label = shortenToFit(context, text, width - STATE_LABEL.margins * ratio);
      context.fillText(label, left + STATE_LABEL.indent * ratio, top + height / 2 + ratio / 2);
    }
  });
}

/** Cuts a text that is too wide, and ends it with an ellipsis. If under three characters would stay, none does. */
function shortenToFit(context: CanvasRenderingContext2D, text: string, width: number): string {
  const shareThatFits = width / context.measureText(text).width;
  if (shareThatFits >= 1) return text;
  const kept = Math.floor(text.length * shareThatFits) - 2;
  return kept >= 3 ? `${text.slice(0, kept)}…` : '';
}

/** Marks the instant of a snapshot with a vertical line. */
export function paintInstant({ context, box, ratio, x }: Surface, time: number): void {
  context.fillStyle = cssValue('accent');
  context.fillRect(x(time) - ratio / 2, box.top, ratio, box.height);
}
