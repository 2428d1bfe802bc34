import {
  AckPolicy,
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
import { messageOf } from '../core/errors.ts';
import type { Subjects } from './subjects.ts';

export interface StreamOptions {
  name: string;
  bytes: number;
  replicas: number;
}

/** The durable consumer that all workers share. */
export const CONSUMER = 'bus2db';

const OUR_DESCRIPTION = 'Skylog: messages on their way to the buffer';
const SUBJECTS_OVERLAP = 10065;

/** A stream that someone else made is used as it is: never changed, never purged. */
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

/** Creates the stream and its consumer where they are missing. Safe to repeat and to race. */
export async function ensureStream(
  manager: JetStreamManager,
  options: StreamOptions,
  subjects: Subjects,
): Promise<StreamInfo> {
  try {
    const stream = await configureStream(manager, options, [subjects.samples.text, subjects.attributes.text]);
    if (await manager.consumers.info(options.name, CONSUMER).catch(unlessMissing)) return stream;
    await manager.consumers.add(options.name, {
      durable_name: CONSUMER,
      deliver_policy: DeliverPolicy.All,
      // Workers commit out of step, so one ack cannot stand for those before it.
      ack_policy: AckPolicy.Explicit,
      ack_wait: nanos(10_000),
      max_ack_pending: 200_000,
      max_deliver: -1,
    });
    return stream;
  } catch (cause) {
    throw new Error(explain(cause), { cause });
  }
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
  // A cap below what the stream holds would drop messages, so it waits for a start that finds fewer.
  if (found.state.bytes > bytes) wanted.max_bytes = found.config.max_bytes;
  const { config } = found;
  const same = config.subjects?.join() === subjects.join() && config.max_bytes === wanted.max_bytes;
  return !isOurs(found) || (same && config.num_replicas === replicas) ? found : manager.streams.update(name, wanted);
}

function explain(error: unknown): string {
  if (error instanceof JetStreamApiError && error.code === SUBJECTS_OVERLAP) {
    return 'another stream already takes these subjects; name it with --stream, and Skylog will read from it';
  }
  if (/not enabled|no responders/i.test(messageOf(error))) {
    return 'this NATS server has no JetStream; start it with -js, or use --bus core, which can lose messages';
  }
  const noRoom = /insufficient (storage )?resources/.test(messageOf(error));
  return messageOf(error) + (noRoom ? '; lower --stream-bytes or --stream-replicas' : '');
}
