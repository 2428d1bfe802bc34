import { plainText, valueText } from '../../../lib/core/samples/render.ts';
import { sampleAt } from '../../../lib/core/samples/samples.ts';
import { FIRST_BAD_STATUS, Kind, kindOf, statusOf } from '../../../lib/core/samples/shape.ts';
import { hasStates } from '../../../lib/engine/cadence/cadence.ts';
import { listSamples } from '../../../lib/engine/samples/samples.ts';
import type { Work } from '../../../lib/engine/work.ts';
import type { Archive } from '../../../lib/storage/identity.ts';
import { checkLimit } from './limits.ts';
import type { Match } from './paths.ts';
import type { Span } from './steps.ts';

export interface Event {
  when: number;
  what: string;
  data: string;
  tags: string[];
  id: number;
}

const LONGEST_TEXT = 1000;

/** Each change of state of some sensors, in order of time. Both ends of the span count. */
export async function findEvents(
  archive: Archive,
  matches: Match[],
  { from, until }: Span,
  work: Work,
): Promise<Event[]> {
  const sensors = matches
    .filter(({ sensor }) => sensor.type === undefined || hasStates(sensor))
    .map(({ name, sensor }) => ({ ...sensor, tag: name, state: undefined as string | undefined }));
  const changes: { time: number; what: string; data: string; tag: string }[] = [];
  const options = { previous: true, filter: undefined, fetched: work.fetched, signal: work.signal };
  for await (const { sensor, samples } of listSamples(archive, sensors, { start: from, end: until + 1 }, options)) {
    for (let row = 0; row < samples.length; row++) {
      const [shape, time] = [samples.shape[row], samples.time[row]];
      if (statusOf(shape) >= FIRST_BAD_STATUS || (kindOf(shape) < Kind.Boolean && sensor.type !== 'discrete')) continue;
      const [before, state] = [sensor.state, valueText(sampleAt(samples, row))];
      if (state === undefined || state === before) continue;
      sensor.state = state;
      if (time < from) continue;
      const [what, was] = [state, before].map((text) => text && plainText(text).slice(0, LONGEST_TEXT));
      const data = `${sensor.tag} changed ${was === undefined ? '' : `from ${was} `}to ${what}`;
      checkLimit('events', changes.push({ time, what: what!, data, tag: sensor.tag }));
    }
  }
  return changes
    .sort((a, b) => a.time - b.time)
    .map(({ time, what, data, tag }, i) => ({ when: Math.floor(time), what, data, tags: [tag], id: i + 1 }));
}
