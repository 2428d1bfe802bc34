import { compress, decompress } from '@mongodb-js/zstd';
import { quote } from '../errors.ts';
import { decodeCbor, encodeCbor } from './cbor.ts';
import { asUnreadable, CONTROL, Damage, NewerFormat, unwrap, wrap } from './envelope.ts';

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

/** A sensor's whole history so far or, with `length`, some changes of a history that then had so many. */
export type ManifestAttributes = [
  name: string,
  component: string | null,
  history: [since: number, patch: string][],
  length?: number,
];

/** When a history of up to this length changes, a manifest tells of it whole. Of a longer one, it tells what is new. */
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

export interface Manifest<Entry> {
  archive: string;
  epoch: number;
  number: number;
  entries: Entry[];
}

/** Whether entries tell of samples or attributes. An archive that holds nothing may still have written its settings. */
export function hasContent(entries: ManifestEntry[]): boolean {
  return entries.some(({ did }) => did !== 'settings');
}

export function encodeEntry(entry: ManifestEntry): Promise<Buffer> {
  return compress(encodeCbor(entry));
}

export function encodeManifest(manifest: Manifest<Uint8Array>): Buffer {
  return wrap(CONTROL.manifest, manifest);
}

/** With each entry also as it is stored. Throws a Damage or a NewerFormat. */
export async function decodeManifest(bytes: Buffer): Promise<Manifest<ManifestEntry> & { stored: Uint8Array[] }> {
  try {
    const manifest = unwrap<Manifest<Uint8Array>>(CONTROL.manifest, bytes);
    return { ...manifest, entries: await Promise.all(manifest.entries.map(decodeEntry)), stored: manifest.entries };
  } catch (error) {
    throw asUnreadable(error);
  }
}

/** An entry of an unknown kind is a NewerFormat: to pass over it would give a wrong history. */
export async function decodeEntry(stored: Uint8Array): Promise<ManifestEntry> {
  const entry = decodeCbor<ManifestEntry>(await decompress(Buffer.from(stored)));
  if (typeof entry.did !== 'string') throw new Damage('an entry does not say what was done');
  if (!KINDS.includes(entry.did)) throw new NewerFormat(`it has an entry of the kind ${quote(entry.did)}`);
  return entry;
}
