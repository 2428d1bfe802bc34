/** Gestures on a chart, by mouse or by finger: a drag zooms, a drag with Shift pans, and a click picks an instant. */

import type uPlot from 'uplot';
import type { TimeRange } from '../../lib/core/time/time.ts';
import type { Latest } from '../hooks.ts';

export interface Gestures {
  range: TimeRange;
  /** `done` is false while a pan is under way. */
  onRange: (range: TimeRange, done: boolean) => void;
  onInstant: (time: number) => void;
}

/** A drag of fewer pixels than this is a click. */
const LEAST_DRAG = 5;
const MAIN_BUTTON = 0;

/** Reports the gestures on a chart for as long as the chart exists. */
export function followGestures(chart: uPlot, gestures: Latest<Gestures>): void {
  chart.over.addEventListener('pointerdown', (press) => {
    if (press.button === MAIN_BUTTON) followDrag(chart, gestures, press);
  });
}

function followDrag(chart: uPlot, gestures: Latest<Gestures>, press: PointerEvent): void {
  const area = chart.over;
  // A pan moves the range, so all times are measured in the range as it was at the press.
  const { start, end } = gestures.current.range;
  const xOf = (event: PointerEvent): number => event.clientX - area.getBoundingClientRect().left;
  const timeAt = (x: number): number => start + ((end - start) * x) / area.clientWidth;
  const highlight = (left: number, width: number): void =>
    chart.setSelect({ left, width, top: 0, height: area.clientHeight }, false);
  const pressX = xOf(press);

  const follow = (event: PointerEvent): void => {
    const done = event.type === 'pointerup';
    const isPan = press.shiftKey;
    const pointerX = xOf(event);
    const insideX = Math.min(Math.max(pointerX, 0), area.clientWidth);
    const left = Math.min(pressX, insideX);
    const width = Math.abs(insideX - pressX);
    highlight(left, done || isPan ? 0 : width);
    if (isPan) {
      const shift = timeAt(pressX) - timeAt(pointerX);
      gestures.current.onRange({ start: start + shift, end: end + shift }, done);
    } else if (done && width < LEAST_DRAG) {
      gestures.current.onInstant(timeAt(pressX));
    } else if (done) {
      gestures.current.onRange({ start: timeAt(left), end: timeAt(left + width) }, true);
    }
  };

  area.setPointerCapture(press.pointerId);
  area.onpointermove = follow;
  area.onpointerup = follow;
  area.onlostpointercapture = () => {
    area.onpointermove = null;
    area.onpointerup = null;
    highlight(0, 0);
  };
}
