import { compress, decompress } from '@mongodb-js/zstd';
import { decodeCbor, encodeCbor } from './cbor.ts';
import { asDamage, CONTROL, unwrap, wrap } from './envelope.ts';

/** Sensors go by name here, never by id: ids do not outlive the database. */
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

/** A sensor's whole history so far. */
export type ManifestAttributes = [name: string, component: string | null, history: [since: number, patch: string][]];

/** One thing that was done to the archive. */
export type ManifestEntry =
  | { did: 'ship' | 'repack'; day: number; frames: ManifestFrame[]; superseded: string[] }
  | { did: 'expire'; day: number; names: string[] }
  | { did: 'lose'; day: number; frames: [name: string, key: string][]; superseded: string[] }
  | { did: 'settings'; settings: [name: string, value: string][]; retention: [pattern: string, keep: string][] }
  | { did: 'attributes'; sensors: ManifestAttributes[] }
  | { did: 'delete'; keys: string[] };

export interface Manifest<Entry> {
  archive: string;
  epoch: number;
  number: number;
  entries: Entry[];
}

export function encodeEntry(entry: ManifestEntry): Promise<Buffer> {
  return compress(encodeCbor(entry));
}

export function encodeManifest(manifest: Manifest<Uint8Array>): Buffer {
  return wrap(CONTROL.manifest, manifest);
}

/** With each entry also as it is stored. Throws a Damage. */
export async function decodeManifest(bytes: Buffer): Promise<Manifest<ManifestEntry> & { stored: Uint8Array[] }> {
  try {
    const manifest = unwrap<Manifest<Uint8Array>>(CONTROL.manifest, bytes);
    return { ...manifest, entries: await Promise.all(manifest.entries.map(decodeEntry)), stored: manifest.entries };
  } catch (error) {
    throw asDamage(error);
  }
}

export async function decodeEntry(stored: Uint8Array): Promise<ManifestEntry> {
  return decodeCbor<ManifestEntry>(await decompress(Buffer.from(stored)));
}
