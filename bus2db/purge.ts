import type { StreamInfo } from '@nats-io/jetstream';

const MANY_SUBJECTS = 100;

/**
 * For each message that NATS 2.9 purges from the middle of one of its 8 MiB files, it searches on for the next of that
 * subject, and does nothing else meanwhile. Whole files go cheaply, so there a purge must be rare and large.
 */
export function purgesSlowly(serverVersion: string, { state }: StreamInfo): boolean {
  return /^2\.\d\./.test(serverVersion) && (state.num_subjects ?? 0) > MANY_SUBJECTS;
}

/**
 * Whether to purge the messages before `acknowledged`. That one stays, because to the server a purge past the last
 * message means everything, even what arrives as it begins. So does a purge before the first that there ever was.
 */
export function isPurgeDue({ state, config }: StreamInfo, acknowledged: number, isSlow: boolean): boolean {
  const unwanted = acknowledged - Math.max(state.first_seq, 1);
  return unwanted > 0 && (!isSlow || (state.bytes * unwanted) / state.messages >= config.max_bytes / 4);
}
