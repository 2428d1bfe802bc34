/**
 * Frames, shared times and manifests are each stored in an envelope: a header with a length, a version and a checksum,
 * and then one CBOR value. This file also has the two ways in which stored bytes can be unreadable, Damage and
 * NewerFormat, which must never be taken for each other.
 */

import { crc32 } from 'node:zlib';
import { messageOf, SkylogError } from '../errors.ts';
import { decodeCbor, encodeCbor } from './cbor.ts';

/** The control byte says what an envelope holds. Katstore's own frames have `@`. */
export const CONTROL = { frame: 'S', sharedTimes: 'C', manifest: 'M' } as const;
type Control = (typeof CONTROL)[keyof typeof CONTROL];

const PREAMBLE = '\x1d\x1f';
/** The version of the format that this Skylog writes. It reads every one from 1 on. */
export const FORMAT_VERSION = 2;
/** Katstore's header: preamble, control, and the size of all that follows in eight hex digits. */
const KATSTORE_HEADER_BYTES = 11;
// Skylog's header goes on with a version of one byte and a checksum of four.
const VERSION_AT = KATSTORE_HEADER_BYTES;
const CHECKSUM_AT = VERSION_AT + 1;
export const HEADER_BYTES = CHECKSUM_AT + 4;

/** One envelope of an object. `bytes` is a window on the object, and includes the header. */
export interface Envelope {
  control: string;
  offset: number;
  bytes: Buffer;
}

/** Stored bytes that are not what was written. */
export class Damage extends Error {}

/**
 * Stored bytes that pass their checksum, in a format that only a later Skylog knows. Nothing may drop or replace them.
 */
export class NewerFormat extends SkylogError {
  /** What is the matter, in words that follow the name of the thing. */
  readonly finding: string;

  /** `sign` is what gave the format away, and `thing` is what could not be read. */
  constructor(
    readonly sign: string,
    thing = 'Some of the stored data',
  ) {
    const finding = `needs a newer Skylog (${sign})`;
    super('unavailable', `${thing} ${finding}; upgrade this one`);
    this.finding = finding;
  }
}

/** Says why stored bytes could not be decoded. Whatever is not known to be a newer format is damage. */
export function asUnreadable(error: unknown): Damage | NewerFormat {
  if (error instanceof Damage || error instanceof NewerFormat) return error;
  return new Damage(`it does not decode (${messageOf(error)})`, { cause: error });
}

/** Says what is the matter with stored bytes, in words that follow their name. */
export function findingOf(error: Damage | NewerFormat): string {
  return error instanceof NewerFormat ? error.finding : `is damaged (${error.message})`;
}

/** Encodes `content` as CBOR, and puts it in an envelope. */
export function wrap(control: Control, content: unknown): Buffer {
  const body = encodeCbor(content);
  const bytes = Buffer.allocUnsafe(HEADER_BYTES + body.length);
  const size = (bytes.length - KATSTORE_HEADER_BYTES).toString(16).padStart(8, '0');
  bytes.write(PREAMBLE + control + size, 'latin1');
  bytes[VERSION_AT] = FORMAT_VERSION;
  bytes.writeUInt32BE(crc32(body), CHECKSUM_AT);
  body.copy(bytes, HEADER_BYTES);
  return bytes;
}

/**
 * Returns the control byte and the whole length of the envelope at the start of `bytes`, which may hold less or more
 * than that. It throws a Damage if no header stands there.
 */
export function peekEnvelope(bytes: Buffer): { control: string; length: number } {
  const header = bytes.toString('latin1', 0, KATSTORE_HEADER_BYTES);
  const size = header.slice(3);
  if (!header.startsWith(PREAMBLE) || !/^[0-9a-f]{8}$/.test(size)) throw new Damage('its header is wrong');
  return { control: header[2], length: KATSTORE_HEADER_BYTES + parseInt(size, 16) };
}

/** Returns the version of the format that an envelope's header states. */
export function versionOf(envelope: Buffer): number {
  return envelope[VERSION_AT];
}

/** Returns the checksum that an envelope's header states, without verifying it. */
export function checksumOf(envelope: Buffer): number {
  return envelope.readUInt32BE(CHECKSUM_AT);
}

/**
 * Returns the content of exactly one envelope. It throws a Damage or a NewerFormat if the envelope is wrong, and the
 * CBOR decoder's own error if its body is; `asUnreadable` turns that into a Damage.
 */
export function unwrap<T>(control: Control, bytes: Buffer): T {
  return decodeCbor<T>(checkedBody([control], bytes));
}

function checkedBody(controls: string[], bytes: Buffer): Buffer {
  const found = peekEnvelope(bytes);
  if (found.length !== bytes.length || bytes.length <= HEADER_BYTES) {
    throw new Damage(`it has ${bytes.length} of its ${found.length} bytes`);
  }
  // Every version keeps this header, so the checksum tells a later format from damage.
  const body = bytes.subarray(HEADER_BYTES);
  if (crc32(body) !== checksumOf(bytes)) throw new Damage('its checksum does not match');
  const version = versionOf(bytes);
  if (version > FORMAT_VERSION) throw new NewerFormat(`it is of format version ${version}, not ${FORMAT_VERSION}`);
  if (version < 1) throw new Damage('its version byte is wrong');
  if (!controls.includes(found.control)) throw new Damage('its control byte is wrong');
  return body;
}

/** Yields the envelopes that an object is made of, unchecked. It throws a Damage where it finds no header. */
export function* envelopesOf(object: Buffer): Generator<Envelope> {
  let offset = 0;
  while (offset < object.length) {
    const { control, length } = peekEnvelope(object.subarray(offset));
    yield { control, offset, bytes: object.subarray(offset, offset + length) };
    offset += length;
  }
}

/**
 * Returns what is the matter with an object, or undefined if it is whole envelopes of a known version with the right
 * checksums. It does not look inside them, and never throws.
 */
export function checkEnvelopes(object: Buffer): Damage | NewerFormat | undefined {
  try {
    for (const { bytes } of envelopesOf(object)) checkedBody(Object.values(CONTROL), bytes);
    return object.length === 0 ? new Damage('it is empty') : undefined;
  } catch (error) {
    return asUnreadable(error);
  }
}
