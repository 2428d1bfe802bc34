import { compress, decompress } from '@mongodb-js/zstd';
import { decodeCbor, encodeCbor } from './cbor.ts';
import { CONTROL, unwrap, wrap } from './envelope.ts';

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
];

/** A sensor's whole history so far. */
export type ManifestAttributes = [name: string, component: string | null, history: [since: number, patch: string][]];

/** One thing that was done to the archive. */
export type ManifestEntry =
  | { did: 'ship' | 'repack'; day: number; frames: ManifestFrame[]; superseded: string[] }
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

export async function decodeManifest(bytes: Buffer): Promise<Manifest<ManifestEntry>> {
  const manifest = unwrap<Manifest<Uint8Array>>(CONTROL.manifest, bytes);
  const entries = manifest.entries.map(async (entry) =>
    decodeCbor<ManifestEntry>(await decompress(Buffer.from(entry))),
  );
  return { ...manifest, entries: await Promise.all(entries) };
}
