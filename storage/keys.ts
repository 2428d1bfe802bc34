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

export function manifestKey(number: number): string {
  return `manifests/${String(number).padStart(12, '0')}`;
}

export function identityKey(epoch: number): string {
  return `identity/${String(epoch).padStart(6, '0')}.json`;
}
