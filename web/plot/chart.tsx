/** One chart: uPlot's axes and cursor, and the gestures, around a canvas on which the caller paints. */

import type { JSX } from 'preact';
import { useLayoutEffect, useRef } from 'preact/hooks';
import uPlot from 'uplot';
import { DAY, HOUR, type TimeRange } from '../../lib/core/time/time.ts';
import { now } from '../api.ts';
import { type Latest, useLatest } from '../hooks.ts';
import { cssValue, type Theme } from '../theme.ts';
import { followGestures, type Gestures } from './gestures.ts';
import { MARGINS } from './layout.ts';
import type { Surface } from './paint.ts';
import { type Extent, heightOf, shareUp, tickLabel, ticksOf, UNIT_EXTENT } from './scale.ts';

/** The cursor that all charts share. */
export interface Cursor {
  time: number;
  /** How far down the pointer is, from 0 at the top to 1 at the bottom. Only the chart that it is over is told. */
  shareDown?: number;
}

interface Props extends Gestures {
  label: string;
  width: number;
  height: number;
  theme: Theme;
  /** Without an extent, the chart has no vertical axis. */
  extent: Extent | undefined;
  /** This is written along the vertical axis. It must not change. */
  axisTitle?: string;
  log: boolean;
  /** The chart is painted anew whenever this is another function. */
  paint: (surface: Surface) => void;
  /** This is called with undefined when the pointer leaves the charts. */
  onCursor: (cursor: Cursor | undefined) => void;
}

/** The room that the widest label of a time needs, in pixels. */
const TIME_LABEL_WIDTH = 90;
const AXIS_TITLE_WIDTH = 22;
const PIXELS_PER_VERTICAL_TICK = 45;
/** However low a chart is, its vertical axis may have so many ticks. */
const LEAST_VERTICAL_TICKS = 5;

const DATE = '\n{YYYY}-{MM}-{DD}';
/**
 * This is uPlot's table of labels. A row gives the seconds between ticks from which it applies; the label; what is
 * added at a new year, month, day, hour, minute and second; and 1, which means "add" and not "replace".
 */
const TIME_LABELS = [
  [365 * DAY, '{YYYY}', null, null, null, null, null, null, 1],
  [28 * DAY, '{MMM}', '\n{YYYY}', null, null, null, null, null, 1],
  [DAY, '{D} {MMM}', '\n{YYYY}', null, null, null, null, null, 1],
  [HOUR / 60, '{HH}:{mm}', DATE, null, DATE, null, null, null, 1],
  [1, '{HH}:{mm}:{ss}', DATE, null, DATE, null, null, null, 1],
  [0.001, '{HH}:{mm}:{ss}.{fff}', DATE, null, DATE, null, null, null, 1],
];

export function Chart(props: Props): JSX.Element {
  const latest = useLatest(props);
  const { label, width, height, theme, range, paint } = props;
  const element = useRef<HTMLDivElement>(null);
  const chart = useRef<uPlot>(null);
  // The colours of the axes are part of uPlot's options, so another theme takes a new chart.
  useLayoutEffect(() => {
    const created = new uPlot(optionsOf(latest), placeholderData(range), element.current!);
    chart.current = created;
    followGestures(created, latest);
    return () => created.destroy();
  }, [theme]);
  // uPlot draws once, after both calls.
  useLayoutEffect(() => {
    chart.current!.setSize({ width, height });
    chart.current!.setData(placeholderData(range));
  }, [width, height, range.start, range.end, paint]);
  return <div class="chart" ref={element} role="img" aria-label={label} />;
}

/** uPlot is given one hidden series, from one corner of the chart to the other, in place of the real ones. */
function placeholderData(range: TimeRange): uPlot.AlignedData {
  return [
    [range.start, range.end],
    [0, 1],
  ];
}

/** The options last as long as the chart, so each of their callbacks reads the latest props. */
function optionsOf(props: Latest<Props>): uPlot.Options {
  const { width, height, extent, axisTitle } = props.current;
  const gridLine = { stroke: cssValue('grid'), width: 1 };
  const axisStyle = {
    stroke: cssValue('muted'),
    font: `11px ${cssValue('font')}`,
    grid: gridLine,
    ticks: { ...gridLine, size: 4 },
    gap: 3,
  };
  const timeAxis: uPlot.Axis = {
    ...axisStyle,
    size: MARGINS.bottom,
    space: TIME_LABEL_WIDTH,
    values: TIME_LABELS,
    filter: (_, times) => times.filter((time) => timeLabelFits(props.current, time)),
  };
  const verticalAxis: uPlot.Axis = {
    ...axisStyle,
    show: extent !== undefined,
    size: MARGINS.left - (axisTitle ? AXIS_TITLE_WIDTH : 0),
    label: axisTitle,
    labelSize: AXIS_TITLE_WIDTH,
    labelFont: axisStyle.font,
    splits: () => verticalTicks(props.current).map((tick) => shareUp(props.current.extent!, tick)),
    values: () => verticalTicks(props.current).map((tick) => tickLabel(tick, props.current.log)),
  };
  return {
    width,
    height,
    padding: [MARGINS.top, MARGINS.right, 0, extent ? 0 : MARGINS.left],
    tzDate: (time) => uPlot.tzDate(new Date(time * 1000), 'Etc/UTC'),
    legend: { show: false },
    cursor: {
      y: false,
      points: { show: false },
      sync: { key: 'time' },
      drag: { x: false, y: false },
      bind: { dblclick: () => null },
    },
    scales: {
      x: { range: () => [props.current.range.start, props.current.range.end] },
      // uPlot knows only an extent from 0 to 1, so that no value is too large or too small for it.
      y: { range: [0, 1] },
    },
    series: [{}, { show: false }],
    axes: [timeAxis, verticalAxis],
    hooks: {
      draw: [(chart) => paintChart(chart, props.current)],
      setCursor: [(chart) => props.current.onCursor(cursorOf(chart, props.current.range))],
    },
  };
}

function paintChart(chart: uPlot, { paint, range, extent = UNIT_EXTENT, log }: Props): void {
  const { ctx: context, bbox: box } = chart;
  const { low, high } = extent;
  const x = (time: number): number => box.left + (box.width * (time - range.start)) / (range.end - range.start);
  const y = (value: number): number => box.top + (box.height * (high - heightOf(value, log))) / (high - low);
  context.save();
  context.beginPath();
  context.rect(box.left, box.top, box.width, box.height);
  context.clip();
  paint({ context, box, ratio: uPlot.pxRatio, range, now: now(), x, y });
  context.restore();
}

function cursorOf(chart: uPlot, range: TimeRange): Cursor | undefined {
  const { left = -1, top = 0 } = chart.cursor;
  if (left < 0) return undefined;
  const area = chart.over;
  return {
    time: range.start + ((range.end - range.start) * left) / area.clientWidth,
    shareDown: area.matches(':hover') ? top / area.clientHeight : undefined,
  };
}

/** A label is centred on its time, so one near the end of the range would be cut off by the chart's edge. */
function timeLabelFits({ range, width }: Props, time: number): boolean {
  const areaWidth = width - MARGINS.left - MARGINS.right;
  const pixelsToEnd = (areaWidth * (range.end - time)) / (range.end - range.start);
  return pixelsToEnd + MARGINS.right >= TIME_LABEL_WIDTH / 2;
}

function verticalTicks({ extent, height, log }: Props): number[] {
  return ticksOf(extent!, Math.max(LEAST_VERTICAL_TICKS, height / PIXELS_PER_VERTICAL_TICK), log);
}
