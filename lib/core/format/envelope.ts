import { crc32 } from 'node:zlib';
import { messageOf, SkylogError } from '../errors.ts';
import { decodeCbor, encodeCbor } from './cbor.ts';

/** The control byte says what an envelope holds. Katstore's own frames have `@`. */
export const CONTROL = { frame: 'S', clock: 'C', manifest: 'M' } as const;
type Control = (typeof CONTROL)[keyof typeof CONTROL];

const PREAMBLE = '\x1d\x1f';
const VERSION = 1;
/** Katstore's header: preamble, control, and the size of all that follows in eight hex digits. */
const KATSTORE_HEADER = 11;
const HEADER = KATSTORE_HEADER + 5;

/** Stored bytes that are not what was written. */
export class Damage extends Error {}

/** Stored bytes that pass their checksum, in a format that only a later Skylog knows. Nothing may drop or replace them. */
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

/** What is the matter with stored bytes, in words that follow their name. */
export function findingOf(error: Damage | NewerFormat): string {
  return error instanceof NewerFormat ? error.finding : `is damaged (${error.message})`;
}

/** Wraps CBOR in the header that all stored things share. */
export function wrap(control: Control, content: unknown): Buffer {
  const body = encodeCbor(content);
  const bytes = Buffer.allocUnsafe(HEADER + body.length);
  const size = (bytes.length - KATSTORE_HEADER).toString(16).padStart(8, '0');
  bytes.write(PREAMBLE + control + size, 'latin1');
  bytes[KATSTORE_HEADER] = VERSION;
  bytes.writeUInt32BE(crc32(body), KATSTORE_HEADER + 1);
  body.copy(bytes, HEADER);
  return bytes;
}

/** The control byte and whole length of the envelope at the start of `bytes`. */
export function peekEnvelope(bytes: Buffer): { control: string; length: number } {
  const header = bytes.toString('latin1', 0, KATSTORE_HEADER);
  if (!header.startsWith(PREAMBLE) || !/^[0-9a-f]{8}$/.test(header.slice(3))) throw new Damage('its header is wrong');
  return { control: header[2], length: KATSTORE_HEADER + parseInt(header.slice(3), 16) };
}

export const checksumOf = (envelope: Buffer): number => envelope.readUInt32BE(KATSTORE_HEADER + 1);

/** The content of one whole envelope. Throws a Damage or a NewerFormat. */
export function unwrap<T>(control: Control, bytes: Buffer): T {
  return decodeCbor<T>(checkedBody([control], bytes));
}

function checkedBody(controls: string[], bytes: Buffer): Buffer {
  const found = peekEnvelope(bytes);
  if (found.length !== bytes.length || bytes.length <= HEADER) {
    throw new Damage(`it has ${bytes.length} of its ${found.length} bytes`);
  }
  // Every version keeps this header, so the checksum tells a later format from damage.
  const body = bytes.subarray(HEADER);
  if (crc32(body) !== checksumOf(bytes)) throw new Damage('its checksum does not match');
  const version = bytes[KATSTORE_HEADER];
  if (version > VERSION) throw new NewerFormat(`it is of format version ${version}, not ${VERSION}`);
  if (version < VERSION) throw new Damage('its version byte is wrong');
  if (!controls.includes(found.control)) throw new Damage('its control byte is wrong');
  return body;
}

/** The envelopes that an object is made of, end to end. */
export function* envelopesOf(object: Buffer): Generator<{ control: string; offset: number; bytes: Buffer }> {
  for (let offset = 0; offset < object.length;) {
    const { control, length } = peekEnvelope(object.subarray(offset));
    yield { control, offset, bytes: object.subarray(offset, offset + length) };
    offset += length;
  }
}

/** What is the matter with an object, unless it is whole envelopes of this version with the right checksums. */
export function checkEnvelopes(object: Buffer): Damage | NewerFormat | undefined {
  try {
    for (const { bytes } of envelopesOf(object)) checkedBody(Object.values(CONTROL), bytes);
    return object.length === 0 ? new Damage('it is empty') : undefined;
  } catch (error) {
    return asUnreadable(error);
  }
}
