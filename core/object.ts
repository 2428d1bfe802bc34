import { asDamage, CONTROL, envelopesOf } from './envelope.ts';
import { type Frame, openFrame } from './frame.ts';

export interface FoundFrame extends Frame {
  name: string;
  offset: number;
  length: number;
  /** Where its times are, if it shares them. They then follow it in `bytes`. */
  clock?: { offset: number; length: number };
}

/** The frames of a day object, group or segment, and what is wrong with the rest of it. */
export function framesIn(object: Buffer): { frames: FoundFrame[]; findings: string[] } {
  const [frames, findings]: [FoundFrame[], string[]] = [[], []];
  let [at, clock]: [number, { offset: number; bytes: Buffer } | undefined] = [0, undefined];
  const note = (error: unknown): void => {
    findings.push(`at byte ${at}, ${asDamage(error).message}`);
  };
  try {
    for (const { control, offset, bytes: own } of envelopesOf(object)) {
      try {
        if (control === CONTROL.clock) clock = { offset, bytes: own };
        else {
          const bytes = clock ? Buffer.concat([own, clock.bytes]) : own;
          const { name, blocks } = openFrame(bytes);
          const extent = {
            count: blocks.reduce((sum, [count]) => sum + count, 0),
            first: blocks[0][1],
            last: blocks.at(-1)![2],
          };
          frames.push({
            name,
            bytes,
            offset,
            length: own.length,
            clock: clock && { offset: clock.offset, length: clock.bytes.length },
            ...extent,
          });
        }
      } catch (error) {
        note(error);
      }
      at = offset + own.length;
    }
  } catch (error) {
    note(error);
  }
  return { frames, findings: object.length ? findings : ['it is empty'] };
}
