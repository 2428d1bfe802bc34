/** Reads the times at which a sensor's documents last had some of its fields. */

import { isOutage, pickFields } from '../../core/fields/pick.ts';
import { Kind } from '../../core/samples/shape.ts';
import { dayOf } from '../../core/time/time.ts';
import type { Archive } from '../../storage/identity.ts';
import { readSamples } from '../../storage/read/read.ts';
import { RECENT } from '../../storage/read/recent.ts';
import { finderOf } from '../fields/read.ts';
import type { WithField } from '../fields/select.ts';
import type { Work } from '../work.ts';

export interface FieldTimes {
  /** As many as a sensor's cadence is told from, in order and without repeats. */
  times: number[];
  /** Whether no document lacks the field, as far back as those times go. */
  isInEveryDocument: boolean;
}

/** A rare field is not looked for in more documents than this. */
const MOST_DOCUMENTS = 100_000;

/** Returns the recent times before `end` of each of one sensor's series. The result is the same in every tier. */
export async function readFieldTimes(
  archive: Archive,
  series: WithField[],
  end: number,
  { fetched, signal, memory }: Work,
): Promise<FieldTimes[]> {
  const all = series.map((): FieldTimes => ({ times: [], isInEveryDocument: true }));
  const fields = finderOf(series);
  const options = { order: 'desc', fields, fetched, signal, memory } as const;
  const days = new Set<number>();
  let documents = 0;

  const readBack = async (): Promise<void> => {
    for await (const { samples } of readSamples(archive, [series[0]], { start: -Infinity, end }, options)) {
      // The chunks come latest first, but the rows within each of them rise.
      let firstRow = samples.length;
      for (const picked of [...pickFields(samples, fields)].reverse()) {
        firstRow -= picked.length;
        for (let row = picked.length - 1; row >= 0; row--) {
          days.add(dayOf(picked.time[row]));
          documents++;
          if (days.size > RECENT.days || documents > MOST_DOCUMENTS) return;
          // An outage says nothing of how often a field is sent.
          if (isOutage(samples, firstRow + row)) continue;
          for (const [i, one] of all.entries()) note(one, picked.time[row], picked.fields[i]?.kinds[row]);
          if (all.every(isFull)) return;
        }
      }
    }
  };
  await readBack();
  for (const { times } of all) times.reverse();
  return all;
}

function isFull({ times }: FieldTimes): boolean {
  return times.length === RECENT.samples;
}

function note(found: FieldTimes, time: number, kind: number = Kind.Absent): void {
  if (isFull(found)) return;
  if (kind === Kind.Absent) found.isInEveryDocument = false;
  else if (found.times.at(-1) !== time) found.times.push(time);
}
