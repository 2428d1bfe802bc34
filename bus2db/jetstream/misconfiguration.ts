/** Finds the settings of a stream or its consumer under which samples would go missing with no error anywhere. */

import { AckPolicy, type ConsumerInfo, DiscardPolicy, type StreamInfo } from '@nats-io/jetstream';
import type { SubjectPattern } from '../subjects.ts';
import { filtersOf, hasFilter } from './position.ts';
import { CONSUMER } from './stream.ts';

const REMOVE_IT = 'Change that, or remove the consumer, and Skylog makes its own';

/** Says why nothing may be pulled from this consumer, if that is so. Messages then wait in the stream. */
export function whyUnreadable({ config, stream_name }: ConsumerInfo): string | undefined {
  const consumer = `the consumer ${CONSUMER} of ${stream_name}`;
  if (config.headers_only) return `${consumer} delivers only headers. ${REMOVE_IT}`;
  if (config.deliver_subject) return `${consumer} pushes its messages, and Skylog pulls. ${REMOVE_IT}`;
  return undefined;
}

/**
 * Says why what is published on the `needed` subjects would not reach Skylog, or could be lost uncounted, and what to
 * do about it. It returns the first such fault, or undefined if there is none.
 */
export function findMisconfiguration(
  stream: StreamInfo,
  consumer: ConsumerInfo,
  needed: SubjectPattern[],
): string | undefined {
  return faultOfStream(stream, needed) ?? faultOfConsumer(stream, consumer, needed);
}

function faultOfStream(stream: StreamInfo, needed: SubjectPattern[]): string | undefined {
  const { name, subjects = [], mirror, sources } = stream.config;
  // The subjects of such a stream do not tell what it holds.
  const isFedByOthers = mirror !== undefined || Boolean(sources?.length) || 'subject_transform' in stream.config;
  const notTaken = isFedByOthers ? undefined : firstLeftOut(needed, subjects);
  if (notTaken) return `the stream ${name} does not take ${notTaken}. Add that to its subjects, or check --stream`;
  if (isRefusing(stream)) return `the stream ${name} is full, and refuses new messages. Raise its limits, or purge it`;
  return undefined;
}

function faultOfConsumer(stream: StreamInfo, consumer: ConsumerInfo, needed: SubjectPattern[]): string | undefined {
  const own = `the consumer ${CONSUMER} of ${stream.config.name}`;
  const filteredOut = hasFilter(consumer) ? firstLeftOut(needed, filtersOf(consumer)) : undefined;
  if (filteredOut) return `${own} leaves out ${filteredOut}. ${REMOVE_IT}`;
  if (consumer.config.ack_policy === AckPolicy.None) {
    return `${own} takes no acknowledgements, so a worker that stops loses messages. ${REMOVE_IT}`;
  }
  if ((consumer.config.max_deliver ?? -1) > 0) {
    return `${own} gives a message up after some deliveries, so an outage loses messages. ${REMOVE_IT}`;
  }
  return whyUnreadable(consumer);
}

/** Returns the first of the `needed` subjects that none of `patterns` overlaps. */
function firstLeftOut(needed: SubjectPattern[], patterns: string[]): string | undefined {
  return needed.find((subject) => !patterns.some((pattern) => subject.overlaps(pattern)))?.text;
}

/** With less room than this, an ordinary message no longer fits. */
const LEAST_ROOM_BYTES = 1024;

function isRefusing({ config, state }: StreamInfo): boolean {
  const hasNoCountLeft = config.max_msgs > 0 && state.messages >= config.max_msgs;
  const hasNoRoomLeft = config.max_bytes > 0 && config.max_bytes - state.bytes < LEAST_ROOM_BYTES;
  return config.discard === DiscardPolicy.New && (hasNoCountLeft || hasNoRoomLeft);
}
