/** Presents a NATS message in the form that the intake and the write path take. */

import type { Msg } from '@nats-io/transport-node';
import { systemClock } from '../lib/core/time/time.ts';
import type { Delivery } from './intake.ts';
import { parseAckSubject } from './jetstream/ack-subjects.ts';
import type { SubjectPattern } from './subjects.ts';

/** A message of core mode. Its properties are worked out on demand, since for most messages only the bytes are used. */
export class BusDelivery implements Delivery {
  readonly bytes: Buffer;

  constructor(
    protected readonly message: Msg,
    private readonly pattern: SubjectPattern,
    readonly isAttributes: boolean,
  ) {
    const { data } = message;
    this.bytes = Buffer.isBuffer(data) ? data : Buffer.from(data.buffer, data.byteOffset, data.length);
  }

  get source(): string {
    return this.message.subject;
  }

  get component(): string | null {
    return this.pattern.componentOf(this.source);
  }

  get time(): number {
    return systemClock();
  }

  /** A publisher that asks for a reply gets one after the commit. */
  get ackSubject(): string | undefined {
    return this.message.reply || undefined;
  }
}

/** A message from the stream. Its reply subject is where the acknowledgement goes, and says when it was published. */
export class StreamDelivery extends BusDelivery {
  /** When the stream stored the message. Unlike the time of arrival, this is the same at every delivery. */
  override get time(): number {
    return Number(`${parseAckSubject(this.ackSubject).nanoseconds}e-9`);
  }

  override get ackSubject(): string {
    return this.message.reply!;
  }
}
