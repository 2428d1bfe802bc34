/** Reads, from flags or from a file, which KATCP devices to follow, and by which strategy each sensor is sampled. */

import { readFile } from 'node:fs/promises';
import { isComponent } from '../../lib/bus/subjects.ts';
import { matcherFor } from '../../lib/core/documents/pattern.ts';
import { badRequest, messageOf, quote } from '../../lib/core/errors.ts';

export interface Device {
  host: string;
  port: number;
  component: string;
  /** Returns the strategy for a sensor's KATCP name, as the words of a request: its name, and then its parameters. */
  strategyFor(name: string): string[];
}

/** On every change, and at least every ten minutes, which is how far MeerKAT's clients look back for a value. */
const DEFAULT_STRATEGY = ['event-rate', '0', '600'];
/** How many parameters each strategy takes. */
const PARAMETER_COUNTS: Record<string, number> = {
  none: 0,
  auto: 0,
  event: 0,
  period: 1,
  differential: 1,
  'event-rate': 2,
  'differential-rate': 3,
};
const HIGHEST_PORT = 65_535;

interface Rule {
  matches: (name: string) => boolean;
  strategy: string[];
}

/** Parses `REGEX=STRATEGY`, or a strategy alone, which is for all sensors. */
function parseRule(rule: string): Rule {
  const cut = rule.lastIndexOf('=');
  const strategy = parseStrategy(rule.slice(cut + 1));
  const pattern = cut === -1 ? '' : rule.slice(0, cut);
  return { matches: matcherFor(pattern), strategy };
}

function parseStrategy(text: string): string[] {
  const words = text.trim().split(/[\s,]+/);
  const [name, ...parameters] = words;
  if (PARAMETER_COUNTS[name] !== parameters.length || !parameters.every((word) => Number(word) >= 0)) {
    const all = 'none, auto, event, period S, differential D, event-rate MIN MAX or differential-rate D MIN MAX';
    throw badRequest(`${quote(words.join(' '))} is not a strategy; give ${all}`);
  }
  return words;
}

/** Parses `HOST:PORT`, in which an IPv6 address has brackets. */
function parseAddress(address: string): Pick<Device, 'host' | 'port'> {
  const [, bracketedHost, plainHost, digits] = /^(?:\[(.+)\]|([^:/\s]+)):(\d+)$/.exec(address) ?? [];
  const port = Number(digits);
  const isValid = port > 0 && port <= HIGHEST_PORT;
  if (!isValid) throw badRequest(`${quote(address)} is not an address; give HOST:PORT`);
  return { host: bracketedHost ?? plainHost, port };
}

/** Checks what a user gave for a device, and throws if any is wrong. The first rule that matches a sensor holds. */
export function deviceOf(address: string, component: string, rules: string[]): Device {
  const { host, port } = parseAddress(address);
  if (!isComponent(component)) {
    throw badRequest(`${quote(component)} cannot be a component; it must have no space, dot, * or >`);
  }
  const parsed = rules.map(parseRule);
  const strategyFor = (name: string): string[] =>
    parsed.find(({ matches }) => matches(name))?.strategy ?? DEFAULT_STRATEGY;
  return { host, port, component, strategyFor };
}

const EXAMPLE = '[{"address": "HOST:PORT", "component": "NAME", "strategies": ["REGEX=period 1"]}]';

/** Reads a JSON file of devices. Each device's own rules come before the `common` ones. An error names the file. */
export async function readDevices(path: string, common: string[]): Promise<Device[]> {
  try {
    const text = await readFile(path, 'utf8');
    const listed: unknown = JSON.parse(text.trim());
    if (!Array.isArray(listed) || listed.length === 0) throw new Error(`it must be a list, as in ${EXAMPLE}`);
    const devices = listed.map((entry, i) => deviceOfEntry(entry, i + 1, common));
    checkComponentsDiffer(devices);
    return devices;
  } catch (error) {
    const hint = error instanceof SyntaxError ? `; it must be as in ${EXAMPLE}` : '';
    throw badRequest(`${path}: ${messageOf(error)}${hint}`);
  }
}

function deviceOfEntry(entry: unknown, number: number, common: string[]): Device {
  const { address, component, strategies = [], ...others } = (entry ?? {}) as Record<string, unknown>;
  const areRules = Array.isArray(strategies) && strategies.every((rule) => typeof rule === 'string');
  if (typeof address !== 'string' || typeof component !== 'string' || !areRules || Object.keys(others).length > 0) {
    throw new Error(`device ${number} must be as in ${EXAMPLE}`);
  }
  return deviceOf(address, component, [...strategies, ...common]);
}

function checkComponentsDiffer(devices: Device[]): void {
  const seen = new Set<string>();
  for (const { component } of devices) {
    if (seen.has(component)) throw new Error(`two devices are both the component ${component}`);
    seen.add(component);
  }
}
