/** Finds the cadence of each series, or else a guess at its period, and remembers that for the rest of a request. */

import { pathText, VALUE } from '../../../lib/core/fields/path.ts';
import { type Cadence, Cadences, type Reduced } from '../../../lib/engine/cadence/cadence.ts';
import type { Work } from '../../../lib/engine/work.ts';
import type { Context } from '../../context.ts';
import { guessFrom, guessPeriods } from './few-samples.ts';
import type { Habit } from './filling.ts';
import type { Source } from './paths.ts';

export type Timing = Pick<Habit, 'cadence' | 'guess'>;

export interface Subject extends Reduced {
  hasStates: boolean;
}

/** A series keeps its timing, so that it has one step however often a request fetches it. */
export class Timings {
  private readonly known = new Map<string, Timing>();

  /** `step` is the one that the request gives, if it does. */
  constructor(
    private readonly context: Pick<Context, 'archive' | 'reducer' | 'clock'>,
    private readonly step: number | undefined,
    private readonly work: Work,
  ) {}

  /** Returns the timings just before `end`, in the order given. */
  async of(subjects: Subject[], end: number): Promise<Timing[]> {
    const fresh = subjects.filter(({ sensor }) => !this.known.has(keyOf(sensor)));
    const sensors = fresh.map(({ sensor }) => sensor);
    const inquiry = { before: end, work: this.work, expectedPeriod: this.step };
    const cadences = await Cadences.open(this.context, sensors, inquiry);
    const found = await cadences.of(fresh);

    const young = fresh.filter((subject, i) => this.needsGuess(subject, found[i]) && !found[i].ownTimes);
    const youngSensors = new Map(young.map(({ sensor }) => [sensor.id, sensor]));
    const guesses = await guessPeriods(this.context, [...youngSensors.values()], end, this.work);
    for (const [i, subject] of fresh.entries()) {
      const cadence = found[i];
      const timing: Timing = { cadence, guess: undefined };
      if (this.needsGuess(subject, cadence)) {
        timing.guess = cadence.ownTimes ? guessFrom(cadence.ownTimes) : guesses.get(subject.sensor.id);
      }
      this.known.set(keyOf(subject.sensor), timing);
    }
    return subjects.map(({ sensor }) => this.known.get(keyOf(sensor))!);
  }

  private needsGuess({ hasStates }: Subject, { kind }: Cadence): boolean {
    return this.step === undefined && !hasStates && kind === 'unknown';
  }
}

function keyOf({ id, field = VALUE }: Source): string {
  return `${id} ${pathText(field)}`;
}
