/**
 * Makes the outline of a frame while that is encoded, if one is worth its bytes. Outlines are derived from their
 * frames, so a frame may lack one, and whoever cannot read one decodes the frame instead.
 */

import type { Samples } from '../samples/samples.ts';
import { encodePoints } from './coding.ts';
import { addPoints, OUTLINE_STEPS, Points } from './points.ts';

/** An outline answers for buckets that are a whole number of its `step`. `points` are what coding.ts makes. */
export interface Outline {
  step: number;
  points: Uint8Array;
}

/** A frame with fewer samples for each point is decoded almost as quickly as its outline would be. */
const LEAST_SAMPLES_A_POINT = 4;
/** A frame with fewer samples has no outline. */
const LEAST_OUTLINED = { sealed: 16, repacked: 16_384 };
/** A repacked frame's outline may take this share of the frame's size. A frame that is smaller decodes quickly. */
const REPACKED_SHARE = 0.4;

/** Gathers the points of one frame after another. */
export class Outliner {
  private readonly points = new Points();
  private samples = 0;
  private hasStates = false;

  /** Takes the samples of a frame's next block. */
  add(samples: Samples): void {
    this.samples += samples.length;
    this.hasStates ||= !addPoints(this.points, samples, OUTLINE_STEPS[0]);
  }

  /** Returns the outline by the minute of the sealed frame whose samples were added, and begins the next. */
  finishSealed(): Outline | undefined {
    const outline = this.samples >= LEAST_OUTLINED.sealed ? this.outlineOf(OUTLINE_STEPS[0]) : undefined;
    this.clear();
    return outline;
  }

  /** Returns the outlines that a repacked frame may choose from, the finest first, and begins the next. */
  finishRepacked(): Outline[] {
    const steps = this.samples >= LEAST_OUTLINED.repacked ? OUTLINE_STEPS : [];
    const outlines = steps.flatMap((step) => this.outlineOf(step) ?? []);
    this.clear();
    return outlines;
  }

  private outlineOf(step: number): Outline | undefined {
    if (this.hasStates) return undefined;
    let { points } = this;
    if (step > OUTLINE_STEPS[0]) {
      points = new Points();
      addPoints(points, this.points, step, this.points.weight);
    }
    return points.length * LEAST_SAMPLES_A_POINT <= this.samples ? { step, points: encodePoints(points) } : undefined;
  }

  private clear(): void {
    this.points.length = 0;
    this.samples = 0;
    this.hasStates = false;
  }
}

/** Returns the finest of a repacked frame's outlines that its size in the store pays for. */
export function affordableOutline(outlines: Outline[], frameBytes: number): Outline | undefined {
  return outlines.find(({ points }) => points.length <= frameBytes * REPACKED_SHARE);
}
