import type { TimeRange } from '../../lib/core/time/time.ts';
import { shownNumber } from '../format.ts';
import { type Line, placeAt } from './series.ts';

// A log scale is a linear one of logarithms. What has none breaks the line.

export const heightOf = (value: number, log: boolean): number => (!log ? value : value > 0 ? Math.log10(value) : NaN);

/** What the lines span within a range, with a margin. */
export function extentOf(lines: Line[], { start, end }: TimeRange, log: boolean): [number, number] {
  let [least, greatest] = [Infinity, -Infinity];
  for (const { time, value, onChange } of lines) {
    const before = placeAt(time, start);
    for (
      let i = Math.max(0, onChange || time[before] === start ? before : before + 1);
      i < time.length && time[i] <= end;
      i++
    ) {
      if (log && value[i] <= 0) continue;
      if (value[i] < least) least = value[i];
      if (value[i] > greatest) greatest = value[i];
    }
  }
  if (least > greatest) return [0, 1];
  const [low, high] = [least, greatest].map((value) => Math.min(Math.max(heightOf(value, log), -1e300), 1e300));
  const margin = high - low > Math.abs(high) * 1e-13 ? (high - low) * 0.07 : Math.abs(high) * 0.05 || 1;
  return [low - margin, high + margin];
}

function roundNumbers(low: number, high: number, most: number): number[] {
  const decade = 10 ** Math.floor(Math.log10((high - low) / most));
  const step = [1, 2, 5, 10].map((digit) => digit * decade).find((one) => (high - low) / one <= most) ?? high - low;
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, i) => (first + i) * step);
}

/** At most about `most` heights at which to label an axis. */
export function ticksOf(low: number, high: number, most: number, log: boolean): number[] {
  if (!log) return roundNumbers(low, high, most);
  if (high - low < 1) return roundNumbers(10 ** low, 10 ** high, most).map(Math.log10);
  if (high - low > most / 2.5) return roundNumbers(low, high, Math.min(most, high - low));
  const decades = Array.from({ length: Math.ceil(high - low) + 1 }, (_, i) => Math.floor(low) + i);
  return decades
    .flatMap((decade) => [1, 2, 5].map((digit) => decade + Math.log10(digit)))
    .filter((tick) => tick >= low && tick <= high);
}

export function tickLabel(height: number, log: boolean): string {
  const value = Number((log ? 10 ** height : height).toPrecision(log ? 9 : 14));
  const [plain, short] = [shownNumber(value, 14), value.toExponential().replace('e+', 'e')];
  return (log ? Math.abs(height) > 2.5 : plain.length > 8) && short.length < plain.length ? short : plain;
}
