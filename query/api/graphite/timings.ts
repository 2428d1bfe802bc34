/** Finds the cadence of each series, or else a guess at its period, and remembers that for the rest of a request. */

import type { Buckets } from '../../../lib/core/buckets/buckets.ts';
import { isInValue, pathText, VALUE } from '../../../lib/core/fields/path.ts';
import { type Cadence, Cadences } from '../../../lib/engine/cadence/cadence.ts';
import { bySensor, isOfValue } from '../../../lib/engine/fields/read.ts';
import type { Work } from '../../../lib/engine/work.ts';
import type { Context } from '../../context.ts';
import { BestEffort } from './best-effort.ts';
import { guessFrom, guessPeriods } from './few-samples.ts';
import type { Habit } from './filling.ts';
import type { Source } from './paths.ts';
import { findSparseFields } from './sparse-fields.ts';

export type Timing = Pick<Habit, 'cadence' | 'guess'>;

/** A series, with its buckets in the range that is asked for. */
export interface Subject {
  sensor: Source;
  buckets: Buckets;
  hasStates: boolean;
}

/** A field's history may lie outside the range. If that cannot be read in so long, the field has its sensor's cadence. */
const HISTORY_MILLISECONDS = 5000;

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
    const fresh = (): Subject[] => subjects.filter(({ sensor }) => !this.known.has(keyOf(sensor)));
    const sensors = fresh().map(({ sensor }) => sensor);
    const inquiry = { before: end, work: this.work, expectedPeriod: this.step };
    const cadences = await Cadences.open(this.context, sensors, inquiry);

    const doubtful = fresh().filter((subject) => mayBeSparse(subject, cadences));
    await this.addSparseFields(doubtful, end);
    // The engine examines a sensor under one type, and the fields beside its value do not have that type.
    for (const inValue of [true, false]) {
      const alike = fresh().filter(({ sensor }) => isInValue(sensor.field) === inValue);
      await this.addByDocuments(alike, await cadences.of(alike), end);
    }
    return subjects.map(({ sensor }) => this.known.get(keyOf(sensor))!);
  }

  private async addSparseFields(subjects: Subject[], end: number): Promise<void> {
    const { archive, clock } = this.context;
    const groups = bySensor(subjects.map((subject) => ({ ...subject.sensor, subject })));
    for (const group of groups) {
      const fields = group.map(({ subject }) => subject);
      const effort = new BestEffort(this.work, HISTORY_MILLISECONDS);
      await effort.read([fields], async (_, work) => {
        const found = await findSparseFields(fields, { archive, end, now: clock(), expectedPeriod: this.step, work });
        for (const subject of fields) {
          const sparse = found.get(subject.sensor);
          if (!sparse) continue;
          const { cadence, times } = sparse;
          const guess = this.needsGuess(subject, cadence) ? guessFrom(times) : undefined;
          this.known.set(keyOf(subject.sensor), { cadence, guess });
        }
      });
      // A store that hangs is waited for only once.
      if (effort.isOverdue) return;
    }
  }

  private async addByDocuments(subjects: Subject[], cadences: Cadence[], end: number): Promise<void> {
    const young = subjects.filter((subject, i) => this.needsGuess(subject, cadences[i]));
    const youngSensors = new Map(young.map(({ sensor }) => [sensor.id, sensor]));
    const guesses = await guessPeriods(this.context, [...youngSensors.values()], end, this.work);
    for (const [i, subject] of subjects.entries()) {
      const guess = young.includes(subject) ? guesses.get(subject.sensor.id) : undefined;
      this.known.set(keyOf(subject.sensor), { cadence: cadences[i], guess });
    }
  }

  private needsGuess({ hasStates }: Subject, { kind }: Cadence): boolean {
    return this.step === undefined && !hasStates && kind === 'unknown';
  }
}

function keyOf({ id, field = VALUE }: Source): string {
  return `${id} ${pathText(field)}`;
}

/** It does not matter whether a field is sparse if its own buckets show its period, or if its values hold for ever. */
function mayBeSparse({ sensor, buckets }: Subject, cadences: Cadences): boolean {
  if (isOfValue(sensor)) return false;
  const evident = cadences.evident(sensor, buckets);
  return !evident || (evident.kind !== 'periodic' && evident.silentAfter < Infinity);
}
