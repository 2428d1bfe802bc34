import { asUnreadable, CONTROL, envelopesOf, NewerFormat, unwrap } from './envelope.ts';
import { type Frame, openFrame } from './frame.ts';

export interface FoundFrame extends Frame {
  name: string;
  offset: number;
  length: number;
  /** Where its times are, if it shares them. They then follow it in `bytes`. */
  clock?: { offset: number; length: number };
}

/** What an object holds. Each finding says at which byte something lies that is not among the frames. */
export interface ObjectContent {
  frames: FoundFrame[];
  /** The findings of damage. */
  findings: string[];
  /** The findings of sound parts in a format that only a later Skylog knows. */
  newer: string[];
}

interface Placed {
  offset: number;
  bytes: Buffer;
}

/** Finds the frames of a day object, group or segment, and says what is the matter with the rest. It never throws. */
export function framesIn(object: Buffer): ObjectContent {
  const content: ObjectContent = { frames: [], findings: object.length ? [] : ['it is empty'], newer: [] };
  let at = 0;
  let clock: Placed | undefined;
  const note = (thrown: unknown): void => {
    const error = asUnreadable(thrown);
    if (error instanceof NewerFormat) content.newer.push(`at byte ${at}, ${error.sign}`);
    else content.findings.push(`at byte ${at}, ${error.message}`);
  };
  try {
    for (const envelope of envelopesOf(object)) {
      try {
        if (envelope.control === CONTROL.clock) {
          clock = envelope;
          unwrap(CONTROL.clock, clock.bytes);
        } else content.frames.push(frameAt(envelope, clock));
      } catch (error) {
        note(error);
      }
      at = envelope.offset + envelope.bytes.length;
    }
  } catch (error) {
    note(error);
  }
  return content;
}

function frameAt(own: Placed, clock: Placed | undefined): FoundFrame {
  const bytes = clock ? Buffer.concat([own.bytes, clock.bytes]) : own.bytes;
  const { name, blocks } = openFrame(bytes);
  return {
    name,
    bytes,
    offset: own.offset,
    length: own.bytes.length,
    clock: clock && { offset: clock.offset, length: clock.bytes.length },
    count: blocks.reduce((sum, [count]) => sum + count, 0),
    first: blocks[0][1],
    last: blocks.at(-1)![2],
  };
}
