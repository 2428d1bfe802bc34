/** Reads a message's place in the stream from the subject on which it is to be acknowledged. */

import type { StreamMark } from '../../lib/storage/monitoring/stream-mark.ts';

export interface AckSubject extends StreamMark {
  /** 1 at the first delivery. */
  deliveries: number;
}

/** The short form is `$JS.ACK.STREAM.CONSUMER.` and five numbers. */
const SHORT_FORM = { tokens: 9, firstNumber: 4 };
/** The long form has a domain and an account before the stream. */
const LONG_FORM = { firstNumber: 6 };

export function parseAckSubject(subject: string): AckSubject {
  const tokens = subject.split('.');
  const form = tokens.length === SHORT_FORM.tokens ? SHORT_FORM : LONG_FORM;
  // The third number is the consumer's own count of deliveries.
  const [deliveries, sequence, , nanoseconds] = tokens.slice(form.firstNumber);
  return { deliveries: Number(deliveries), sequence: Number(sequence), nanoseconds };
}

/** Returns the message that is furthest on in the stream. The subjects must be in the order of their delivery. */
export function furthestOf(ackSubjects: string[]): StreamMark | undefined {
  let furthest: StreamMark | undefined;
  for (let i = ackSubjects.length - 1; i >= 0; i--) {
    const { deliveries, sequence, nanoseconds } = parseAckSubject(ackSubjects[i]);
    if (!furthest || sequence > furthest.sequence) furthest = { sequence, nanoseconds };
    // A first delivery is further on than all before it.
    if (deliveries === 1) break;
  }
  return furthest;
}
