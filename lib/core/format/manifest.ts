/**
 * Manifests are the store's own record of what was done to the archive. Read in order, their entries are enough to
 * rebuild the catalog without the database. This file has their stored form, which docs/format.md describes.
 */

import { compress, decompress } from '@mongodb-js/zstd';
import type { SensorHistory } from '../documents/attribute-history.ts';
import { quote } from '../errors.ts';
import type { TimeRange } from '../time/time.ts';
import { decodeCbor, encodeCbor } from './cbor.ts';
import { asUnreadable, CONTROL, Damage, NewerFormat, unwrap, versionOf, wrap } from './envelope.ts';

/** Where a frame is stored. Sensors go by name in manifests, never by id: ids do not outlive the database. */
export interface ManifestFrame {
  name: string;
  component: string | null;
  key: string;
  offset: number;
  length: number;
  count: number;
  first: number;
  last: number;
  summary?: Uint8Array;
  detail?: Uint8Array;
  sharedTimes?: { offset: number; length: number };
}

/** A frame that was given up, by its sensor's name and its object's key. */
export interface LostFrame {
  name: string;
  key: string;
}

/** The deletion of some sensors' samples in a part of one day. */
export interface Erasure {
  day: number;
  names: string[];
  range: TimeRange;
  /** When it was done. Samples that came later are not deleted. */
  at: number;
}

/** When a history of up to this length changes, a manifest lists it whole. Of a longer one, it lists what is new. */
export const SHORT_HISTORY = 16;

/** One thing that was done to the archive. */
export type ManifestEntry =
  | EntryOf<ManifestFrame, LostFrame, SensorHistory>
  | ({ did: 'erase'; frames: ManifestFrame[]; superseded: string[] } & Erasure);

/**
 * An entry as it is stored: its frames and histories are arrays, whose positions only this file knows. An erasure is
 * stored as a repack that also has `erased`.
 */
type StoredEntry = EntryOf<StoredFrame, [name: string, key: string], StoredHistory> & { erased?: Omit<Erasure, 'day'> };

type EntryOf<Frame, Lost, History> =
  | { did: 'ship' | 'repack'; day: number; frames: Frame[]; superseded: string[] }
  | { did: 'forget'; names: string[]; range: TimeRange | null }
  | { did: 'expire'; day: number; names: string[] }
  | { did: 'lose'; day: number; frames: Lost[]; superseded: string[] }
  | { did: 'settings'; settings: [name: string, value: string][]; retention: [pattern: string, keep: string][] }
  | { did: 'attributes'; sensors: History[]; again?: true }
  | { did: 'delete'; keys: string[] };

type StoredFrame = [
  name: string,
  component: string | null,
  key: string,
  offset: number,
  length: number,
  count: number,
  first: number,
  last: number,
  summary: Uint8Array | null,
  detail: Uint8Array | null,
  sharedTimes: [offset: number, length: number] | null,
];

/** How many of a stored frame's fields come before its summaries. */
const FIELDS_BEFORE_SUMMARIES = 8;

type StoredHistory = [
  name: string,
  component: string | null,
  changes: [since: number, patch: string][],
  wholeLength?: number,
];

const KINDS: ManifestEntry['did'][] = [
  'ship',
  'repack',
  'forget',
  'expire',
  'lose',
  'settings',
  'attributes',
  'delete',
];

/** `number` counts from 1 in each epoch. `Entry` is a ManifestEntry, or the bytes that `encodeEntry` made of one. */
export interface Manifest<Entry> {
  archive: string;
  epoch: number;
  number: number;
  entries: Entry[];
}

/** Says whether any entry is about more than settings, which even an archive that holds nothing may have written. */
export function hasContent(entries: ManifestEntry[]): boolean {
  return entries.some(({ did }) => did !== 'settings');
}

/** Each entry is compressed on its own, so that a manifest can be put together from entries that were queued apart. */
export function encodeEntry(entry: ManifestEntry): Promise<Buffer> {
  return compress(encodeCbor(toStoredEntry(entry)));
}

export function encodeManifest(manifest: Manifest<Uint8Array>): Buffer {
  return wrap(CONTROL.manifest, manifest);
}

