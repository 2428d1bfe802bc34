import type { JSX } from 'preact';
import { useLayoutEffect, useRef } from 'preact/hooks';
import uPlot from 'uplot';
import { DAY, HOUR } from '../../lib/core/time/time.ts';
import { now } from '../api.ts';
import { useLatest } from '../hooks.ts';
import { cssValue, type Theme } from '../theme.ts';
import { followGestures, type Gestures } from './gestures.ts';
import type { Surface } from './paint.ts';
import { heightOf, tickLabel, ticksOf } from './scale.ts';

/** Every chart has the same margins, so that their times line up. */
export const MARGINS = { left: 68, right: 18, top: 6, bottom: 38 };

/** `share` is how far down the chart the pointer is, and is given only for the chart that it is over. */
export type Cursor = { time: number; share?: number } | undefined;

interface Props extends Gestures {
  label: string;
  width: number;
  height: number;
  theme: Theme;
  /** Of the vertical axis, if there is one. */
  extent: [number, number] | undefined;
  log: boolean;
  /** It is called again when it is another function. */
  paint: (surface: Surface) => void;
  onCursor: (cursor: Cursor) => void;
}

/** Room for the widest time, in pixels. */
const LABEL_WIDTH = 90;
const DATE = '\n{YYYY}-{MM}-{DD}';
/** For ticks so far apart: the label, and what is added to it at a new year, month and day. */
const TIME_LABELS = [
  [365 * DAY, '{YYYY}', null, null, null, null, null, null, 1],
  [28 * DAY, '{MMM}', '\n{YYYY}', null, null, null, null, null, 1],
  [DAY, '{D} {MMM}', '\n{YYYY}', null, null, null, null, null, 1],
  [HOUR / 60, '{HH}:{mm}', DATE, null, DATE, null, null, null, 1],
  [1, '{HH}:{mm}:{ss}', DATE, null, DATE, null, null, null, 1],
  [0.001, '{HH}:{mm}:{ss}.{fff}', DATE, null, DATE, null, null, null, 1],
];

function optionsOf(props: { current: Props }): uPlot.Options {
  const { width, height, extent } = props.current;
  const line = { stroke: cssValue('grid'), width: 1 };
  const axis = {
    stroke: cssValue('muted'),
    font: `11px ${cssValue('font')}`,
    grid: line,
    ticks: { ...line, size: 4 },
    gap: 3,
  };
  const draw = (chart: uPlot): void => {
    const { paint, range, extent: [low, high] = [0, 1], log } = props.current;
    const { ctx: context, bbox: box } = chart;
    context.save();
    context.beginPath();
    context.rect(box.left, box.top, box.width, box.height);
    context.clip();
    const x = (time: number): number => box.left + (box.width * (time - range.start)) / (range.end - range.start);
    const y = (value: number): number => box.top + (box.height * (high - heightOf(value, log))) / (high - low);
    paint({ context, box, ratio: uPlot.pxRatio, range, now: now(), x, y });
    context.restore();
  };
  const setCursor = ({ cursor: { left = -1, top = 0 }, over }: uPlot): void => {
    const { onCursor, range } = props.current;
    const time = range.start + ((range.end - range.start) * left) / over.clientWidth;
    onCursor(left < 0 ? undefined : { time, share: over.matches(':hover') ? top / over.clientHeight : undefined });
  };
  const labelFits = (time: number): boolean => {
    const { range, width: whole } = props.current;
    const toEnd = ((whole - MARGINS.left - MARGINS.right) * (range.end - time)) / (range.end - range.start);
    return toEnd + MARGINS.right >= LABEL_WIDTH / 2;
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
    // uPlot knows only an extent from 0 to 1, so that no value is too large or small for it.
    scales: { x: { range: () => [props.current.range.start, props.current.range.end] }, y: { range: [0, 1] } },
    series: [{}, { show: false }],
    axes: [
      {
        ...axis,
        size: MARGINS.bottom,
        space: LABEL_WIDTH,
        values: TIME_LABELS,
        filter: (_, times) => times.filter(labelFits),
      },
      { ...axis, show: extent !== undefined, size: MARGINS.left, ...verticalTicks(props) },
    ],
    hooks: { draw: [draw], setCursor: [setCursor] },
  };
}

function verticalTicks(props: { current: Props }): Pick<uPlot.Axis, 'splits' | 'values'> {
  const ticks = (): number[] =>
    ticksOf(...props.current.extent!, Math.max(5, props.current.height / 45), props.current.log);
  const shareOf = (tick: number, [low, high] = props.current.extent!): number => (tick - low) / (high - low);
  return {
    splits: () => ticks().map((tick) => shareOf(tick)),
    values: () => ticks().map((tick) => tickLabel(tick, props.current.log)),
  };
}

/** Axes, the shared cursor and gestures around what `paint` draws. */
export function Chart(given: Props): JSX.Element {
  const props = useLatest(given);
  const { label, width, height, theme, range, paint } = given;
  const element = useRef<HTMLDivElement>(null);
  const chart = useRef<uPlot>(null);
  const data = (): uPlot.AlignedData => [
    [range.start, range.end],
    [0, 1],
  ];
  useLayoutEffect(() => {
    const made = (chart.current = new uPlot(optionsOf(props), data(), element.current!));
    followGestures(made, props);
    return () => made.destroy();
  }, [theme]);
  // uPlot draws once, after all of these.
  useLayoutEffect(() => {
    chart.current!.setSize({ width, height });
    chart.current!.setData(data());
  }, [width, height, range.start, range.end, paint]);
  return <div class="chart" ref={element} role="img" aria-label={label} />;
}
