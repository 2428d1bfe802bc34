/**
 * Manifests are the store's own record of what was done to the archive. Read in order, their entries are enough to
 * rebuild the catalog without the database. This file has their stored form, which docs/format.md describes.
 */

import { compress, decompress } from '@mongodb-js/zstd';
import { quote } from '../errors.ts';
import { decodeCbor, encodeCbor } from './cbor.ts';
import { asUnreadable, CONTROL, Damage, NewerFormat, unwrap, wrap } from './envelope.ts';

/** Where a frame is stored. Sensors go by name in manifests, never by id: ids do not outlive the database. */
export type ManifestFrame = [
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
  clock: [offset: number, length: number] | null,
];

/** A sensor's whole history so far or, with `length`, some changes of a history that then had so many. */
export type ManifestAttributes = [
  name: string,
  component: string | null,
  history: [since: number, patch: string][],
  length?: number,
];

/** When a history of up to this length changes, a manifest lists it whole. Of a longer one, it lists what is new. */
export const SHORT_HISTORY = 16;

/** One thing that was done to the archive. */
export type ManifestEntry =
  | { did: 'ship' | 'repack'; day: number; frames: ManifestFrame[]; superseded: string[] }
  | { did: 'expire'; day: number; names: string[] }
  | { did: 'lose'; day: number; frames: [name: string, key: string][]; superseded: string[] }
  | { did: 'settings'; settings: [name: string, value: string][]; retention: [pattern: string, keep: string][] }
  | { did: 'attributes'; sensors: ManifestAttributes[]; again?: true }
  | { did: 'delete'; keys: string[] };

const KINDS: ManifestEntry['did'][] = ['ship', 'repack', 'expire', 'lose', 'settings', 'attributes', 'delete'];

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
  return compress(encodeCbor(entry));
}

export function encodeManifest(manifest: Manifest<Uint8Array>): Buffer {
  return wrap(CONTROL.manifest, manifest);
}

/** Returns a manifest with its entries decoded and, in `stored`, as bytes. It throws only a Damage or a NewerFormat. */
export async function decodeManifest(bytes: Buffer): Promise<Manifest<ManifestEntry> & { stored: Uint8Array[] }> {
  try {
    const manifest = unwrap<Manifest<Uint8Array>>(CONTROL.manifest, bytes);
    const entries = await Promise.all(manifest.entries.map(decodeEntry));
    return { ...manifest, entries, stored: manifest.entries };
  } catch (error) {
    throw asUnreadable(error);
  }
}

/** Throws a NewerFormat for an entry of an unknown kind, because to pass over it would give a wrong history. */
export async function decodeEntry(stored: Uint8Array): Promise<ManifestEntry> {
  const entry = decodeCbor<ManifestEntry>(await decompress(Buffer.from(stored)));
  if (typeof entry.did !== 'string') throw new Damage('an entry does not say what was done');
  if (!KINDS.includes(entry.did)) throw new NewerFormat(`it has an entry of the kind ${quote(entry.did)}`);
  return entry;
}
