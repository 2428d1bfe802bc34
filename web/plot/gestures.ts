import type uPlot from 'uplot';
import type { TimeRange } from '../../lib/core/time/time.ts';

export interface Gestures {
  range: TimeRange;
  /** `done` is false while a pan is under way. */
  onRange: (range: TimeRange, done: boolean) => void;
  onInstant: (time: number) => void;
}

const LEAST_DRAG = 5;

/** With a mouse or a finger: a drag zooms, a drag with Shift pans, and a click picks an instant. */
export function followGestures(chart: uPlot, gestures: { current: Gestures }): void {
  const { over } = chart;
  const placeOf = ({ clientX }: PointerEvent): number => clientX - over.getBoundingClientRect().left;
  const select = (left: number, width: number): void =>
    chart.setSelect({ left, width, top: 0, height: over.clientHeight }, false);
  over.addEventListener('pointerdown', (down) => {
    if (down.button !== 0) return;
    const [from, { start, end }] = [placeOf(down), gestures.current.range];
    const timeAt = (place: number): number => start + ((end - start) * place) / over.clientWidth;
    const follow = (event: PointerEvent): void => {
      const done = event.type === 'pointerup';
      const to = Math.min(Math.max(placeOf(event), 0), over.clientWidth);
      const [left, width] = [Math.min(from, to), Math.abs(to - from)];
      const moved = timeAt(from) - timeAt(placeOf(event));
      select(left, done || down.shiftKey ? 0 : width);
      if (down.shiftKey) gestures.current.onRange({ start: start + moved, end: end + moved }, done);
      else if (done && width < LEAST_DRAG) gestures.current.onInstant(timeAt(from));
      else if (done) gestures.current.onRange({ start: timeAt(left), end: timeAt(left + width) }, true);
    };
    over.setPointerCapture(down.pointerId);
    over.onpointermove = over.onpointerup = follow;
    over.onlostpointercapture = () => {
      over.onpointermove = over.onpointerup = null;
      select(0, 0);
    };
  });
}
