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

/**
 * The schemes by which things outside Skylog are named, and how each spells a sensor's name. A scheme is called after
 * the attribute in which a sensor records its outside name.
 */
export const NAMING_SCHEMES = {
  katcp_name: (name: string, component: string): string => `${component}_${name}`,
};

export type NamingScheme = keyof typeof NAMING_SCHEMES;

/** What a device, or another system, calls a sensor. Two of these are one sensor only if all three parts are equal. */
export interface OutsideName {
  scheme: NamingScheme;
  component: string;
  name: string;
}

/** The sensor that an outside name has been given, or why it can have none. */
export type Naming = { sensor: string } | { refusal: string };

/** The name that a sensor gets unless a look-alike has it already. */
export function plainName({ scheme, component, name }: OutsideName): string {
  return normaliseName(NAMING_SCHEMES[scheme](name, component));
}

/** Why a name cannot be stored, if it cannot. */
export function faultOfName(name: string): string | undefined {
  try {
    storableName(name);
    return undefined;
  } catch (error) {
    return (error as Refusal).message;
  }
}

/** A component's name if it is fit to store. */
export function storableComponent(name: unknown): string | null {
  return typeof name === 'string' && /^[^\0]{1,256}$/.test(name) && name.isWellFormed() ? name : null;
}
