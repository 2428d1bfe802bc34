import { LIMITS } from './limits.ts';
import { Refusal } from './rejects.ts';

const PUNCTUATION = /[^A-Za-z0-9_\u0080-\uffff]/g;

/** Each ASCII character but a letter or a digit becomes `_`. */
export function normaliseName(name: string): string {
  return name.replace(PUNCTUATION, '_');
}

const NORMALISED = Buffer.from(normaliseName(String.fromCharCode(...Array(128).keys())));

/** Whether the ASCII at `start` is a name, once it is normalised. */
export function spellsName(bytes: Buffer, start: number, name: string): boolean {
  for (let i = 0; i < name.length; i++) if (NORMALISED[bytes[start + i]] !== name.charCodeAt(i)) return false;
  return true;
}

/** The normalised form of a name that is about to be stored. */
export function storableName(name: string): string {
  if (name === '') throw new Refusal('invalid_name', 'name is empty');
  if (!name.isWellFormed()) throw new Refusal('invalid_name', 'name holds a lone surrogate');
  if (name.length * 3 > LIMITS.nameBytes && Buffer.byteLength(name) > LIMITS.nameBytes) {
    throw new Refusal('name_too_long', `name is ${Buffer.byteLength(name)} bytes; the limit is ${LIMITS.nameBytes}`);
  }
  return normaliseName(name);
}

/** A sensor's place in the dotted hierarchy. */
export function sensorPath(name: string, component: string | null, katcpName: unknown): string {
  const dotted = typeof katcpName === 'string' && katcpName !== '' ? katcpName : undefined;
  if (component === null) return dotted ?? name;
  if (dotted !== undefined) return dotted.startsWith(`${component}.`) ? dotted : `${component}.${dotted}`;
  const prefix = `${normaliseName(component)}_`;
  return `${component}.${name.startsWith(prefix) && name !== prefix ? name.slice(prefix.length) : name}`;
}
