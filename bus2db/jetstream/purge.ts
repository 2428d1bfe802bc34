/** Decides when stored messages may be purged from Skylog's own stream, and steers round the faults of NATS 2.9. */

import type { ConsumerInfo, StreamInfo } from '@nats-io/jetstream';

const MANY_SUBJECTS = 100;
const BEFORE_2_10 = /^2\.\d\./;
/** Where a purge is costly, it waits until it would free this share of the stream's cap. */
const RARE_PURGE_SHARE = 1 / 4;

/**
 * Whether a purge could delete messages that still wait.
 * As it starts, a node of NATS 2.9 replays the purges in a replicated stream's log without their bound: each takes all
 * that the stream held when it was asked for, the backlog too. No moment is safe, since a message can always arrive.
 */
export function purgesUnsafely(serverVersion: string, { config }: StreamInfo): boolean {
  return BEFORE_2_10.test(serverVersion) && config.num_replicas > 1;
}

/**
 * Whether a purge makes the consumer forget the messages that it has delivered and that are not yet acknowledged.
 * NATS 2.9 forgets them all, even those that stay in the stream, and never delivers them again. If their worker then
 * died, they would be lost. So the consumer is made anew after each purge, and purges are kept rare.
 */
export function purgeForgetsDeliveries(serverVersion: string): boolean {
  return BEFORE_2_10.test(serverVersion);
}

/**
 * Whether a purge could stall the server.
 * For each message that NATS 2.9 purges from the middle of one of its 8 MiB files, it searches on for the next of that
 * subject, and does nothing else meanwhile. Whole files go cheaply, so there a purge must be rare and large.
 */
export function purgesSlowly(serverVersion: string, { state }: StreamInfo): boolean {
  return BEFORE_2_10.test(serverVersion) && (state.num_subjects ?? 0) > MANY_SUBJECTS;
}

/**
 * Returns the number up to which every consumer has acknowledged. The server's list may leave some out, such as one
 * that has no leader at the moment, and then the answer is 0.
 */
export function acknowledgedByAll({ state }: StreamInfo, listed: ConsumerInfo[]): number {
  if (listed.length < state.consumer_count) return 0;
  return Math.min(...listed.map(({ ack_floor }) => ack_floor.stream_seq));
}

/**
 * Whether to purge the messages before the number `acknowledged`. That message itself stays, because to the server a
 * purge past the last message means everything, even what arrives as it begins. So does a purge up to the number 1.
 */
export function isPurgeDue({ state, config }: StreamInfo, acknowledged: number, isRare: boolean): boolean {
  const unwanted = acknowledged - Math.max(state.first_seq, 1);
  const unwantedBytes = (state.bytes * unwanted) / state.messages;
  return unwanted > 0 && (!isRare || unwantedBytes >= config.max_bytes * RARE_PURGE_SHARE);
}
