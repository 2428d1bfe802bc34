/**
 * Finds the frames in a stored object by walking its envelopes, without the catalog's help. A restore and
 * `skylog inspect` read objects this way, and go on past a part that cannot be read.
 */

import { asUnreadable, CONTROL, type Envelope, envelopesOf, NewerFormat, unwrap } from './envelope.ts';
import { extentOfBlocks, type Frame, openFrame } from './frame.ts';

/** A frame, and where it lies in its object. */
export interface FoundFrame extends Frame {
  name: string;
  offset: number;
  length: number;
  /** Where its shared times lie, if it has any. A copy of them then follows the frame in `bytes`. */
  sharedTimes?: { offset: number; length: number };
}

/** What an object holds. Each finding says at which byte something lies that is not among the frames. */
export interface ObjectContent {
  frames: FoundFrame[];
  /** The findings of damage. */
  findings: string[];
  /** The findings of sound parts in a format that only a later Skylog knows. */
  newer: string[];
}

/** Finds the frames of a day object, group or segment, and says what is the matter with the rest. It never throws. */
export function framesIn(object: Buffer): ObjectContent {
  const content: ObjectContent = { frames: [], findings: [], newer: [] };
  if (object.length === 0) content.findings.push('it is empty');
  // Shared times hold for all the frames that follow them, up to the next shared times.
  let sharedTimes: Envelope | undefined;
  let at = 0;
  try {
    for (const envelope of envelopesOf(object)) {
      try {
        if (envelope.control === CONTROL.sharedTimes) {
          sharedTimes = envelope;
          // This is only a check, so that damage to the shared times is reported at their own offset.
          unwrap(CONTROL.sharedTimes, sharedTimes.bytes);
        } else {
          content.frames.push(frameIn(envelope, sharedTimes));
        }
      } catch (error) {
        addFinding(content, at, error);
      }
      at = envelope.offset + envelope.bytes.length;
    }
  } catch (error) {
    // After a wrong header, nothing says where the next envelope begins.
    addFinding(content, at, error);
  }
  return content;
}

function addFinding(content: ObjectContent, at: number, thrown: unknown): void {
  const error = asUnreadable(thrown);
  if (error instanceof NewerFormat) content.newer.push(`at byte ${at}, ${error.sign}`);
  else content.findings.push(`at byte ${at}, ${error.message}`);
}

function frameIn(envelope: Envelope, sharedTimes: Envelope | undefined): FoundFrame {
  const bytes = sharedTimes ? Buffer.concat([envelope.bytes, sharedTimes.bytes]) : envelope.bytes;
  const { name, blocks } = openFrame(bytes);
  return {
    name,
    bytes,
    offset: envelope.offset,
    length: envelope.bytes.length,
    sharedTimes: sharedTimes && { offset: sharedTimes.offset, length: sharedTimes.bytes.length },
    ...extentOfBlocks(blocks),
  };
}