/** Returns a manifest with its entries decoded and, in `stored`, as bytes. It throws only a Damage or a NewerFormat. */
export async function decodeManifest(
  bytes: Buffer,
): Promise<Manifest<ManifestEntry> & { stored: Uint8Array[]; version: number }> {
  try {
    const manifest = unwrap<Manifest<Uint8Array>>(CONTROL.manifest, bytes);
    const entries = await Promise.all(manifest.entries.map(decodeEntry));
    return { ...manifest, entries, stored: manifest.entries, version: versionOf(bytes) };
  } catch (error) {
    throw asUnreadable(error);
  }
}

/** Throws a NewerFormat for an entry of an unknown kind, because to pass over it would give a wrong history. */
export async function decodeEntry(stored: Uint8Array): Promise<ManifestEntry> {
  const entry = decodeCbor<StoredEntry>(await decompress(Buffer.from(stored)));
  if (typeof entry.did !== 'string') throw new Damage('an entry does not say what was done');
  if (!KINDS.includes(entry.did)) throw new NewerFormat(`it has an entry of the kind ${quote(entry.did)}`);
  return fromStoredEntry(entry);
}

/** Returns an entry in its stored form, but without the summaries, which are bytes and of no use to a person. */
export function printableEntry(entry: ManifestEntry): object {
  const stored = toStoredEntry(entry);
  if (stored.did !== 'ship' && stored.did !== 'repack') return stored;
  return { ...stored, frames: stored.frames.map((frame) => frame.slice(0, FIELDS_BEFORE_SUMMARIES)) };
}

function toStoredEntry(entry: ManifestEntry): StoredEntry {
  switch (entry.did) {
    case 'ship':
    case 'repack':
      return { ...entry, frames: entry.frames.map(toStoredFrame) };
    case 'erase': {
      const { day, frames, superseded, names, range, at } = entry;
      return { did: 'repack', day, frames: frames.map(toStoredFrame), superseded, erased: { names, range, at } };
    }
    case 'lose':
      return { ...entry, frames: entry.frames.map(({ name, key }) => [name, key]) };
    case 'attributes':
      return { ...entry, sensors: entry.sensors.map(toStoredHistory) };
    default:
      return entry;
  }
}

function fromStoredEntry(entry: StoredEntry): ManifestEntry {
  switch (entry.did) {
    case 'ship':
    case 'repack': {
      const { did, day, superseded, erased } = entry;
      const frames = entry.frames.map(fromStoredFrame);
      return erased ? { did: 'erase', day, frames, superseded, ...erased } : { did, day, frames, superseded };
    }
    case 'lose':
      return { ...entry, frames: entry.frames.map(([name, key]) => ({ name, key })) };
    case 'attributes':
      return { ...entry, sensors: entry.sensors.map(fromStoredHistory) };
    default:
      return entry;
  }
}

function toStoredFrame(frame: ManifestFrame): StoredFrame {
  const { name, component, key, offset, length, count, first, last, summary, detail, sharedTimes } = frame;
  const range: [number, number] | null = sharedTimes ? [sharedTimes.offset, sharedTimes.length] : null;
  return [name, component, key, offset, length, count, first, last, summary ?? null, detail ?? null, range];
}

function fromStoredFrame(stored: StoredFrame): ManifestFrame {
  const [name, component, key, offset, length, count, first, last, summary, detail, range] = stored;
  return {
    name,
    component,
    key,
    offset,
    length,
    count,
    first,
    last,
    summary: summary ?? undefined,
    detail: detail ?? undefined,
    sharedTimes: range ? { offset: range[0], length: range[1] } : undefined,
  };
}

function toStoredHistory({ name, component, changes, wholeLength }: SensorHistory): StoredHistory {
  const pairs = changes.map(({ since, patch }): [number, string] => [since, patch]);
  return wholeLength === undefined ? [name, component, pairs] : [name, component, pairs, wholeLength];
}

function fromStoredHistory([name, component, pairs, wholeLength]: StoredHistory): SensorHistory {
  const changes = pairs.map(([since, patch]) => ({ since, patch }));
  return { name, component, changes, wholeLength };
}
