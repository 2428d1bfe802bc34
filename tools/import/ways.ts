/**
 * Makes the message of a refusal. Each way out that a reader proposes is first tried on the file, so that only flags
 * which work are suggested, and each is shown with a sample that it would store.
 */

import { isDeepStrictEqual } from 'node:util';
import { printable } from '../../lib/core/errors.ts';
import { formatTime } from '../../lib/core/time/time.ts';
import { spellFlags } from './flags.ts';
import type { SensorPreview } from './rehearsal/preview.ts';
import type { Rehearsed } from './rehearsal/rehearsal.ts';
import { FileError } from './run.ts';
import type { ReadOptions, Way } from './sink.ts';

/** Understands and rehearses the file with further options. It throws as those do. */
export type Attempt = (options: Partial<ReadOptions>) => Promise<Rehearsed>;

interface TriedWay extends Way {
  outcome?: Rehearsed;
}

/** Trying a way means reading the file, so those for a larger one are shown as they were proposed. */
const LARGEST_TRIED_BYTES = 16 * 1024 * 1024;
/** One flag may bring another doubt to light. So many are settled in one suggestion. */
const DEEPEST = 3;
const MOST_SHOWN = 6;
const MOST_ATTEMPTS = 60;

export async function explainRefusal(error: FileError, attempt: Attempt): Promise<string> {
  const { ways, advice } = error.fault;
  const trial = new Trial(attempt);
  const tried =
    error.source.size > LARGEST_TRIED_BYTES
      ? ways.filter(({ mustSuffice }) => !mustSuffice)
      : await trial.workingWays(ways, 1);
  const distinct = new Map(tried.map((way) => [spellFlags(way.options), way]));
  const shown = fewEnough([...distinct.values()]);
  const sentences = [error.message];
  const [failure, ...otherFailures] = trial.failures;
  if (shown.length === 0 && failure && otherFailures.length === 0) sentences.push(`Besides that, ${failure}`);
  if (advice) sentences.push(advice);
  if (shown.length > 0) {
    sentences.push(`Nothing was stored. Run it again with ${shown.length > 1 ? 'one of these' : 'this'}:`);
  }
  const width = Math.max(...shown.map(({ options }) => spellFlags(options).length));
  const lines = shown.map((way) => `  ${spellFlags(way.options).padEnd(width)}  # ${describeWay(way, shown)}`);
  return [sentences.join('. '), ...lines].map(printable).join('\n');
}

/** If there are too many, examples go first. The last way stays, since it is the one that allows a sign. */
function fewEnough(ways: TriedWay[]): TriedWay[] {
  if (ways.length <= MOST_SHOWN) return ways;
  const real = ways.filter(({ isExample }) => !isExample);
  const kept = real.length > 0 ? real : ways;
  return kept.length <= MOST_SHOWN ? kept : [...kept.slice(0, MOST_SHOWN - 1), kept.at(-1)!];
}

/** The sample that is shown is one that another of the ways would not store. */
function describeWay({ meaning, isExample, outcome }: TriedWay, all: TriedWay[]): string {
  const previews = all.flatMap((way) => (way.outcome ? [way.outcome.preview] : []));
  const differs = (one: SensorPreview, nth: number): boolean =>
    previews.some((other) => other[nth]?.name !== one.name || !isDeepStrictEqual(other[nth].first, one.first));
  const sensor = outcome?.preview.find(differs) ?? outcome?.preview[0];
  if (isExample || !sensor) return meaning;
  const count = outcome!.summary.sensors;
  const first = `${sensor.name} is ${sensor.first.value?.slice(0, 30)} at ${formatTime(sensor.first.time)}`;
  return `${meaning}: ${first}${count > 1 ? ` (${count} sensors)` : ''}`;
}

class Trial {
  /** Why the proposed ways were not enough. If all give one cause, it is a fault of the file too. */
  readonly failures = new Set<string>();
  private attempts = 0;

  constructor(private readonly attempt: Attempt) {}

  /**
   * Returns those that work, each with any further flags that it needs. A way that leads to a sign of a wrong reading
   * is returned only if all do, and never if the sign is times near 1970.
   */
  async workingWays(ways: Way[], depth: number): Promise<TriedWay[]> {
    const working: TriedWay[] = [];
    const withSigns: Way[] = [];
    for (const way of ways) {
      const result = await this.outcomeOf(way);
      if (!(result instanceof FileError)) {
        if (result) working.push({ ...way, outcome: result });
        continue;
      }
      if (way.mustSuffice) continue;
      const further = result.fault.ways.flatMap((next) => combined(way, next) ?? []);
      if (depth === 1) this.failures.add(result.fault.message);
      if (depth === DEEPEST) continue;
      const allowing = way.options.allow ? further : further.filter(({ options }) => !options.allow);
      working.push(...(await this.workingWays(allowing, depth + 1)));
      if (result.sign !== '1970') withSigns.push(...further.filter((next) => !allowing.includes(next)));
    }
    return working.length > 0 || withSigns.length === 0 ? working : this.workingWays(withSigns, depth + 1);
  }

  /** Returns undefined if the options are no valid request, or too many have been tried. */
  private async outcomeOf({ options }: Way): Promise<Rehearsed | FileError | undefined> {
    this.attempts++;
    if (this.attempts > MOST_ATTEMPTS && !options.allow) return undefined;
    return this.attempt(options).catch((error: unknown) => (error instanceof FileError ? error : undefined));
  }
}

/** A further way that gives one of these repeats its earlier values, and adds to them. */
const GROWING_FLAGS = ['allow', 'station', 'textColumns'];

/** Returns undefined if the next way would undo the first. */
function combined(first: Way, next: Way): Way | undefined {
  const earlier: Record<string, unknown> = first.options;
  const overrides = Object.entries(next.options).some(
    ([flag, value]) => flag in earlier && !GROWING_FLAGS.includes(flag) && !isDeepStrictEqual(value, earlier[flag]),
  );
  if (overrides) return undefined;
  return {
    options: { ...first.options, ...next.options },
    meaning: `${first.meaning}; ${next.meaning}`,
    isExample: first.isExample || next.isExample,
    mustSuffice: next.mustSuffice,
  };
}
