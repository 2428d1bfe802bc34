import type { JsMsg } from '@nats-io/jetstream';
import type { Msg } from '@nats-io/transport-node';
import { systemClock } from '../core/time.ts';
import type { Delivery } from './intake.ts';
import type { SubjectPattern } from './subjects.ts';

/** A message of either mode. Its subject is decoded only if someone asks, which for most messages no one does. */
export class BusDelivery implements Delivery {
  readonly bytes: Buffer;

  constructor(
    private readonly message: Msg | JsMsg,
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

  /** The stream's own time for a message is the same at every delivery. */
  get time(): number {
    return 'info' in this.message ? this.message.info.timestampNanos / 1e9 : systemClock();
  }

  acknowledge(): void {
    try {
      if ('ack' in this.message) this.message.ack();
    } catch {
      // The connection has closed, so the message will come again.
    }
  }
}
