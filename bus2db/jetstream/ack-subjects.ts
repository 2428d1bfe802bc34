/** What the subject for acknowledging a message says of that message. */
import type { StreamMark } from '../../lib/storage/monitoring/stream-mark.ts';

export interface AckSubject extends StreamMark {
  /** 1 at the first delivery. */
  deliveries: number;
}

/** `$JS.ACK.STREAM.CONSUMER.` and five numbers. A longer form has a domain and an account before the stream. */
const SHORT_FORM_TOKENS = 9;

export function parseAckSubject(subject: string): AckSubject {
  const tokens = subject.split('.');
  const [deliveries, sequence, , nanoseconds] = tokens.slice(tokens.length === SHORT_FORM_TOKENS ? 4 : 6);
  return { deliveries: Number(deliveries), sequence: Number(sequence), nanoseconds };
}

/** The message that is furthest on in the stream, of some that are given in the order of their delivery. */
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
