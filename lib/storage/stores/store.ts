/** Defines what every store offers, and how it fails. */

import { SkylogError } from '../../core/errors.ts';

export interface ByteRange {
  offset: number;
  length: number;
}

export interface ListedObject {
  key: string;
  size: number;
}

/**
 * Where objects live. Keys are ASCII paths; an object is written once and never changed. Every call has a deadline, and
 * every failure is an `unavailable` that names the object. A put or a delete that failed may still take effect.
 */
export interface Store {
  /** Where the store is, without its secrets. */
  readonly label: string;
  /** Creates the bucket or folder if it is not there. */
  create(): Promise<void>;
  /** Returns once the object is durable. After a failure it is there whole or not at all. */
  put(key: string, bytes: Buffer): Promise<void>;
  /** Reads an object, or gives undefined if there is none. A range that passes the object's end gives what there is. */
  get(key: string, range?: ByteRange): Promise<Buffer | undefined>;
  /** It is no fault if there is no such object. */
  delete(key: string): Promise<void>;
  /**
   * Lists in order of key the objects under a folder such as `days/`, or under the empty prefix. With `after`, it lists
   * only later keys.
   */
  list(folder: string, after?: string): AsyncIterable<ListedObject>;
  close(): void;
}

/** Whether an object is there. It reads one byte at most. */
export async function hasObject(store: Store, key: string): Promise<boolean> {
  const firstByte = await store.get(key, { offset: 0, length: 1 });
  return firstByte !== undefined;
}

/** The error of a failed call. `action` is what could not be done, such as `read days/19783/wind`. */
export function storeUnavailable(store: Store, action: string, reason: string, cause: unknown): SkylogError {
  const message = `The store ${store.label} is unavailable: cannot ${action}: ${reason}`;
  return new SkylogError('unavailable', message, { cause });
}
