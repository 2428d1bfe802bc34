/** Finds the settings of a stream or its consumer under which samples would go missing with no error anywhere. */
import { AckPolicy, type ConsumerInfo, type StreamInfo } from '@nats-io/jetstream';
import { filtersOf, hasFilter } from './position.ts';
import { CONSUMER } from './stream.ts';
import type { SubjectPattern } from './subjects.ts';

const REMOVE_IT = 'Change that, or remove the consumer, and Skylog makes its own';

/** Why nothing may be pulled from this consumer, if that is so. Messages then wait in the stream. */
export function whyUnreadable({ config, stream_name }: ConsumerInfo): string | undefined {
  const consumer = `the consumer ${CONSUMER} of ${stream_name}`;
  if (config.headers_only) return `${consumer} delivers only headers. ${REMOVE_IT}`;
  if (config.deliver_subject) return `${consumer} pushes its messages, and Skylog pulls. ${REMOVE_IT}`;
  return undefined;
}

/** Why samples that are published on `samples` would not reach Skylog, or could be lost uncounted, if that is so. */
export function findMisfit(stream: StreamInfo, consumer: ConsumerInfo, samples: SubjectPattern): string | undefined {
  const { name, subjects = [], mirror, sources } = stream.config;
  const takesSamples = (patterns: string[]): boolean => patterns.some((pattern) => samples.overlaps(pattern));
  const isFedByOthers = mirror !== undefined || Boolean(sources?.length) || 'subject_transform' in stream.config;
  if (!isFedByOthers && !takesSamples(subjects)) {
    return `the stream ${name} does not take ${samples.text}. Check --stream and --samples-subject`;
  }
  const own = `the consumer ${CONSUMER} of ${name}`;
  if (hasFilter(consumer) && !takesSamples(filtersOf(consumer)))
    return `${own} leaves out ${samples.text}. ${REMOVE_IT}`;
  if (consumer.config.ack_policy === AckPolicy.None) {
    return `${own} takes no acknowledgements, so a worker that stops loses messages. ${REMOVE_IT}`;
  }
  if ((consumer.config.max_deliver ?? -1) > 0) {
    return `${own} gives a message up after some deliveries, so an outage loses messages. ${REMOVE_IT}`;
  }
  return whyUnreadable(consumer);
}
