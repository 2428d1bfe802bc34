import { crc32 } from 'node:zlib';
import { decodeCbor, encodeCbor } from './cbor.ts';
import { messageOf } from './errors.ts';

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

export function asDamage(error: unknown): Damage {
  return error instanceof Damage ? error : new Damage(`it does not decode (${messageOf(error)})`, { cause: error });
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

export function unwrap<T>(control: Control, bytes: Buffer): T {
  return decodeCbor<T>(checkedBody(control, bytes));
}

function checkedBody(control: string, bytes: Buffer): Buffer {
  const found = peekEnvelope(bytes);
  if (found.control !== control) throw new Damage('its control byte is wrong');
  if (found.length !== bytes.length || bytes.length <= HEADER) {
    throw new Damage(`it has ${bytes.length} of its ${found.length} bytes`);
  }
  if (bytes[KATSTORE_HEADER] !== VERSION) {
    throw new Damage(`it is of format version ${bytes[KATSTORE_HEADER]}, and this Skylog reads version ${VERSION}`);
  }
  const body = bytes.subarray(HEADER);
  if (crc32(body) !== checksumOf(bytes)) throw new Damage('its checksum does not match');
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

/** What is wrong with an object, unless it is whole envelopes with the right checksums. */
export function damageOf(object: Buffer): string | undefined {
  try {
    for (const { control, bytes } of envelopesOf(object))
      checkedBody((Object.values(CONTROL) as string[]).includes(control) ? control : CONTROL.frame, bytes);
    return object.length === 0 ? 'it is empty' : undefined;
  } catch (error) {
    return asDamage(error).message;
  }
}
