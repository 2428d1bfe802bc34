/**
 * Finds sensors that have different values at one time. While a sensor's times only rise or only fall, each sample need
 * only be compared with the one before it. For the others, the samples must be given a second time.
 */

import { valueText } from '../../../lib/core/samples/render.ts';
import type { Sample } from '../../../lib/core/samples/samples.ts';
import { isText, kindOf } from '../../../lib/core/samples/shape.ts';

export type Value = Pick<Sample, 'shape' | 'value' | 'text'>;

export interface Repeat {
  name: string;
  time: number;
  /** The two values, as JSON. */
  values: [string, string];
}

/** What has been seen of one sensor. */
export class SensorTrace {
  samples = 0;
  first = Infinity;
  last = -Infinity;
  /** The times of the changes of its attributes, the earliest and the latest. */
  described: number[] = [];
  /** How many samples had the time of the one before them, and another value. */
  repeats = 0;
  repeat: Repeat | undefined;
  /** Whether one of those fell on a whole minute, as events that merely share a tick of the clock seldom do. */
  repeatsOnMinute = false;
  /** The span of the times that fell among earlier ones. */
  overlapStart = Infinity;
  overlapEnd = -Infinity;
  private time = NaN;
  private readonly latest: Value = { shape: 0, value: 0, text: '' };

  constructor(readonly name: string) {}

  get overlaps(): boolean {
    return this.overlapStart <= this.overlapEnd;
  }

  add(time: number, shape: number, value: number, text: string): void {
    const { latest } = this;
    this.samples++;
    if (time === this.time) {
      this.compare(time, { shape, value, text });
    } else if (time >= this.first && time <= this.last) {
      if (time < this.overlapStart) this.overlapStart = time;
      if (time > this.overlapEnd) this.overlapEnd = time;
    }
    if (time < this.first) this.first = time;
    if (time > this.last) this.last = time;
    this.time = time;
    latest.shape = shape;
    latest.value = value;
    latest.text = text;
  }

  private compare(time: number, value: Value): void {
    if (isSame(this.latest, value)) return;
    this.repeats++;
    this.repeatsOnMinute ||= time % 60 === 0;
    this.repeat ??= repeatOf(this.name, time, this.latest, value);
  }
}

/** 1 and 1.0 count as the same, and so do two NaNs. */
function isSame(a: Value, b: Value): boolean {
  if (isText(kindOf(a.shape)) || isText(kindOf(b.shape))) return a.text === b.text;
  return a.value === b.value || Object.is(a.value, b.value);
}

function repeatOf(name: string, time: number, a: Value, b: Value): Repeat {
  return { name, time, values: [valueText(a) ?? 'no value', valueText(b) ?? 'no value'] };
}

/** So many samples are remembered. With more, only those of every second time are, and so on. */
const MOST_REMEMBERED = 200_000;
const LONGEST_TEXT = 100;

const bits = new Float64Array(1);
const halves = new Uint32Array(bits.buffer);

function hashOf(time: number): number {
  bits[0] = time;
  const mixed = Math.imul(halves[0] ^ Math.imul(halves[1], 0x9e3779b1), 0x85ebca6b);
  return Math.imul(mixed ^ (mixed >>> 15), 0xc2b2ae35) >>> 8;
}

/** Is given the samples a second time, and searches those that lie where a sensor's times overlap. */
export class OverlapSearch {
  /** The first that was found whose two samples did not follow each other. */
  repeat: Repeat | undefined;
  private readonly seen = new Map<SensorTrace, { values: Map<number, Value>; previous: number }>();
  private remembered = 0;
  private everyNth = 1;

  add(trace: SensorTrace, time: number, shape: number, value: number, text: string): void {
    if (!trace.overlaps || this.repeat) return;
    const seen = this.seen.get(trace) ?? { values: new Map<number, Value>(), previous: NaN };
    this.seen.set(trace, seen);
    const followsItsTime = time === seen.previous;
    seen.previous = time;
    const isInOverlap = time >= trace.overlapStart && time <= trace.overlapEnd;
    if (followsItsTime || !isInOverlap || hashOf(time) % this.everyNth !== 0) return;
    // Copying the text lets go of the piece of the file that it was cut from.
    const current = { shape, value, text: text && Buffer.from(text.slice(0, LONGEST_TEXT)).toString() };
    const earlier = seen.values.get(time);
    if (earlier) {
      if (!isSame(earlier, current)) this.repeat = repeatOf(trace.name, time, earlier, current);
      return;
    }
    seen.values.set(time, current);
    this.remembered++;
    if (this.remembered > MOST_REMEMBERED) this.thinOut();
  }

  private thinOut(): void {
    this.everyNth *= 2;
    this.remembered = 0;
    for (const { values } of this.seen.values()) {
      for (const time of values.keys()) {
        if (hashOf(time) % this.everyNth !== 0) values.delete(time);
      }
      this.remembered += values.size;
    }
  }
}
