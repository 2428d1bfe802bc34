import { createHash, randomBytes } from 'node:crypto';

/** Random, not counted: a database that was rolled back must not use a key again. */
function generation(): string {
  return Date.now().toString(36) + randomBytes(4).toString('hex');
}

/** A name may be longer than a key or a file name, and may differ from another only in case. */
export function dayObjectKey(day: number, name: string): string {
  const short = name.replace(/\W/g, '_').slice(0, 64);
  const hash = createHash('sha256').update(name).digest('hex').slice(0, 8);
  return `days/${day}/${short}-${hash}-${generation()}`;
}

export function segmentKey(day: number, shard: number): string {
  return `segments/${day}/${shard}-${generation()}`;
}

/** An object of the grouped layout, which several sensors share. */
export function groupKey(day: number, shard: number): string {
  return `groups/${day}/${shard}-${generation()}`;
}

/** Where frames are. */
export const OBJECT_FOLDERS = ['segments/', 'days/', 'groups/'];

export const isShared = (key: string): boolean => key.startsWith('groups/');
export const isSegment = (key: string): boolean => key.startsWith('segments/');

/** Whether one object of frames was made before another, by the clocks of those who made them. */
export function isOlder(key: string, other: string): boolean {
  const [a, b] = [key, other].map((one) => one.slice(one.lastIndexOf('-') + 1));
  return a < b;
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

export function placeOfManifest(key: string): ManifestPlace | undefined {
  const [, epoch, number] = /^manifests\/(\d{6})\/(\d{12})$/.exec(key) ?? [];
  return epoch ? { epoch: Number(epoch), number: Number(number) } : undefined;
}

export function identityKey(epoch: number): string {
  return `identity/${padded(epoch, 6)}.json`;
}
