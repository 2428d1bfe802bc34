/**
 * Sensors' names. A name is stored in its *normalised* form, in which all ASCII punctuation is `_`, so `anc.wind-speed`
 * and `anc_wind_speed` are one sensor. This file also has the dotted paths, and the names of things outside Skylog.
 */

import { LIMITS } from './limits.ts';
import { Refusal } from './rejects.ts';

const PUNCTUATION = /[^A-Za-z0-9_\u0080-\uffff]/g;

/** Turns each ASCII character but a letter or a digit into `_`. It leaves all other characters as they are. */
export function normaliseName(name: string): string {
  return name.replace(PUNCTUATION, '_');
}

/** For each ASCII code, the code that it is normalised to. */
const NORMALISED = Buffer.from(normaliseName(String.fromCharCode(...Array(128).keys())));

/** Says whether the ASCII from `start` on begins with `name`, once it is normalised. */
export function spellsName(bytes: Buffer, start: number, name: string): boolean {
  for (let i = 0; i < name.length; i++) {
    if (NORMALISED[bytes[start + i]] !== name.charCodeAt(i)) return false;
  }
  return true;
}

/** Returns the normalised form of a name that is about to be stored, or throws a Refusal. */
export function storableName(name: string): string {
  if (name === '') throw new Refusal('invalid_name', 'name is empty');
  if (!name.isWellFormed()) throw new Refusal('invalid_name', 'name holds a lone surrogate');
  // A UTF-16 code unit takes three bytes at most, so most names need not be measured.
  const mayBeTooLong = name.length * 3 > LIMITS.nameBytes;
  if (mayBeTooLong && Buffer.byteLength(name) > LIMITS.nameBytes) {
    throw new Refusal('name_too_long', `name is ${Buffer.byteLength(name)} bytes; the limit is ${LIMITS.nameBytes}`);
  }
  return normaliseName(name);
}

/**
 * Returns a sensor's place in the dotted hierarchy: its component, if it has one, and then its KATCP name or else its
 * own. A component with which that name already begins is not repeated.
 */
export function sensorPath(name: string, component: string | null, katcpName: unknown): string {
  const dotted = typeof katcpName === 'string' && katcpName !== '' ? katcpName : undefined;
  if (component === null) return dotted ?? name;
  if (dotted !== undefined) return dotted.startsWith(`${component}.`) ? dotted : `${component}.${dotted}`;
  const prefix = `${normaliseName(component)}_`;
  const hasPrefix = name.startsWith(prefix) && name !== prefix;
  const ownName = hasPrefix ? name.slice(prefix.length) : name;
  return `${component}.${ownName}`;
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

/** Returns the name that a sensor gets, unless another outside name that normalises alike has it already. */
export function plainName({ scheme, component, name }: OutsideName): string {
  return normaliseName(NAMING_SCHEMES[scheme](name, component));
}

/** Says why a name cannot be stored, or returns undefined if it can. */
export function faultOfName(name: string): string | undefined {
  try {
    storableName(name);
    return undefined;
  } catch (error) {
    return (error as Refusal).message;
  }
}

/** Returns a component's name if it is well-formed text of 1 to 256 code units without a NUL, and otherwise null. */
export function storableComponent(name: unknown): string | null {
  return typeof name === 'string' && /^[^\0]{1,256}$/.test(name) && name.isWellFormed() ? name : null;
}
