/** Graphite's events, which Grafana shows as annotations. In Skylog, each change of a sensor's state is an event. */

import { plainText, valueText } from '../../../lib/core/samples/render.ts';
import { sampleAt, type Samples } from '../../../lib/core/samples/samples.ts';
import { FIRST_BAD_STATUS, Kind, kindOf, statusOf } from '../../../lib/core/samples/shape.ts';
import { hasStates } from '../../../lib/engine/cadence/cadence.ts';
import { listSamples } from '../../../lib/engine/samples/samples.ts';
import type { IndexedSensor } from '../../../lib/engine/sensors/sensor-index.ts';
import type { Work } from '../../../lib/engine/work.ts';
import type { Archive } from '../../../lib/storage/identity.ts';
import { checkLimit } from './limits.ts';
import type { Match } from './paths.ts';
import type { Span } from './steps.ts';

/** An event has the fields that Graphite gives it. */
export interface Event {
  when: number;
  /** The new state. */
  what: string;
  /** A sentence that tells of the change. */
  data: string;
  tags: string[];
  id: number;
}

/** An event shows at most so many characters of a state. */
const LONGEST_STATE = 1000;

interface TrackedSensor extends IndexedSensor {
  tag: string;
  /** The JSON of the last state that was read. */
  state: string | undefined;
}

interface StateChange {
  time: number;
  what: string;
  data: string;
  tag: string;
}

/**
 * Returns each change of state of some sensors, in order of time. Both ends of the span count.
 * A sensor's very first state is a change too. A sensor whose type has no states gives no events.
 */
export async function findEvents(archive: Archive, matches: Match[], span: Span, work: Work): Promise<Event[]> {
  const sensors = matches
    .filter(({ sensor }) => sensor.type === undefined || hasStates(sensor))
    .map(({ name, sensor }): TrackedSensor => ({ ...sensor, tag: name, state: undefined }));
  const range = { start: span.from, end: span.until + 1 };
  // The sample before the range gives the state that the first change starts from.
  const options = { previous: true, filter: undefined, fetched: work.fetched, signal: work.signal };

  const changes: StateChange[] = [];
  for await (const { sensor, samples } of listSamples(archive, sensors, range, options)) {
    for (let row = 0; row < samples.length; row++) {
      const before = sensor.state;
      const state = stateAt(samples, row, sensor);
      if (state === undefined || state === before) continue;
      sensor.state = state;
      const time = samples.time[row];
      if (time < span.from) continue;
      changes.push(describeChange(sensor.tag, time, before, state));
      checkLimit('events', changes.length);
    }
  }

  changes.sort((a, b) => a.time - b.time);
  return changes.map(({ time, what, data, tag }, i) => ({
    when: Math.floor(time),
    what,
    data,
    tags: [tag],
    id: i + 1,
  }));
}

/** Returns the JSON of a sample's state, if it has one. A number is a state only if the sensor is discrete. */
function stateAt(samples: Samples, row: number, sensor: IndexedSensor): string | undefined {
  const shape = samples.shape[row];
  if (statusOf(shape) >= FIRST_BAD_STATUS) return undefined;
  const isNumberOrAbsent = kindOf(shape) < Kind.Boolean;
  if (isNumberOrAbsent && sensor.type !== 'discrete') return undefined;
  return valueText(sampleAt(samples, row));
}

function describeChange(tag: string, time: number, before: string | undefined, after: string): StateChange {
  const what = shownState(after);
  const from = before === undefined ? '' : `from ${shownState(before)} `;
  return { time, what, data: `${tag} changed ${from}to ${what}`, tag };
}

function shownState(json: string): string {
  return plainText(json).slice(0, LONGEST_STATE);
}
