/** Creates and configures the JetStream stream, and the consumer through which the workers read it. */

import {
  AckPolicy,
  type ConsumerInfo,
  DeliverPolicy,
  DiscardPolicy,
  JetStreamApiCodes,
  JetStreamApiError,
  type JetStreamManager,
  RetentionPolicy,
  StorageType,
  type StreamInfo,
} from '@nats-io/jetstream';
import { nanos } from '@nats-io/transport-node';
import { messageOf } from '../../lib/core/errors.ts';
import { isForbidden } from '../connection.ts';
import type { Subjects } from '../subjects.ts';

export interface StreamOptions {
  name: string;
  /** The cap, at which the stream drops its oldest messages. */
  bytes: number;
  replicas: number;
}

/** The durable consumer that all workers share. */
export const CONSUMER = 'bus2db';

const OUR_DESCRIPTION = 'Skylog: messages on their way to the buffer';
/** JetStream's error code for a stream whose subjects another stream already takes. */
const SUBJECTS_OVERLAP = 10065;
/** A message that is not acknowledged within this time is delivered again. */
const ACK_WAIT_SECONDS = 10;
const MOST_UNACKNOWLEDGED = 200_000;

/** Whether Skylog made the stream. One that someone else made is used as it is: never changed, never purged. */
export function isOurs({ config }: StreamInfo): boolean {
  return config.description === OUR_DESCRIPTION;
}

function isMissing(error: unknown): boolean {
  const codes: number[] = [JetStreamApiCodes.StreamNotFound, JetStreamApiCodes.ConsumerNotFound];
  return error instanceof JetStreamApiError && codes.includes(error.code);
}

const unlessMissing = (error: unknown): undefined => {
  if (!isMissing(error)) throw error;
};

/** Where the probe of a stream is published. Skylog's own stream takes that subject too. */
export const probeSubject = (stream: string): string => `skylog.probe.${stream}`;

/**
 * Creates the stream and its consumer where they are missing, and brings Skylog's own stream into line with `options`.
 * It is safe to repeat and to race. Where the cause of a failure is a known one, the error names the way out.
 */
export async function ensureStream(
  manager: JetStreamManager,
  options: StreamOptions,
  subjects: Subjects,
): Promise<{ stream: StreamInfo; consumer: ConsumerInfo }> {
  try {
    const stream = await configureWithProbe(manager, options, subjects);
    const found = await manager.consumers.info(options.name, CONSUMER).catch(unlessMissing);
    const consumer = found ?? (await addConsumer(manager, stream));
    return { stream, consumer };
  } catch (cause) {
    throw new Error(explain(cause), { cause });
  }
}

function addConsumer(manager: JetStreamManager, { config }: StreamInfo): Promise<ConsumerInfo> {
  const allowed = config.consumer_limits?.max_ack_pending ?? 0;
  return manager.consumers.add(config.name, {
    durable_name: CONSUMER,
    deliver_policy: DeliverPolicy.All,
    // Workers commit out of step, so one ack cannot stand for those before it.
    ack_policy: AckPolicy.Explicit,
    ack_wait: nanos(ACK_WAIT_SECONDS * 1000),
    max_ack_pending: allowed > 0 ? Math.min(allowed, MOST_UNACKNOWLEDGED) : MOST_UNACKNOWLEDGED,
    max_deliver: -1,
  });
}

async function configureWithProbe(
  manager: JetStreamManager,
  options: StreamOptions,
  { samples, attributes }: Subjects,
): Promise<StreamInfo> {
  const needed = [samples.text, attributes.text];
  const probe = probeSubject(options.name);
  if (samples.matches(probe) || attributes.matches(probe)) return configureStream(manager, options, needed);
  try {
    return await configureStream(manager, options, [...needed, probe]);
  } catch (error) {
    // Another stream may take the probe's subject, and a user may lack the right to add it. Samples matter more.
    if (!isOverlap(error) && !isForbidden(error)) throw error;
    return configureStream(manager, options, needed);
  }
}

function isOverlap(error: unknown): boolean {
  return error instanceof JetStreamApiError && error.code === SUBJECTS_OVERLAP;
}

async function configureStream(
  manager: JetStreamManager,
  options: StreamOptions,
  subjects: string[],
): Promise<StreamInfo> {
  const { name, bytes, replicas } = options;
  const wanted = { subjects, max_bytes: bytes, num_replicas: replicas };
  const found = await manager.streams.info(name).catch(unlessMissing);
  if (!found) {
    const policy = { retention: RetentionPolicy.Limits, storage: StorageType.File, discard: DiscardPolicy.Old };
    return manager.streams.add({ name, description: OUR_DESCRIPTION, ...policy, ...wanted });
  }
  if (!isOurs(found)) return found;

  const { config, state } = found;
  // A cap below what the stream holds would drop messages, so it waits for a start that finds fewer.
  if (state.bytes > bytes) wanted.max_bytes = config.max_bytes;
  const isAsWanted =
    config.subjects?.join() === subjects.join() &&
    config.max_bytes === wanted.max_bytes &&
    config.num_replicas === replicas;
  return isAsWanted ? found : manager.streams.update(name, wanted);
}

function explain(error: unknown): string {
  if (isOverlap(error)) {
    return 'another stream already takes these subjects; name it with --stream, and Skylog will read from it';
  }
  if (/not enabled|no responders/i.test(messageOf(error))) {
    return 'this NATS server has no JetStream; start it with -js, or use --bus core, which can lose messages';
  }
  const noRoom = /insufficient (storage )?resources/.test(messageOf(error));
  return messageOf(error) + (noRoom ? '; lower --stream-bytes or --stream-replicas' : '');
}
