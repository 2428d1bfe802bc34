/** Names the objects in a store. No key is ever used for two different objects. */

import { createHash, randomBytes } from 'node:crypto';

const RANDOM_BYTES = 4;

/**
 * Makes the end of a new key: the time, and a random part. A count would be used again by a database that was rolled
 * back.
 */
function uniqueSuffix(): string {
  return Date.now().toString(36) + randomBytes(RANDOM_BYTES).toString('hex');
}

/**
 * Makes a new key for a sensor's day. It holds the start of the name and a hash of it, because a name may be longer
 * than a key or a file name, and may differ from another only in case.
 */
export function dayObjectKey(day: number, name: string): string {
  return dayObjectStem(day, name) + uniqueSuffix();
}

function dayObjectStem(day: number, name: string): string {
  const short = name.replace(/\W/g, '_').slice(0, 64);
  const hash = createHash('sha256').update(name).digest('hex').slice(0, 8);
  return `days/${day}/${short}-${hash}-`;
}

export function segmentKey(day: number, shard: number): string {
  return `segments/${day}/${shard}-${uniqueSuffix()}`;
}

/** Makes a new key for an object of the grouped layout, which several sensors share. */
export function groupKey(day: number, shard: number): string {
  return `groups/${day}/${shard}-${uniqueSuffix()}`;
}

/** Returns what comes before the unique end in every key that a move of these sensors, of one shard, can make. */
export function keyStems(day: number, shard: number, names: string[]): string[] {
  return [`segments/${day}/${shard}-`, `groups/${day}/${shard}-`, ...names.map((name) => dayObjectStem(day, name))];
}

/** The folders whose objects hold frames. */
export const OBJECT_FOLDERS = ['segments/', 'days/', 'groups/'];

export const isShared = (key: string): boolean => key.startsWith('groups/');
export const isSegment = (key: string): boolean => key.startsWith('segments/');

/** Whether one object of frames was made before another, by the clocks of those who made them. */
export function isOlder(key: string, other: string): boolean {
  return suffixOf(key) < suffixOf(other);
}

/** When an object of frames was made, by the clock of its maker. A key that Skylog did not make counts as old. */
export function timeOfKey(key: string): number {
  const milliseconds = parseInt(suffixOf(key).slice(0, -2 * RANDOM_BYTES), 36);
  return milliseconds / 1000 || 0;
}

function suffixOf(key: string): string {
  return key.slice(key.lastIndexOf('-') + 1);
}

/** Manifests are numbered from 1 in each epoch, so that a restored archive never uses a key again. */
export interface ManifestPlace {
  epoch: number;
  number: number;
}

const padded = (number: number, digits: number): string => String(number).padStart(digits, '0');

export function manifestKey({ epoch, number }: ManifestPlace): string {
  return `manifests/${padded(epoch, 6)}/${padded(number, 12)}`;
}

/** Returns undefined for a key that is not a manifest's. */
export function placeOfManifest(key: string): ManifestPlace | undefined {
  const match = /^manifests\/(\d{6})\/(\d{12})$/.exec(key);
  if (!match) return undefined;
  const [, epoch, number] = match;
  return { epoch: Number(epoch), number: Number(number) };
}

export function identityKey(epoch: number): string {
  return `identity/${padded(epoch, 6)}.json`;
}
