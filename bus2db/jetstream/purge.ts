import type { ConsumerInfo, StreamInfo } from '@nats-io/jetstream';

const MANY_SUBJECTS = 100;
const BEFORE_2_10 = /^2\.\d\./;

/**
 * As it starts, a node of NATS 2.9 replays the purges in a replicated stream's log without their bound: each takes all
 * that the stream held when it was asked for, the backlog too. No moment is safe, since a message can always arrive.
 */
export function purgesUnsafely(serverVersion: string, { config }: StreamInfo): boolean {
  return BEFORE_2_10.test(serverVersion) && config.num_replicas > 1;
}

/**
 * For each message that NATS 2.9 purges from the middle of one of its 8 MiB files, it searches on for the next of that
 * subject, and does nothing else meanwhile. Whole files go cheaply, so there a purge must be rare and large.
 */
export function purgesSlowly(serverVersion: string, { state }: StreamInfo): boolean {
  return BEFORE_2_10.test(serverVersion) && (state.num_subjects ?? 0) > MANY_SUBJECTS;
}

/** How far every consumer has acknowledged. A list may leave some out, such as one that has no leader just now. */
export function acknowledgedByAll({ state }: StreamInfo, listed: ConsumerInfo[]): number {
  return listed.length < state.consumer_count ? 0 : Math.min(...listed.map(({ ack_floor }) => ack_floor.stream_seq));
}

/**
 * Whether to purge the messages before `acknowledged`. That one stays, because to the server a purge past the last
 * message means everything, even what arrives as it begins. So does a purge before the first that there ever was.
 */
export function isPurgeDue({ state, config }: StreamInfo, acknowledged: number, isSlow: boolean): boolean {
  const unwanted = acknowledged - Math.max(state.first_seq, 1);
  return unwanted > 0 && (!isSlow || (state.bytes * unwanted) / state.messages >= config.max_bytes / 4);
}
